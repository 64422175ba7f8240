"""`Object.nrdf`: what we store on an armature in the .blend."""

import bpy
from bpy.props import PointerProperty, StringProperty
from bpy.types import PropertyGroup


class NRDF_Settings(PropertyGroup):
    bone_map: StringProperty(  # type: ignore[valid-type]
        name="Bone Map",
        description="The user's corrections and calibration, as versioned JSON. Empty means automatic",
        override={"LIBRARY_OVERRIDABLE"},
        options={"HIDDEN"},
    )


def register() -> None:
    bpy.utils.register_class(NRDF_Settings)
    bpy.types.Object.nrdf = PointerProperty(type=NRDF_Settings, override={"LIBRARY_OVERRIDABLE"})


def unregister() -> None:
    del bpy.types.Object.nrdf
    bpy.utils.unregister_class(NRDF_Settings)
