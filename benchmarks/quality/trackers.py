"""Trackers: how near to a take is the body that is rebuilt from its head and hands, whatever its build?

    python -m benchmarks.quality.trackers TAKES

Each tracker is a keyed empty that carries its bone's world transform.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from .common.character import JOINTS, SIDES, Character, degrees_between, distance
from .common.command import Row, parser_for_takes, run
from .common.takes import choose_takes, open_take

TRACKED = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}


@dataclass(frozen=True)
class Build:
    size: float = 1.0
    arm_length: float = 1.0


BUILDS = {
    "As captured": Build(),
    "0.6 times the size": Build(size=0.6),
    "Arms 1.4 times as long": Build(arm_length=1.4),
}


def reshape(character: Character, build: Build) -> None:
    """Moves each bone of the arms away from its shoulder, which changes no bone's axes."""
    character.armature.scale *= build.size
    character.cm_per_unit /= build.size
    bpy.ops.object.mode_set(mode="EDIT")
    for side in SIDES:
        upper_arm = character.armature.data.edit_bones[character.bones[f"{side}_shoulder"]]
        shoulder = upper_arm.head.copy()
        bones = [upper_arm, *upper_arm.children_recursive]
        ends = [(bone.head - shoulder, bone.tail - shoulder) for bone in bones]
        for bone, (head, tail) in zip(bones, ends, strict=True):
            bone.head = shoulder + build.arm_length * head
            bone.tail = shoulder + build.arm_length * tail
    bpy.ops.object.mode_set(mode="OBJECT")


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


def try_take(path: Path, build: Build) -> Errors:
    character, take = open_take(path)
    reshape(character, build)
    truth = character.motion(take.frames)
    trackers = add_trackers(character, take.frames)
    character.rest()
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
    for name, build in BUILDS.items():
        results = [try_take(path, build) for path in paths]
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
    run(parser_for_takes(__doc__, count=6), measure)
