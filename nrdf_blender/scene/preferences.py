"""The add-on's preferences."""

import bpy
from bpy.props import EnumProperty
from bpy.types import AddonPreferences, Context

_ADD_ON = __name__.rsplit(".", 2)[0]


class NRDF_Preferences(AddonPreferences):
    bl_idname = _ADD_ON

    device: EnumProperty(  # type: ignore[valid-type]
        name="Device",
        description="Where the pose prior runs",
        items=[
            ("AUTO", "Automatic", "CUDA when there is one, else the CPU"),
            ("CPU", "CPU", "Always the CPU"),
            ("CUDA", "CUDA", "An NVIDIA GPU. If it fails, work goes on with the CPU"),
        ],
    )

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "device")


def device() -> str:
    """AUTO also where a script registered the package without enabling it as an add-on."""
    add_on = bpy.context.preferences.addons.get(_ADD_ON)
    return add_on.preferences.device if add_on and add_on.preferences else "AUTO"
