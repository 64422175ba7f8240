"""What limits a network: its held-out error against the training time, its size and the data.

    python -m benchmarks.models.curves TRAIN RECIPE --steps N --work DIR

Each row is a whole run that differs in one way from the first. The error is the trainer's own figure, on the
subjects that are set aside from TRAIN; for the flow it is that of its first guess from the head, hands and feet.
"""

import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import torch

from nrdf_blender.cli.train import BUDGETS
from nrdf_blender.priors.motion import MotionPrior
from nrdf_blender.priors.pose_flow import Hints, PoseFlow
from nrdf_blender.priors.posture import PostureNetwork
from nrdf_blender.training.data.motions import cached_motions, from_hips
from nrdf_blender.training.flow_trainer import ENDS, FlowTrainer
from nrdf_blender.training.loop import Loop, Settings
from nrdf_blender.training.motion_trainer import MotionTrainer
from nrdf_blender.training.posture_trainer import PostureTrainer

from ..common.command import Row, existing, parser_for, run

TRAINERS = {
    "flow": (FlowTrainer, PoseFlow.WIDTH),
    "posture": (PostureTrainer, PostureNetwork.WIDTH),
    "motion": (MotionTrainer, MotionPrior.WIDTH),
}
# Shares of the steps, of the width and of the data.
RUNS = ((1, 1, 1), (1 / 3, 1, 1), (1, 1 / 2, 1), (1, 1, 1 / 4))


@torch.no_grad()
def error_of(trainer: Loop) -> float:
    """In centimetres."""
    if not isinstance(trainer, FlowTrainer):
        return trainer.validate()
    points = from_hips(trainer.held_out[0])
    hints = Hints.none(*points.shape[:2])._replace(points=points, seen=ENDS.expand(len(points), -1))
    return 100 * float((from_hips(trainer.flow.read(hints)[1]) - points).norm(dim=-1).mean())


def measure(options: Namespace) -> Iterator[Row]:
    motions = cached_motions([options.train], options.work / "motions.safetensors")
    kind, width = TRAINERS[options.recipe]
    yield "Steps", "Width", "Share of the data", "Held-out error, cm", "Minutes"
    for steps, size, data in RUNS:
        settings = Settings(
            options.recipe, round(steps * options.steps), BUDGETS[options.recipe][1], 0, round(size * width)
        )
        start = time.process_time()
        trainer = kind(motions.part(data), settings, torch.device("cpu"))
        for _ in range(settings.steps):
            trainer.advance()
        yield (
            settings.steps,
            settings.width,
            f"{data:.0%}",
            f"{error_of(trainer):.2f}",
            (time.process_time() - start) / 60,
        )


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("train", type=existing, metavar="TRAIN", help="the folder of training takes")
    parser.add_argument("recipe", choices=TRAINERS)
    parser.add_argument("--steps", type=int, default=1500)
    parser.add_argument("--work", type=Path, default=Path("out/curves"), help="the folder for the corpus")
    run(parser, measure, add_on=False)
