"""Generate, its gallery and in-betweens, on the mannequin.

    python -m benchmarks.speed.posing

The in-betweens are between generated poses, each a variation of the one before.
"""

import itertools
from argparse import Namespace
from collections.abc import Iterator

import bpy

from ..common.character import load_armature
from ..common.command import Row, parser_for, run
from ..common.timing import STEP_HEADER, timed_step

KEY_FRAMES = range(1, 102, 25)
VARIATION = 0.4


def key_poses() -> None:
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    for frame in KEY_FRAMES:
        bpy.context.scene.frame_set(frame)
        bpy.ops.nrdf.generate_pose(seed=frame, variation=1 if frame == KEY_FRAMES[0] else VARIATION)


def interpolate() -> None:
    bpy.ops.nrdf.interpolate_keys(frame_start=KEY_FRAMES[0], frame_end=KEY_FRAMES[-1])


def measure(_: Namespace) -> Iterator[Row]:
    load_armature(None)
    seeds = itertools.count()
    yield STEP_HEADER
    yield timed_step("Generate one pose", lambda: bpy.ops.nrdf.generate_pose(seed=next(seeds)), repeats=21)
    yield timed_step("A gallery of 16", lambda: bpy.ops.nrdf.generate_gallery(seed=next(seeds)), repeats=5)
    key_poses()
    yield timed_step(f"{KEY_FRAMES[-1] - KEY_FRAMES[0]} frames of in-betweens", interpolate, repeats=3)


if __name__ == "__main__":
    run(parser_for(__doc__, seeded=False), measure)
