"""Add SMPL Body."""

from bpy.props import FloatVectorProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ImportHelper

from ..errors import NrdfError
from .base import Reporting, chosen_path

_MAX_BETA = 100  # standard deviations


class NRDF_OT_add_smpl_body(Reporting, ImportHelper):
    bl_idname = "nrdf.add_smpl_body"
    bl_label = "Add SMPL Body"
    bl_description = "Build a skinned figure from your own SMPL, SMPL-H or SMPL-X model file (.npz or .pkl)"

    filter_glob: StringProperty(default="*.npz;*.pkl", options={"HIDDEN"})  # type: ignore[valid-type]
    betas: FloatVectorProperty(  # type: ignore[valid-type]
        name="Shape",
        description="The first ten shape values",
        size=10,
        min=-_MAX_BETA,
        max=_MAX_BETA,
        soft_min=-3,
        soft_max=3,
    )
    shape_file: StringProperty(  # type: ignore[valid-type]
        name="Shape From",
        description="The path of a motion file (.npz or .smpl) whose shape is used in place of the values above",
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> None:
        from ..features.smpl.bodies import add_smpl_body, gender_of
        from ..formats.smpl.model import read_model
        from ..formats.smpl.people import read_motion

        path = chosen_path(self.filepath)
        model = read_model(path)
        betas = list(self.betas)
        if self.shape_file:
            betas = list(read_motion(chosen_path(self.shape_file)).betas)
        if not all(abs(value) <= _MAX_BETA for value in betas):
            raise NrdfError(
                f"{self.shape_file}: its shape has values that are not numbers, or are past {_MAX_BETA}"
            )
        armature = add_smpl_body(context, path.stem, model, betas, gender_of(path))
        armature.location = context.scene.cursor.location
