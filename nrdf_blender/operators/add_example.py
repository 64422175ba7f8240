"""Add Example Scene."""

from bpy.types import Context

from .base import Reporting


class NRDF_OT_add_example(Reporting):
    bl_idname = "nrdf.add_example"
    bl_label = "Add Example Scene"
    bl_description = (
        "Switch to a new scene with four mannequins to pose, animate and clean. Your own scenes stay as they are"
    )

    def run(self, context: Context) -> None:
        from ..features.example.example import add_example

        add_example(context)
