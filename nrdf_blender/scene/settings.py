"""`Object.nrdf`: what we store on an armature or a target in the .blend."""

import bpy
from bpy.props import BoolProperty, FloatProperty, PointerProperty, StringProperty
from bpy.types import Collection, Object, PropertyGroup

_OVERRIDE = {"LIBRARY_OVERRIDABLE"}


class NRDF_Settings(PropertyGroup):
    bone_map: StringProperty(  # type: ignore[valid-type]
        name="Bone Map",
        description="The user's corrections and calibration, as versioned JSON. Empty means automatic",
        override=_OVERRIDE,
        options={"HIDDEN"},
    )
    obstacles: PointerProperty(  # type: ignore[valid-type]
        type=Collection,
        name="Obstacles",
        description="Meshes that a reach must not pass through",
        override=_OVERRIDE,
    )
    use_floor: BoolProperty(name="Floor", description="Keep a reach above a level floor", override=_OVERRIDE)  # type: ignore[valid-type]
    floor_height: FloatProperty(name="Floor Height", subtype="DISTANCE", override=_OVERRIDE)  # type: ignore[valid-type]
    body_share: FloatProperty(  # type: ignore[valid-type]
        name="Body",
        description="How much of the body joins in: the limb alone at 0, then collar and spine, hips above 0.7",
        default=0.5, min=0, max=1, subtype="FACTOR", override=_OVERRIDE,
    )  # fmt: skip
    live: BoolProperty(  # type: ignore[valid-type]
        name="Live", description="The pose follows while a target is moved", default=True, override=_OVERRIDE
    )
    show_shapes: BoolProperty(  # type: ignore[valid-type]
        name="Show Collision Shapes", description="Draw the points that are kept apart", override=_OVERRIDE
    )
    target_armature: PointerProperty(type=Object, name="Armature", override=_OVERRIDE)  # type: ignore[valid-type]
    target_joint: StringProperty(name="Joint", override=_OVERRIDE)  # type: ignore[valid-type]
    target_weight: FloatProperty(  # type: ignore[valid-type]
        name="Weight", description="How much this target counts against the others. 0 switches it off",
        default=1, min=0, max=1, subtype="FACTOR", override=_OVERRIDE,
    )  # fmt: skip
    target_rotation: BoolProperty(  # type: ignore[valid-type]
        name="Rotation", description="The bone also takes the target's orientation", override=_OVERRIDE
    )


def register() -> None:
    bpy.utils.register_class(NRDF_Settings)
    bpy.types.Object.nrdf = PointerProperty(type=NRDF_Settings, override=_OVERRIDE)


def unregister() -> None:
    del bpy.types.Object.nrdf
    bpy.utils.unregister_class(NRDF_Settings)
