"""Generate Pose."""

from bpy.props import BoolProperty
from bpy.types import Context

from ..scene import backend
from ..scene.selection import active_armature
from .base import report_posed
from .ideas import Ideas


class NRDF_OT_generate_pose(Ideas):
    bl_idname = "nrdf.generate_pose"
    bl_label = "Generate Pose"
    bl_description = "Give the body a pose that people really take"

    on_floor: BoolProperty(name="On Floor", description="Rest it on the floor where it stands", default=True)  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        backend.load()
        from ..scene.posing.generator import Generator

        generator = Generator(character, self.on_floor, self.source == "FLOW", self.kind)
        (idea,) = generator.ideas(self.seed, self.variation, self.only_selected, self.fingers)
        report_posed(self, character.armature, generator.apply(idea), f"Generated pose {self.seed}")
