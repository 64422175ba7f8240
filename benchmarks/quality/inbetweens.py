"""Interpolate: from every 12th frame of a take, are the in-betweens nearer to it than Bezier curves are?

    python -m benchmarks.quality.inbetweens TAKES

The error is the joints' mean distance from the take.
"""

from argparse import Namespace
from collections.abc import Iterator

import bpy
import numpy as np

from ..common.character import distance
from ..common.command import Row, parser_for_takes, run
from ..common.takes import Take, choose_takes, open_take

KEY_SPACING = 12  # frames


def measure(options: Namespace) -> Iterator[Row]:
    bezier_errors = []
    our_errors = []
    for path in choose_takes(options):
        character, take = open_take(path)
        last_key = take.frames[::KEY_SPACING][-1]
        frames = range(1, last_key + 1)
        truth = character.motion(frames)
        keys = Take(take.locations[::KEY_SPACING], take.rotations[::KEY_SPACING])
        keys.key(character, KEY_SPACING)
        bezier_errors.append(distance(character.motion(frames), truth).mean())
        bpy.ops.nrdf.interpolate_keys(frame_start=1, frame_end=last_key)
        our_errors.append(distance(character.motion(frames), truth).mean())
    shares = np.divide(our_errors, bezier_errors)
    yield "Takes", "Bezier's error, cm", "Interpolate's, cm", "As a share", "In the best and worst take"
    yield (
        len(shares),
        f"{np.mean(bezier_errors):.2f}",
        f"{np.mean(our_errors):.2f}",
        f"{np.mean(our_errors) / np.mean(bezier_errors):.2f}",
        f"{shares.min():.2f} to {shares.max():.2f}",
    )


if __name__ == "__main__":
    run(parser_for_takes(__doc__, count=30), measure)
