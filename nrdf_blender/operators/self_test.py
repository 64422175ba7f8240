"""Self-Test."""

from bpy.types import Context

from ..features.self_test import diagnosis
from ..scene import preferences
from .base import Reporting


class NRDF_OT_self_test(Reporting):
    bl_idname = "nrdf.self_test"
    bl_label = "Self-Test"
    bl_description = "Load torch, repair a test pose, and copy the versions and the result for a bug report"
    bl_options = {"REGISTER"}

    def run(self, context: Context) -> None:
        passed = diagnosis.self_test(preferences.device())
        context.window_manager.clipboard = "\n".join(diagnosis.last)
        self.report({"INFO" if passed else "ERROR"}, f"{diagnosis.last[-1]} The report is on the clipboard")
