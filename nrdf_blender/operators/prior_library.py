"""Picking, adding, sharing and removing priors."""

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..features.priors import manage
from ..scene import library
from ..scene.selection import active_armature, can_pose
from .base import OnArmature, Reporting, chosen_path


class NRDF_OT_use_prior(OnArmature):
    bl_idname = "nrdf.use_prior"
    bl_label = "Use Prior"
    bl_description = "Judge and pose this armature by that prior"

    name: StringProperty(name="Name", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        manage.use(active_armature(context), self.name)


class NRDF_OT_add_prior(Reporting, ImportHelper):
    bl_idname = "nrdf.add_prior"
    bl_label = "Add Prior"
    bl_description = "Copy a prior's file into your library, and use it if it suits the character"

    filter_glob: StringProperty(default=f"*{library.SUFFIX}", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        name = manage.add(chosen_path(self.filepath))
        from ..scene.character.creatures import suiting

        outcome = f'Added "{name}"'
        if can_pose(context) and name in suiting(active_armature(context)):
            bpy.ops.nrdf.use_prior(name=name)
            outcome += ", which this character now uses"
        self.report({"INFO"}, outcome)


class NRDF_OT_share_prior(OnArmature, ExportHelper):
    bl_idname = "nrdf.share_prior"
    bl_label = "Share Prior"
    bl_description = "Save this character's prior as one file that others can add"
    bl_options = {"REGISTER"}
    filename_ext = library.SUFFIX

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.filepath = f"{active_armature(context).nrdf.prior or 'Human'}{library.SUFFIX}"
        return ExportHelper.invoke(self, context, event)

    def run(self, context: Context) -> None:
        path = chosen_path(self.filepath)
        manage.share(active_armature(context), path)
        self.report({"INFO"}, f"Saved {path}")


class NRDF_OT_remove_prior(Reporting):
    bl_idname = "nrdf.remove_prior"
    bl_label = "Remove Prior"
    bl_description = 'Take this prior out of your library. Its file is kept in the folder "removed"'
    bl_options = {"REGISTER"}

    name: StringProperty(name="Name", options={"HIDDEN"})  # type: ignore[valid-type]

    def invoke(self, context: Context, event: Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    def run(self, context: Context) -> None:
        kept = manage.remove(self.name)
        if can_pose(context) and active_armature(context).nrdf.prior == self.name:
            bpy.ops.nrdf.use_prior(name="")
        self.report({"INFO"}, f'Removed "{self.name}". Its file is now {kept}')
