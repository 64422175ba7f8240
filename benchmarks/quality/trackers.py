"""Trackers: how near to a take is the body that is rebuilt from its head and hands, whatever its size?

    python -m benchmarks.quality.trackers TAKES [--sheet OUT.jpg]

Each tracker is a keyed empty that carries its bone's world transform. `models/motion_prior.py` varies the
proportions, the noise and the parts of the method. On the sheet, each take is retargeted onto the mannequin, and
the body that is rebuilt from that one's head and hands is below it.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from nrdf_blender.features.demo import stage

from ..common import sheet
from ..common.character import JOINTS, Character, degrees_between, distance
from ..common.command import Row, add_sheet, parser_for_takes, run
from ..common.measures import PELVIS
from ..common.takes import choose_takes, frame_rate, open_take, retargeted

TRACKED = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}
SIZES = {"As captured": 1.0, "0.6 times the size": 0.6}
SHEET_TAKES = 3
SHEET_POSES_PER_SECOND = 6
SINKING_CM = 20  # below the highest that the pelvis is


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


def animate(trackers: dict[str, Object], frames: range) -> None:
    # The take stays assigned until the new action replaces it: a rig with no usable rest pose is mapped from it.
    names = {role: tracker.name for role, tracker in trackers.items()}
    bpy.ops.nrdf.animate_from_trackers(**names, frame_start=frames[0], frame_end=frames[-1])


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
    animate(trackers, take.frames)
    errors = distance(character.motion(take.frames), truth)
    tracked = [JOINTS.index(joint) for joint in TRACKED.values()]
    return Errors(errors.mean(), errors[:, tracked].mean(), degrees_off_trackers(character, trackers, take.frames))


def shown_frames(character: Character, frames: range) -> list[int]:
    """Around where the body goes down, or else the middle of the take."""
    heights = character.motion(frames)[:, PELVIS, 2]
    sinking = np.flatnonzero(heights < heights.max() - SINKING_CM)
    middle = sinking[0] if len(sinking) else len(frames) // 2
    steps = np.arange(sheet.STRIP_COLUMNS) - sheet.STRIP_COLUMNS // 2
    indices = middle + steps * round(frame_rate() / SHEET_POSES_PER_SECOND)
    return [frames[index] for index in indices.clip(0, len(frames) - 1)]


def strips_of(path: Path) -> list[sheet.Strip]:
    _, mannequin, frames = retargeted(path, None)
    shown = shown_frames(mannequin, frames)
    truth = sheet.skin_strip("The take", mannequin, shown)
    animate(add_trackers(mannequin, frames), frames)
    return [truth, sheet.skin_strip("From its head and hands", mannequin, shown, stage.GREEN)]


def measure(options: Namespace) -> Iterator[Row]:
    paths = choose_takes(options)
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
    if options.sheet:
        sheet.render_strips(options.sheet, [strip for path in paths[:SHEET_TAKES] for strip in strips_of(path)])


if __name__ == "__main__":
    parser = parser_for_takes(__doc__, count=12)
    add_sheet(parser, f"the first {SHEET_TAKES} takes")
    run(parser, measure)
