"""Trackers' solver by itself, on long takes.

    python -m benchmarks.speed.tracking TAKES [--minutes 1 2 4]

The folder's first sound motion is played forwards and backwards to each length.
"""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.priors.field import JointField
from nrdf_blender.priors.weights import load_network
from nrdf_blender.training.data.motions import RATE

from ..common.command import Row, add_folder, parser_for, run
from ..common.lengthening import to_and_fro
from ..common.poses import TrueMotion, true_motions
from ..common.timing import peak_mb, seconds_of
from ..models.motion_prior import Trial, rebuilt


def measure(options: Namespace) -> Iterator[Row]:
    field = load_network(shipped(), JointField)
    short = true_motions(options.folder)[0]
    rebuilt(field, short, Trial())  # loads the networks
    yield "Minutes", "Seconds", "Peak memory of the process so far, MB"
    for minutes in options.minutes:
        frames = to_and_fro(len(short.poses), round(60 * minutes * RATE))
        long = TrueMotion(short.poses[frames], short.hips[frames])
        seconds = seconds_of(partial(rebuilt, field, long, Trial()))
        yield f"{minutes:g}", f"{seconds:.1f}", f"{peak_mb():,.0f}"


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    add_folder(parser)
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 2, 4], help="(default: 1 2 4)")
    run(parser, measure, add_on=False)
