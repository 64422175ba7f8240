"""Switches between a take as it was and as it was cleaned."""

from bpy.types import Context

from ..features.clean.comparison import switch
from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_compare_clean(OnArmature):
    bl_idname = "nrdf.compare_clean"
    bl_label = "Before and After"
    bl_description = "Switch between the original action and the cleaned one"

    def run(self, context: Context) -> None:
        switch(active_armature(context))
