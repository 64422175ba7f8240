"""Add Target."""

from bpy.props import StringProperty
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

    def run(self, context: Context) -> None:
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        character.read()
        character.field()  # so that the first drag does not wait
        from ..features.reach.add_target import add_target

        with live.paused():
            add_target(character, self.bone or getattr(character.armature.data.bones.active, "name", ""))
