"""Add Target."""

from bpy.props import BoolProperty, StringProperty
from bpy.types import Context

from ..features.reach import live
from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_add_target(OnArmature):
    bl_idname = "nrdf.add_target"
    bl_label = "Add Target"
    bl_description = "Add an empty that this part of the body follows when you move it"

    bone: StringProperty(  # type: ignore[valid-type]
        name="Bone",
        description="A hand, foot, forearm, shin, head or pelvis bone, its joint, or @look_at. "
        "Empty takes the active bone",
        options={"SKIP_SAVE"},
    )

    handle: BoolProperty(  # type: ignore[valid-type]
        name="Handle",
        description="It follows the body until it is pinned, and the mode and selection stay",
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> None:
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        character.read()
        character.field()  # so that the first drag does not wait
        from ..features.reach.add_target import add_handle, add_target
        from ..scene.armature.bones import activate

        name = self.bone or getattr(character.armature.data.bones.active, "name", "")
        with live.paused():
            target = add_handle(character, name) if self.handle else add_target(character, name)
            if not self.handle and target.visible_get():
                activate(context, target)
