"""Animate from Trackers, and the calibration that real devices need first."""

from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context

from ..features.reach import live
from ..scene import backend
from ..scene.selection import active_armature
from ..scene.settings import TRACKERS
from ..work import Work
from .base import OnArmature, frame_range
from .lengthy import Lengthy


class _Tracked:
    """A property for each role, which names its tracker. Blender reads properties from the annotations."""

    __annotations__ = {
        **{
            role: StringProperty(name=label, options={"SKIP_SAVE", "HIDDEN"})
            for role, (label, _) in TRACKERS.items()
        },
        "scale": FloatProperty(
            name="Scale", description="Multiplies the trackers' positions, about the world's origin",
            default=1, min=1e-6, max=1e6, soft_min=0.01, soft_max=100,
        ),
    }  # fmt: skip

    def names(self) -> dict[str, str]:
        return {role: getattr(self, role) for role in TRACKERS}


class NRDF_OT_animate_from_trackers(Lengthy, OnArmature, _Tracked):
    bl_idname = "nrdf.animate_from_trackers"
    bl_label = "Animate from Trackers"
    bl_description = "Make a new action for the whole body from the motion of a head and two hands"

    frame_start: IntProperty(name="Start", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def work(self, context: Context) -> Work[None]:
        first, last = frame_range(self, context)
        backend.load()
        import numpy as np

        from ..features.trackers.animate import animate
        from ..features.trackers.devices import find_trackers
        from ..scene.character.character import Character

        character = Character.human(context, active_armature(context))
        frames = np.arange(first, last + 1.0)
        with live.paused():
            trackers = find_trackers(character, self.names())
            notes = yield from animate(character, trackers, frames, self.scale)
        self.report({"WARNING" if notes else "INFO"}, ". ".join([f"Keyed frames {first} to {last}", *notes]))


class NRDF_OT_calibrate_trackers(OnArmature, _Tracked):
    bl_idname = "nrdf.calibrate_trackers"
    bl_label = "Calibrate Trackers"
    bl_description = "Find how each device sits on its bone, from the present frame"

    pose: EnumProperty(  # type: ignore[valid-type]
        name="Pose",
        items=[
            ("T", "T Pose", "The performer stands in a T with palms down, looking ahead"),
            ("PRESENT", "The Character's", "The trackers belong with the character's pose, where it is now"),
            ("NONE", "None", "Forget the calibration: each tracker carries its bone's own transform"),
        ],
    )

    def run(self, context: Context) -> None:
        backend.load()
        from ..features.trackers.devices import Room, find_trackers, remember
        from ..scene.character.character import Character

        character = Character.human(context, active_armature(context))
        objects = find_trackers(character, self.names())
        if self.pose == "NONE":
            for obj in objects.values():
                obj.nrdf.property_unset("tracker_offset")
            verb = "Reset"
        else:
            Room(character).calibrate(objects, self.pose == "T", self.scale)
            verb = "Calibrated"
        remember(character.armature, objects)
        self.report({"INFO"}, f"{verb} {len(objects)} trackers")
