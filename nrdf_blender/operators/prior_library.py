"""Picking, adding, sharing and removing priors."""

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..errors import NrdfError
from ..features.generate import gallery
from ..scene import backend, library
from ..scene.selection import active_armature, can_pose
from .base import OnArmature, Reporting, chosen_path


class NRDF_OT_use_prior(OnArmature):
    bl_idname = "nrdf.use_prior"
    bl_label = "Use Prior"
    bl_description = "Judge and pose this armature by that prior"

    name: StringProperty(name="Name", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..scene.character.creatures import mapping_for

        armature, name = active_armature(context), "" if self.name == "Human" else self.name
        if name and (problem := mapping_for(armature, name).problem):
            raise NrdfError(f'"{name}" does not suit "{armature.name}": {problem}')
        armature.nrdf.prior = name
        gallery.clear()


class NRDF_OT_add_prior(Reporting, ImportHelper):
    bl_idname = "nrdf.add_prior"
    bl_label = "Add Prior"
    bl_description = "Copy a prior's file into your library, and use it if it suits the character"

    filter_glob: StringProperty(default=f"*{library.SUFFIX}", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        library.header_of(path := chosen_path(self.filepath))
        backend.load(path).check()
        from ..scene.character.creatures import suiting

        name = library.install(path, path.stem)
        if suits := can_pose(context) and name in suiting(active_armature(context)):
            bpy.ops.nrdf.use_prior(name=name)
        self.report({"INFO"}, f'Added "{name}"' + ", which this character now uses" * suits)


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
        library.copy(library.path_of(active_armature(context).nrdf.prior), path := chosen_path(self.filepath))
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
        kept = library.remove(self.name)
        if can_pose(context) and active_armature(context).nrdf.prior == self.name:
            bpy.ops.nrdf.use_prior(name="")
        self.report({"INFO"}, f'Removed "{self.name}". Its file is now {kept}')
