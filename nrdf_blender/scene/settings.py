"""`Object.nrdf`: what we store on an armature or a target in the .blend."""

from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Action, Collection, Context, Object, PropertyGroup

from ..body.kinds import ANY, KINDS
from . import cleaning
from .compat import select
from .pins import FALLOFF
from .targets import TARGET_VERSION, note_place
from .windows import redraw_editors

KIND = "What the body is doing, for New Pose, Gallery and Suggest"
KIND_ITEMS = [(ANY, "Any Pose", ""), *((kind, name, "") for kind, name in KINDS.items())]
VARIATION = "Low gives variants of the present pose, and 1 gives new poses"
ONLY_SELECTED = "Pose the selected bones, and hold the rest"
# Each tracker's name for users, and its joint. The first three are needed.
TRACKERS = {
    "head": ("Head", "head"), "left_hand": ("Left Hand", "left_wrist"),
    "right_hand": ("Right Hand", "right_wrist"), "hips": ("Hips", "pelvis"),
    "left_foot": ("Left Foot", "left_ankle"), "right_foot": ("Right Foot", "right_ankle"),
}  # fmt: skip
_UNCHOSEN = -1
_OVERRIDE = {"LIBRARY_OVERRIDABLE"}


def _redraw(_: PropertyGroup, context: Context) -> None:
    redraw_editors()


class NRDF_Repair(PropertyGroup):
    kind: StringProperty()  # type: ignore[valid-type]
    bone: StringProperty()  # type: ignore[valid-type]
    first: FloatProperty()  # type: ignore[valid-type]
    last: FloatProperty()  # type: ignore[valid-type]
    size: FloatProperty()  # type: ignore[valid-type]


def _go_to(armature: Object, rows: Any, index: int, context: Context) -> None:
    """The frame goes to a finding's start, and its bone becomes the selected one."""
    if not 0 <= index < len(rows):
        return
    finding = rows[index]
    context.scene.frame_set(round(finding.first))
    if armature.mode == "POSE" and finding.bone in armature.pose.bones:
        for bone in armature.pose.bones:
            select(bone, bone.name == finding.bone)
        armature.data.bones.active = armature.data.bones[finding.bone]


def _go_to_repair(settings: "NRDF_Settings", context: Context) -> None:
    _go_to(settings.id_data, settings.repairs, settings.active_repair, context)


def _go_to_left(settings: "NRDF_Settings", context: Context) -> None:
    _go_to(settings.id_data, settings.left, settings.active_left, context)


def _is_whole_body(settings: "NRDF_Settings") -> bool:
    """Until the user has chosen, a Body value that was set and targets from older files keep their meaning."""
    if settings.whole_body_choice != _UNCHOSEN:
        return bool(settings.whole_body_choice)
    armature = settings.id_data.original
    targets = (obj for obj in bpy.data.objects if obj.type == "EMPTY" and obj.nrdf.target_armature == armature)
    has_old_target = any(target.nrdf.target_version < TARGET_VERSION for target in targets)
    return not (settings.is_property_set("body_share") or has_old_target)


def _set_whole_body(settings: "NRDF_Settings", value: bool) -> None:
    settings.whole_body_choice = int(value)


def _forget_place(settings: "NRDF_Settings", context: Context) -> None:
    """A target that is freed does not pull the body until it is moved."""
    note_place(settings.id_data)


class NRDF_Overlays(PropertyGroup):
    faults: BoolProperty(  # type: ignore[valid-type]
        name="Faults", description="Tint the bones that no human could hold so", default=True, update=_redraw
    )
    balance: BoolProperty(name="Balance", description="The centre of mass, and what supports it", update=_redraw)  # type: ignore[valid-type]
    contacts: BoolProperty(  # type: ignore[valid-type]
        name="Contacts", description="What is planted in a cleaned take", default=True, update=_redraw
    )
    ghost: BoolProperty(  # type: ignore[valid-type]
        name="Ghost", description="The take before Clean, with the trails of its hands and feet", update=_redraw
    )
    footprints: BoolProperty(  # type: ignore[valid-type]
        name="Footprints",
        description="The footprints and the hips' path of a take that has handles. Drag them to edit it",
        default=True,
        update=_redraw,
    )
    physics: BoolProperty(  # type: ignore[valid-type]
        name="Physics",
        description="After Show Physics: the arc of the centre of mass, and a ghost of the result",
        default=True,
        update=_redraw,
    )
    bands: BoolProperty(  # type: ignore[valid-type]
        name="Timeline Bands",
        description="Contacts, repairs, pins, impossible frames and stale in-betweens. Drag a contact's ends",
        default=True,
        update=_redraw,
    )


