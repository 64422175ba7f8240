"""Clean Again."""

from bpy.types import Context

from ..features.clean.outcome import outcome_of
from ..features.reach import live
from ..scene import backend
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature
from .lengthy import Lengthy


class NRDF_OT_clean_again(Lengthy, OnArmature):
    bl_idname = "nrdf.clean_again"
    bl_label = "Clean Again"
    bl_description = "Clean the original action once more, with the listed contacts and the same options"

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.clean.again import clean_again

        armature = active_armature(context)
        with live.paused():
            again = yield from clean_again(context, armature)
        cleaned = again.cleaned
        warnings = [again.missed] if again.missed else []
        if again.kept:
            warnings.append(
                f'"{again.kept}" was changed after it was cleaned, so it is kept beside the new action'
            )
        if cleaned.contacts and not cleaned.options.strengths.feet:
            warnings.append("Feet was off in this cleaning, so the contacts had no effect")
        outcome = outcome_of(armature.name, cleaned.findings)
        self.report({"WARNING" if warnings else "INFO"}, ". ".join([outcome, *warnings]))
