"""Retarget: does a character play a take on planted feet, in the performer's directions, and clear of its skin?

    python -m benchmarks.quality.retarget TAKES [--onto CHARACTER...] [--sheet OUT.jpg]

Skate is an ankle's speed while the performer's is planted: the performer's own, and then the character's.
A foot stands while the performer's ankle is planted and near the lowest that the ankles come. The character's
sole should then be at Z = 0, so its file must have it stand there. Directions are those of the thighs, shins,
upper arms and forearms in the world. `common/skin.py` defines a limb in the skin.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np

from nrdf_blender.features.demo import stage

from ..common import sheet
from ..common.character import JOINTS, LIMBS, SIDES, Character, limb_joints
from ..common.command import Row, add_characters, add_sheet, parser_for_takes, run
from ..common.measures import ANKLES, before_and_after, mean_of, planted, skate
from ..common.skin import Skin
from ..common.takes import choose_takes, retargeted

CHAINS = np.array([[JOINTS.index(joint) for joint in limb_joints(side, limb)] for side in SIDES for limb in LIMBS])
LOW_PERCENTILE = 5  # of the lower ankle's heights: where it is on the floor
STANDING_CM = 4  # above that
SHEET_TAKES = 2  # for each character


@dataclass(frozen=True)
class Result:
    own_skate: float  # the performer's, in cm/s
    skate: float
    off_floor: np.ndarray  # in cm, above or below, for each foot and frame that stands
    deepest: float  # in cm below the floor, on any frame
    turns: np.ndarray  # in degrees, for each bone and frame
    in_skin: np.ndarray  # for each frame


def degrees_turned(motion: np.ndarray, truth: np.ndarray) -> np.ndarray:
    own, true = (np.diff(points[:, CHAINS], axis=2) for points in (motion, truth))
    sines = np.linalg.norm(np.cross(own, true), axis=-1)
    return np.degrees(np.arctan2(sines, (own * true).sum(-1))).ravel()


def standing(truth: np.ndarray) -> np.ndarray:
    """For each frame but the first, and each foot."""
    heights = truth[1:, ANKLES, 2]
    low = np.percentile(heights.min(1), LOW_PERCENTILE)
    return planted(truth) & (heights < low + STANDING_CM)


def judge(performer: Character, character: Character, frames: range) -> Result:
    truth = performer.motion(frames)
    motion = character.motion(frames)
    skin = Skin(character)
    soles = []
    in_skin = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        soles.append(skin.sole_heights())
        in_skin.append(skin.intersects())
    heights = np.array(soles)
    return Result(
        own_skate=skate(truth, truth),
        skate=skate(motion, truth),
        off_floor=np.abs(heights[1:][standing(truth)]),
        deepest=max(0, -heights.min()),
        turns=degrees_turned(motion, truth),
        in_skin=np.array(in_skin),
    )


def summary(name: str, results: list[Result]) -> Row:
    skates = mean_of([result.own_skate for result in results]), mean_of([result.skate for result in results])
    off_floor = np.concatenate([result.off_floor for result in results])
    turns = np.concatenate([result.turns for result in results])
    in_skin = np.concatenate([result.in_skin for result in results])
    return (
        name,
        before_and_after(*skates),
        f"{off_floor.mean():.2f}" if len(off_floor) else "",
        f"{max(result.deepest for result in results):.1f}",
        f"{turns.mean():.1f}",
        f"{np.percentile(turns, 95):.1f}",
        f"{in_skin.sum()} of {len(in_skin)}",
    )


def measure(options: Namespace) -> Iterator[Row]:
    paths = choose_takes(options)
    strips = []
    yield (
        "Take",
        "Skate, cm/s",
        "A standing foot is off the floor, cm",
        "Deepest below it, cm",
        "Limbs turn, degrees",
        "95th percentile",
        "Frames with a limb in the skin",
    )
    for onto in options.onto:
        results = []
        for path in paths:
            performer, character, frames = retargeted(path, onto)
            results.append(judge(performer, character, frames))
            yield summary(path.stem, results[-1:])
            if options.sheet and path in paths[:SHEET_TAKES]:
                shown = sheet.spread(frames)
                strips.append(sheet.stick_strip(path.stem, performer.motion(shown)))
                strips.append(sheet.skin_strip(f"On {character.name}", character, shown, stage.GREEN))
        yield summary(f"All, on {character.name}", results)
    if options.sheet:
        sheet.render_strips(options.sheet, strips)


if __name__ == "__main__":
    parser = parser_for_takes(__doc__, count=6)
    add_characters(parser, "--onto")
    add_sheet(parser, f"the first {SHEET_TAKES} takes, each above the character that plays it")
    run(parser, measure)
