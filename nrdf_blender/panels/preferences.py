"""The add-on's preferences."""

from bpy.props import EnumProperty, StringProperty
from bpy.types import AddonPreferences, Context

from ..fallback import try_cuda_again
from ..features.self_test import diagnosis
from ..scene import backend
from ..scene.preferences import ADD_ON
from .base import paragraph
from .menus import users_key


class NRDF_Preferences(AddonPreferences):
    bl_idname = ADD_ON

    device: EnumProperty(  # type: ignore[valid-type]
        name="Device",
        description="Where the pose prior runs",
        items=[
            ("AUTO", "Automatic", "CUDA when there is one, else the CPU"),
            ("CPU", "CPU", "Always the CPU"),
            ("CUDA", "CUDA", "An NVIDIA GPU. If it fails, work goes on with the CPU"),
        ],
        update=lambda preferences, context: try_cuda_again(),
    )

    detector_folder: StringProperty(  # type: ignore[valid-type]
        name="Detector",
        description="A folder with another BlazePose model, such as pose_landmark_heavy.tflite",
        subtype="DIR_PATH",
    )

    def draw(self, context: Context) -> None:
        layout = self.layout
        layout.use_property_split = True
        layout.use_property_decorate = False
        layout.prop(self, "device")
        layout.prop(self, "detector_folder", placeholder="BlazePose Full")
        if key := users_key(context):
            layout.prop(key, "type", text="Pie Menu", full_event=True)
        column = layout.box().column(align=True)
        for line in diagnosis.last or (*diagnosis.versions(), backend.failure):
            paragraph(column, context, line)
        layout.operator("nrdf.self_test", icon="COPYDOWN")
