"""Corrects one joint of the bone map."""

from bpy.props import EnumProperty, StringProperty
from bpy.types import Context, Event

from ..body.human import HUMAN
from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_set_joint(OnArmature):
    bl_idname = "nrdf.set_joint"
    bl_label = "Set Joint"
    bl_description = "Choose the bone for this joint. If another joint has that bone, the two trade places"

    joint: EnumProperty(  # type: ignore[valid-type]
        name="Joint", items=[(name, name.replace("_", " ").title(), "") for name in HUMAN.names]
    )
    bone: StringProperty(name="Bone", description="Empty where the rig has no such bone")  # type: ignore[valid-type]

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "joint")
        self.layout.prop_search(self, "bone", active_armature(context).data, "bones")

    def invoke(self, context: Context, event: Event) -> set[str]:
        return context.window_manager.invoke_props_dialog(self)

    def run(self, context: Context) -> None:
        from ..features.bone_map.corrections import set_joint

        if problem := set_joint(active_armature(context), self.joint, self.bone):
            self.report({"WARNING"}, f"The map is not usable yet: {problem}")
