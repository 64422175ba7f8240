"""Make Loop: does the cycle repeat with no jump at its seam, on planted feet, and still as it was captured?

    python -m benchmarks.quality.loop TAKES [--sheet OUT.jpg]

Each pair is the same frames of the take merely cut and repeated, and then the loop as Blender plays it. The jump
in pose is from the cycle's last frame to its first, without the travel over the floor. The jump in velocity is
from the step into the seam to the step out of it. Velocity changes on every frame, so the take's average change is
beside it. Both jumps are means over the joints. Skate is an ankle's speed while the take's is planted.
"""

from argparse import Namespace
from collections.abc import Iterator
from typing import NamedTuple

import bpy
import numpy as np

from nrdf_blender.features.demo import stage

from ..common import sheet
from ..common.character import distance
from ..common.command import Row, add_sheet, parser_for_takes, refusal, run
from ..common.measures import LEVEL, PELVIS, before_and_after, mean_of, over_the_spot, skate
from ..common.takes import choose_takes, frame_rate, open_take

SHORTEST_SECONDS = 2
SHEET_TAKES = 3
HEADER = (
    "Take",
    "Cycle, s",
    "Jump in pose, cm",
    "Jump in velocity, cm/s",
    "On an average frame",
    "Skate, cm/s",
    "Change from the take, cm",
)


class Result(NamedTuple):
    seconds: float
    cut_pose_jump: float
    pose_jump: float
    cut_velocity_jump: float
    velocity_jump: float
    own_velocity_jump: float
    own_skate: float
    skate: float
    change: float


def repeated(cycle: np.ndarray) -> np.ndarray:
    """Twice. The second time starts where the first has travelled to, and the seam has the first one's pose."""
    travel = LEVEL * (cycle[-1, PELVIS] - cycle[0, PELVIS])
    return np.concatenate([cycle, cycle[1:] + travel])


def pose_jump(cycle: np.ndarray) -> float:
    first, last = over_the_spot(cycle[[0, -1]])
    return distance(first, last).mean()


def velocity_jump(cycle: np.ndarray, step_out: np.ndarray) -> float:
    return frame_rate() * distance(step_out, cycle[-1] - cycle[-2]).mean()


def judge(cut: np.ndarray, played: np.ndarray) -> Result:
    """`played` goes on past the seam."""
    cycle = played[: len(cut)]
    steps = np.diff(cut, axis=0)
    return Result(
        seconds=len(steps) / frame_rate(),
        cut_pose_jump=pose_jump(cut),
        pose_jump=pose_jump(cycle),
        cut_velocity_jump=velocity_jump(cut, steps[0]),
        velocity_jump=velocity_jump(cycle, played[len(cut)] - cycle[-1]),
        own_velocity_jump=frame_rate() * distance(steps[1:], steps[:-1]).mean(),
        own_skate=skate(cut, cut),
        skate=skate(cycle, cut),
        change=distance(cycle, cut).mean(),
    )


def summary(name: str, results: list[Result]) -> Row:
    mean = Result(*map(mean_of, zip(*results, strict=True)))
    return (
        name,
        f"{mean.seconds:.1f}",
        before_and_after(mean.cut_pose_jump, mean.pose_jump, decimals=2),
        before_and_after(mean.cut_velocity_jump, mean.velocity_jump),
        f"{mean.own_velocity_jump:.1f}",
        before_and_after(mean.own_skate, mean.skate),
        f"{mean.change:.2f}",
    )


def strips_of(name: str, cut: np.ndarray, played: np.ndarray) -> list[sheet.Strip]:
    """Consecutive frames, with the seam in the middle."""
    half = min(sheet.STRIP_COLUMNS // 2, len(cut) - 1)
    shown = slice(len(cut) - half, len(cut) + half)
    return [
        sheet.stick_strip(f"{name}, cut", repeated(cut)[shown]),
        sheet.stick_strip("Looped", played[shown], stage.GREEN),
    ]


def measure(options: Namespace) -> Iterator[Row]:
    yield HEADER
    results = []
    strips = []
    for path in choose_takes(options, SHORTEST_SECONDS):
        character, take = open_take(path)
        truth = character.motion(take.frames)
        try:
            bpy.ops.nrdf.make_loop()
        except RuntimeError as error:
            yield refusal(path.stem, error, len(HEADER))
            continue
        cycle = character.frames()
        cut = truth[[take.frames.index(frame) for frame in cycle]]
        played = character.motion(range(cycle.start, cycle.stop + sheet.STRIP_COLUMNS))
        results.append(judge(cut, played))
        yield summary(path.stem, results[-1:])
        if len(results) <= SHEET_TAKES:
            strips += strips_of(path.stem, cut, played)
    if results:
        yield summary(f"All {len(results)}", results)
    if options.sheet and strips:
        sheet.render_strips(options.sheet, strips)


if __name__ == "__main__":
    parser = parser_for_takes(__doc__, count=12)
    add_sheet(parser, f"the seams of the first {SHEET_TAKES} takes, cut and looped")
    run(parser, measure)
