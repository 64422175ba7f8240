"""Fills the gallery."""

from bpy.props import IntProperty
from bpy.types import Context

from ..scene import backend
from ..scene.selection import active_armature
from .ideas import Ideas


class NRDF_OT_generate_gallery(Ideas):
    bl_idname = "nrdf.generate_gallery"
    bl_label = "Generate Gallery"
    bl_description = "Show this character in a batch of different poses, to pick from"
    bl_options = {"REGISTER"}

    count: IntProperty(name="Count", default=16, min=1, max=64)  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        backend.load()
        from ..scene.posing.generator import Generator

        generator = Generator(character, from_flow=self.source == "FLOW", kind=self.kind)
        generator.offer(generator.ideas(self.seed, self.variation, self.only_selected, self.fingers, self.count))
