"""Add Mannequin."""

from bpy.types import Context

from .base import Reporting


class NRDF_OT_add_mannequin(Reporting):
    bl_idname = "nrdf.add_mannequin"
    bl_label = "Add Mannequin"
    bl_description = "Add a skinned figure with SMPL's joints at the 3D cursor"

    def run(self, context: Context) -> None:
        from ..scene.meshes.figures import add_mannequin

        add_mannequin(context).location = context.scene.cursor.location
