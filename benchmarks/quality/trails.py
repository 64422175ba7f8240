"""Plots the ankles' trails, before and after Clean: from above, and their height over time.

    python -m benchmarks.quality.trails OUT.png TAKE.bvh...

Each dot is a frame in which an ankle is down, so a planted foot is one spot, and a skating one a smear.
It needs matplotlib.
"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import minimum_filter1d

from ..common.character import JOINTS
from ..common.command import Row, existing, parser_for, run
from ..common.measures import ANKLES, ankle_speeds
from ..common.takes import cleaned_motion, frame_rate, open_take

COLOURS = {"Left": "#d1495b", "Right": "#00798c"}
ROW_INCHES = (12, 3.4)
DOWN_CM, FLOOR_SECONDS = 3, 0.5  # above the lowest that either ankle is in that time
STILLEST_PERCENT = 25  # of the frames; people have a foot down for longer than that


def upright(motion: np.ndarray) -> np.ndarray:
    """With the world's axis that the body stands along as Z. Many takes are imported lying down."""
    body = (motion[:, JOINTS.index("head")] - motion[:, ANKLES].mean(1)).mean(0)
    up = int(np.abs(body).argmax())
    return np.roll(motion, 2 - up, axis=-1) * np.sign(body[up])


def draw(above: Axes, height: Axes, motion: np.ndarray, title: str) -> None:
    seconds = np.arange(len(motion)) / frame_rate()
    lowest = minimum_filter1d(motion[:, ANKLES, 2].min(1), round(FLOOR_SECONDS * frame_rate()))
    for ankle, (side, colour) in zip(ANKLES, COLOURS.items(), strict=True):
        x, y, z = motion[:, ankle].T
        is_down = z < lowest + DOWN_CM
        above.plot(x, y, color=colour, linewidth=0.5, alpha=0.3)
        above.plot(*np.where(is_down, [x, y], np.nan), ".-", color=colour, markersize=4, label=side)
        height.plot(seconds, z, color=colour, linewidth=0.8)
    above.set(title=f"{title}, from above", xlabel="cm", aspect="equal")
    height.set(title=f"{title}: height, cm", xlabel="seconds")


def measure(options: Namespace) -> Iterator[Row]:
    yield "Take", "The stiller ankle before, cm/s", "After"
    figure = Figure((ROW_INCHES[0], ROW_INCHES[1] * len(options.takes)), layout="constrained")
    rows = figure.subfigures(len(options.takes), squeeze=False)[:, 0]
    for row, path in zip(rows, options.takes, strict=True):
        character, take = open_take(path, options.seconds)
        motions = {"Before": character.motion(take.frames), "After": cleaned_motion(character, take)}
        panels = row.subplot_mosaic([["Before", "After", f"{title} height"] for title in motions])
        panels["After"].sharex(panels["Before"])
        panels["After"].sharey(panels["Before"])
        panels["After height"].sharey(panels["Before height"])
        for title, motion in motions.items():
            draw(panels[title], panels[f"{title} height"], upright(motion), title)
        panels["Before"].legend()
        row.supylabel(path.stem, parse_math=False)
        speeds = [np.percentile(ankle_speeds(motion).min(1), STILLEST_PERCENT) for motion in motions.values()]
        yield path.name, *(f"{speed:.1f}" for speed in speeds)
    figure.savefig(options.out, dpi=100)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("out", type=Path, metavar="OUT.png")
    parser.add_argument("takes", type=existing, nargs="+", metavar="TAKE")
    parser.add_argument("--seconds", type=float, default=8, help="from the start of each take (default: 8)")
    run(parser, measure)
