"""Clean Folder."""

from bpy.props import StringProperty
from bpy.types import Context

from ..scene import backend, preferences
from ..work import Work, part_of
from .base import chosen_path
from .lengthy import OnFolder
from .stages import Stages

_NAMED_ERRORS = 3  # the report has the others


class NRDF_OT_clean_folder(OnFolder, Stages):
    bl_idname = "nrdf.clean_folder"
    bl_label = "Clean Folder"
    bl_description = "Clean every BVH, FBX, glTF and SMPL file in a folder into another, and write a report"
    bl_options = {"REGISTER"}

    out: StringProperty(  # type: ignore[valid-type]
        name="Output",
        description='The folder for the results. Empty makes one named "cleaned" inside the chosen one',
    )

    def work(self, context: Context) -> Work[None]:
        from ..batch import page, records, report
        from ..batch.jobs import Settings, plan

        folder = chosen_path(self.directory)
        out = chosen_path(self.out) if self.out else folder / "cleaned"
        jobs = plan([folder], out, Settings(self.strengths()))
        field = backend.load().ready(preferences.device())
        from ..batch.files import clean_file  # it needs torch, whose absence `load` explains

        records.prepare(out, jobs)
        share = 1 / len(jobs)
        results = []
        for index, job in enumerate(jobs):
            yield index * share
            result = records.finished(job)
            if result is None:
                result = yield from part_of(clean_file(field, job), index * share, (index + 1) * share)
            results.append(result)
        page.write_reports(out, results)
        context.window_manager.nrdf_report = str(out / report.PAGE)

        errors = [result["error"] for result in results if result["error"]]
        outcome = f"Cleaned {report.done_of_all(results)} into {out}"
        sentences = [outcome, *errors[:_NAMED_ERRORS], *report.remarks(results)]
        self.report({"WARNING" if errors else "INFO"}, ". ".join(sentences))
