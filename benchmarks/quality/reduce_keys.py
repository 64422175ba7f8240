"""Reduce Keys: how few frames keep keys, and how far is what Blender then plays from the take?

    python -m benchmarks.quality.reduce_keys TAKES [--sheet OUT.jpg]

A frame is kept if any curve has a key on it. Skate is an ankle's speed while the take's is planted, before and
after. A take that the tool refuses is left out of the last row.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np

from nrdf_blender.features.demo import stage

from ..common import sheet
from ..common.character import Character, distance
from ..common.command import Row, add_sheet, parser_for_takes, refusal, run
from ..common.measures import before_and_after, mean_of, skate
from ..common.takes import choose_takes, curves_of, open_take

SHEET_TAKES = 3
HEADER = ("Take", "Frames kept", "As a share", "Mean error, cm", "Largest, cm", "Skate, cm/s")


@dataclass(frozen=True)
class Result:
    kept: int  # frames
    errors: np.ndarray  # in cm, for each frame and joint
    own_skate: float  # the take's, in cm/s
    skate: float


def keyed_frames(character: Character) -> set[float]:
    return {key.co.x for curve in curves_of(character.armature) for key in curve.keyframe_points}


def summary(name: str, results: list[Result]) -> Row:
    kept = sum(result.kept for result in results)
    errors = np.concatenate([result.errors for result in results])
    skates = mean_of([result.own_skate for result in results]), mean_of([result.skate for result in results])
    return (
        name,
        f"{kept} of {len(errors)}",
        f"{kept / len(errors):.1%}",
        f"{errors.mean():.2f}",
        f"{errors.max():.2f}",
        before_and_after(*skates),
    )


def strips_of(name: str, truth: np.ndarray, motion: np.ndarray) -> list[sheet.Strip]:
    """The frame that is furthest off in each part of the take."""
    errors = distance(motion, truth).max(1)
    parts = np.array_split(np.arange(len(truth)), min(sheet.STRIP_COLUMNS, len(truth)))
    shown = [part[errors[part].argmax()] for part in parts]
    return [sheet.stick_strip(name, truth[shown]), sheet.stick_strip("Reduced", motion[shown], stage.GREEN)]


def measure(options: Namespace) -> Iterator[Row]:
    yield HEADER
    results = []
    strips = []
    for path in choose_takes(options):
        character, take = open_take(path)
        truth = character.motion(take.frames)
        try:
            bpy.ops.nrdf.reduce_keys()
        except RuntimeError as error:
            yield refusal(path.stem, error, len(HEADER))
            continue
        motion = character.motion(take.frames)
        kept = len(keyed_frames(character))
        results.append(Result(kept, distance(motion, truth), skate(truth, truth), skate(motion, truth)))
        yield summary(path.stem, results[-1:])
        if len(results) <= SHEET_TAKES:
            strips += strips_of(path.stem, truth, motion)
    if results:
        yield summary(f"All {len(results)}", results)
    if options.sheet and strips:
        sheet.render_strips(options.sheet, strips)


if __name__ == "__main__":
    parser = parser_for_takes(__doc__, count=12)
    add_sheet(parser, f"the first {SHEET_TAKES} takes where they change most, before and after")
    run(parser, measure)