def _keep_pin_end(settings: "NRDF_Settings", context: Context) -> None:
    if settings.pin_end < settings.pin_start:
        settings.pin_end = settings.pin_start
    redraw_editors()


def _keep_pin_start(settings: "NRDF_Settings", context: Context) -> None:
    if settings.pin_start > settings.pin_end:
        settings.pin_start = settings.pin_end
    redraw_editors()


class _Pin:
    """On an empty."""

    pin_version: IntProperty(options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    pin_armature: PointerProperty(type=Object, name="Armature", override=_OVERRIDE)  # type: ignore[valid-type]
    pin_joint: StringProperty(name="Joint", override=_OVERRIDE)  # type: ignore[valid-type]
    pin_start: IntProperty(name="Start", update=_keep_pin_end, options=set(), override=_OVERRIDE)  # type: ignore[valid-type]
    pin_end: IntProperty(name="End", update=_keep_pin_start, options=set(), override=_OVERRIDE)  # type: ignore[valid-type]
    pin_rotation: BoolProperty(  # type: ignore[valid-type]
        name="Rotation", description="The bone also takes the pin's orientation", options=set(), override=_OVERRIDE
    )
    pin_falloff: FloatProperty(  # type: ignore[valid-type]
        name="Falloff", description="The time before and after, in which the body eases in and out",
        default=FALLOFF, min=0.1, max=10, subtype="TIME_ABSOLUTE", options=set(), override=_OVERRIDE,
    )  # fmt: skip
    pin_share: FloatProperty(  # type: ignore[valid-type]
        name="Partner's Share", description="On another character's bone: how much of the way that one comes",
        default=0.5, min=0, max=1, subtype="FACTOR", options=set(), override=_OVERRIDE,
    )  # fmt: skip
    pin_left: StringProperty(  # type: ignore[valid-type]
        description="By how much the last edit missed it", options={"HIDDEN"}, override=_OVERRIDE
    )


class NRDF_Grip(PropertyGroup):
    armature: PointerProperty(type=Object)  # type: ignore[valid-type]
    joint: StringProperty()  # type: ignore[valid-type]
    place: FloatVectorProperty(size=16)  # type: ignore[valid-type]


class NRDF_Carry(PropertyGroup):
    """Its name is its first constraint's."""

    first: IntProperty()  # type: ignore[valid-type]
    last: IntProperty()  # type: ignore[valid-type]
    checksum: StringProperty(description="Of the action that it was fitted to")  # type: ignore[valid-type]


class _Props:
    """On a prop, and last on an armature."""

    props_version: IntProperty(options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    grips: CollectionProperty(type=NRDF_Grip, override={*_OVERRIDE, "USE_INSERTION"})  # type: ignore[valid-type]
    carries: CollectionProperty(type=NRDF_Carry, override={*_OVERRIDE, "USE_INSERTION"})  # type: ignore[valid-type]
    keep_hold: BoolProperty(  # type: ignore[valid-type]
        name="Keep Hold", description="Hands that are on a prop stay on it. Switch it off to let go",
        default=True, options=set(), override=_OVERRIDE,
    )  # fmt: skip
    partner: PointerProperty(  # type: ignore[valid-type]
        type=Object, name="Partner", description="Another character, which this one does not pass through",
        poll=lambda self, obj: obj.type == "ARMATURE" and obj != self.id_data, override=_OVERRIDE,
    )  # fmt: skip


class _Trackers:
    __annotations__ = {
        f"tracker_{role}": PointerProperty(
            type=Object, name=label, description=f"The object that tracks the {label.lower()}", override=_OVERRIDE
        )
        for role, (label, _) in TRACKERS.items()
    }


class NRDF_Settings(PropertyGroup, _Trackers, _Pin, _Props):
    bone_map: StringProperty(  # type: ignore[valid-type]
        name="Bone Map",
        description="The user's corrections and calibration, as versioned JSON. Empty means automatic",
        override=_OVERRIDE,
        options={"HIDDEN"},
    )
    prior: StringProperty(  # type: ignore[valid-type]
        name="Prior", description="The name of its prior in the library. Empty is our human", override=_OVERRIDE
    )
    obstacles: PointerProperty(  # type: ignore[valid-type]
        type=Collection,
        name="Obstacles",
        description="Meshes that the body must not pass through, and that a take stands on",
        override=_OVERRIDE,
    )
    path: PointerProperty(  # type: ignore[valid-type]
        type=Object, name="Path", description="A curve on the ground for the take to follow",
        poll=lambda _, obj: obj.type == "CURVE", override=_OVERRIDE,
    )  # fmt: skip
    drag_edits_take: BoolProperty(  # type: ignore[valid-type]
        name="Drag Edits the Take",
        description="On dense keys, dragging a free handle makes a pin. Off, it poses that frame alone",
        default=True, override=_OVERRIDE,
    )  # fmt: skip
    mass: FloatProperty(  # type: ignore[valid-type]
        name="Mass", description="For Apply Physics: of a held prop. At 0, a character's comes from its mesh",
        min=0, max=1e6, unit="MASS", options=set(), override=_OVERRIDE,
    )  # fmt: skip
    use_floor: BoolProperty(name="Floor", description="Keep a reach above a level floor", override=_OVERRIDE)  # type: ignore[valid-type]
    floor_height: FloatProperty(name="Floor Height", subtype="DISTANCE", override=_OVERRIDE)  # type: ignore[valid-type]
    body_share: FloatProperty(  # type: ignore[valid-type]
        name="Body",
        description="How much of the body joins in: the limb alone at 0, then collar and spine, hips above 0.7",
        default=0.5, min=0, max=1, subtype="FACTOR", override=_OVERRIDE,
        update=lambda self, _: _set_whole_body(self, False),
    )  # fmt: skip
    whole_body: BoolProperty(  # type: ignore[valid-type]
        name="Whole Body",
        description="The collar, the spine and then the hips join in as the targets need them. Off, Body decides",
        default=True, get=_is_whole_body, set=_set_whole_body, options=set(),
    )  # fmt: skip
    whole_body_choice: IntProperty(default=_UNCHOSEN, options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    balance: BoolProperty(  # type: ignore[valid-type]
        name="Balance", description="Keep the weight over the feet. Switch it off for a jump, a throw or a fall",
        default=True, override=_OVERRIDE,
    )  # fmt: skip
    live: BoolProperty(  # type: ignore[valid-type]
        name="Live", description="The pose follows while a target is moved", default=True, override=_OVERRIDE
    )
    show_shapes: BoolProperty(  # type: ignore[valid-type]
        name="Show Collision Shapes", description="Draw the points that are kept apart", override=_OVERRIDE
    )
    target_armature: PointerProperty(type=Object, name="Armature", override=_OVERRIDE)  # type: ignore[valid-type]
    target_joint: StringProperty(name="Joint", override=_OVERRIDE)  # type: ignore[valid-type]
    target_version: IntProperty(default=1, options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    target_weight: FloatProperty(  # type: ignore[valid-type]
        name="Weight", description="How much this target counts against the others. 0 switches it off",
        default=1, min=0, max=1, subtype="FACTOR", override=_OVERRIDE,
    )  # fmt: skip
    target_rotation: BoolProperty(  # type: ignore[valid-type]
        name="Rotation", description="The bone also takes the target's orientation", override=_OVERRIDE
    )
    target_follows: BoolProperty(  # type: ignore[valid-type]
        name="Free",
        description="It follows the body until it is moved. Off, it is pinned to the world",
        override=_OVERRIDE,
        update=_forget_place,
    )
    target_is_handle: BoolProperty(options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    target_place: FloatVectorProperty(size=16, options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    reference_camera: PointerProperty(  # type: ignore[valid-type]
        type=Object, name="Camera", description="The camera that the reference picture is behind",
        poll=lambda _, obj: obj.type == "CAMERA", override=_OVERRIDE,
    )  # fmt: skip
    follows_pose: BoolProperty(  # type: ignore[valid-type]
        name="Move Camera", description="Keep the character where it stands, and move the camera to suit",
        override=_OVERRIDE,
    )  # fmt: skip
    marker: StringProperty(name="Marked Point", override=_OVERRIDE)  # type: ignore[valid-type]
    retarget_source: PointerProperty(  # type: ignore[valid-type]
        type=Object, name="Source", description="The armature whose motion Retarget plays on this one",
        poll=lambda self, obj: obj.type == "ARMATURE" and obj != self.id_data, override=_OVERRIDE,
    )  # fmt: skip
    tracker_offset: FloatVectorProperty(size=16, options={"HIDDEN"}, override=_OVERRIDE)  # type: ignore[valid-type]
    action_before: PointerProperty(type=Action, name="Before", override=_OVERRIDE)  # type: ignore[valid-type]
    action_after: PointerProperty(type=Action, name="After", override=_OVERRIDE)  # type: ignore[valid-type]
    identity: StringProperty(override=_OVERRIDE, options={"HIDDEN"})  # type: ignore[valid-type]
    unkeyed: StringProperty(override=_OVERRIDE, options={"HIDDEN"})  # type: ignore[valid-type]
    repairs: CollectionProperty(type=NRDF_Repair, override={*_OVERRIDE, "USE_INSERTION"})  # type: ignore[valid-type]
    active_repair: IntProperty(  # type: ignore[valid-type]
        name="Repair",
        description="Click to go to this frame",
        default=-1,
        update=_go_to_repair,
        override=_OVERRIDE,
    )
    left: CollectionProperty(type=NRDF_Repair, override={*_OVERRIDE, "USE_INSERTION"})  # type: ignore[valid-type]
    active_left: IntProperty(  # type: ignore[valid-type]
        name="Found but Left",
        description="Click to go to this frame",
        default=-1,
        update=_go_to_left,
        override=_OVERRIDE,
    )


_GROUPS = (NRDF_Repair, NRDF_Grip, NRDF_Carry, NRDF_Settings)


@persistent
def _keep_overrides(*_: Any) -> None:
    """From 5.0, an override's settings are saved only if the linked object has the group too."""
    for obj in (obj for obj in bpy.data.objects if obj.override_library and obj.is_property_set("nrdf")):
        override = obj.override_library
        if override.reference:
            override.reference.nrdf.as_pointer()  # asking for it makes it
            for whole in [entry for entry in override.properties if entry.rna_path == "nrdf"]:
                override.properties.remove(whole)
            override.operations_update()


def is_registered() -> bool:
    return NRDF_Settings.is_registered


def register() -> None:
    bpy.app.handlers.save_pre.append(_keep_overrides)
    bpy.types.WindowManager.nrdf_report = StringProperty(options={"HIDDEN", "SKIP_SAVE"})
    bpy.types.WindowManager.nrdf_variation = FloatProperty(
        name="Variation", description=VARIATION, default=1, min=0, max=1, subtype="FACTOR"
    )
    bpy.types.WindowManager.nrdf_kind = EnumProperty(name="Kind", description=KIND, items=KIND_ITEMS)
    bpy.types.WindowManager.nrdf_only_selected = BoolProperty(name="Only Selected", description=ONLY_SELECTED)
    bpy.types.WindowManager.nrdf_active_target = IntProperty(name="Target", default=-1, options={"SKIP_SAVE"})
    bpy.types.WindowManager.nrdf_active_pin = IntProperty(name="Pin", default=-1, options={"SKIP_SAVE"})
    bpy.utils.register_class(NRDF_Overlays)
    bpy.types.WindowManager.nrdf_overlays = PointerProperty(type=NRDF_Overlays, options={"SKIP_SAVE"})
    for group in _GROUPS:
        bpy.utils.register_class(group)
    bpy.types.Object.nrdf = PointerProperty(type=NRDF_Settings, override=_OVERRIDE)
    cleaning.register()


def unregister() -> None:
    cleaning.unregister()
    bpy.app.handlers.save_pre.remove(_keep_overrides)
    del bpy.types.Object.nrdf
    for group in reversed(_GROUPS):
        bpy.utils.unregister_class(group)
    for name in (
        "nrdf_report",
        "nrdf_variation",
        "nrdf_kind",
        "nrdf_only_selected",
        "nrdf_active_target",
        "nrdf_active_pin",
        "nrdf_overlays",
    ):
        delattr(bpy.types.WindowManager, name)
    bpy.utils.unregister_class(NRDF_Overlays)
