"""Trackers: how near to a take is the body that is rebuilt from its head and hands, whatever its size?

    python -m benchmarks.quality.trackers TAKES

Each tracker is a keyed empty that carries its bone's world transform. `benchmarks/trackers.py` varies the
proportions, the noise and the parts of the method.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from .common.character import JOINTS, Character, degrees_between, distance
from .common.command import Row, parser_for_takes, run
from .common.takes import choose_takes, open_take

TRACKED = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}
SIZES = {"As captured": 1.0, "0.6 times the size": 0.6}


def add_trackers(character: Character, frames: range) -> dict[str, Object]:
    trackers = {role: bpy.data.objects.new(role, None) for role in TRACKED}
    for tracker in trackers.values():
        tracker.rotation_mode = "QUATERNION"
        bpy.context.scene.collection.objects.link(tracker)
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        for role, joint in TRACKED.items():
            trackers[role].location = character.position(joint)
            trackers[role].rotation_quaternion = character.orientation(joint)
            trackers[role].keyframe_insert("location", frame=frame)
            trackers[role].keyframe_insert("rotation_quaternion", frame=frame)
    return trackers


def degrees_off_trackers(character: Character, trackers: dict[str, Object], frames: range) -> float:
    angles = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        for role, joint in TRACKED.items():
            angles.append(degrees_between(character.orientation(joint), trackers[role].rotation_quaternion))
    return np.mean(angles)


@dataclass(frozen=True)
class Errors:
    joints_cm: float
    tracked_cm: float
    tracked_degrees: float


def try_take(path: Path, size: float) -> Errors:
    character, take = open_take(path)
    character.armature.scale *= size
    character.cm_per_unit /= size
    truth = character.motion(take.frames)
    trackers = add_trackers(character, take.frames)
    # The take stays assigned until the new action replaces it: a rig with no usable rest pose is mapped from it.
    names = {role: tracker.name for role, tracker in trackers.items()}
    bpy.ops.nrdf.animate_from_trackers(**names, frame_start=1, frame_end=take.frames[-1])
    errors = distance(character.motion(take.frames), truth)
    tracked = [JOINTS.index(joint) for joint in TRACKED.values()]
    return Errors(errors.mean(), errors[:, tracked].mean(), degrees_off_trackers(character, trackers, take.frames))


def measure(options: Namespace) -> Iterator[Row]:
    paths = choose_takes(options.folder, options.takes, options.seed)
    yield (
        f"On {len(paths)} takes",
        "Joint error, cm",
        "In the best and worst take",
        "Head and hands off their trackers",
    )
    for name, size in SIZES.items():
        results = [try_take(path, size) for path in paths]
        joints = [result.joints_cm for result in results]
        tracked_cm = np.mean([result.tracked_cm for result in results])
        tracked_degrees = np.mean([result.tracked_degrees for result in results])
        yield (
            name,
            f"{np.mean(joints):.1f}",
            f"{min(joints):.1f} to {max(joints):.1f}",
            f"{tracked_cm:.2f} cm, {tracked_degrees:.2f}°",
        )


if __name__ == "__main__":
    run(parser_for_takes(__doc__, count=12), measure)
