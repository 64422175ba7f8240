"""Trackers' solver by itself, in InPose's measures: what does each part of the method give, and on which bodies?

    python -m benchmarks.models.motion_prior TAKES

Errors are over all 22 joints, on the first 8 s of every eighth take that has 4 s. Lengths are in legs, so a body's
overall size changes nothing here. Foot slide is the speed of an ankle while the true one is planted. The first
four rows lack the last fit, which meets the trackers and plants the feet.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.kinematics import local_to_world
from nrdf_blender.body.proportions import SCALED
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry.matrices import Array, degrees_apart, length
from nrdf_blender.priors.field import JointField
from nrdf_blender.priors.weights import load_network
from nrdf_blender.solvers.motion.clean.trackers import steadied
from nrdf_blender.solvers.motion.trackers.trackers import HEAD, Evidence, Tracker, track
from nrdf_blender.solvers.take.motion import Motion
from nrdf_blender.training.data.motions import RATE
from nrdf_blender.work import finish

from ..common.command import Row, add_folder, parser_for, run
from ..common.poses import OFFSETS, TrueMotion, true_motions

ANKLES = [leg[2] for leg in LIMBS[:2]]
TRACKED = [HEAD, *(arm[2] for arm in LIMBS[2:])]
PLANTED_CM_PER_SECOND = 10


@dataclass(frozen=True)
class Trial:
    evidence: Evidence = Evidence()
    arms: float = 1  # times their length
    trunk: float = 1
    noise: float = 0  # metres, on the trackers' positions

    @property
    def offsets(self) -> Array:
        return OFFSETS * self.arms ** SCALED[0] * self.trunk ** SCALED[1]


TRIALS = {
    "Rotations alone": Trial(Evidence(path=False, floor=False, guidance=False, exact=False)),
    "With guidance, as in the paper": Trial(Evidence(path=False, floor=False, exact=False)),
    "Rotations and the head's path": Trial(Evidence(guidance=False, exact=False)),
    "Those with guidance": Trial(Evidence(exact=False)),
    "As shipped": Trial(),
    "Arms 1.4 times as long": Trial(arms=1.4),
    "Arms 0.7": Trial(arms=0.7),
    "Trunk 1.4": Trial(trunk=1.4),
    "Trunk 0.7": Trial(trunk=0.7),
    "Position noise of 1 cm": Trial(noise=0.01),
    "Of 5 cm": Trial(noise=0.05),
}


def rebuilt(field: JointField, truth: TrueMotion, trial: Trial, seed: int = 0) -> Motion:
    random = np.random.default_rng(seed)
    points = truth.points(trial.offsets)
    rotations = local_to_world(HUMAN.parents, truth.poses)
    seen = np.ones(len(points), bool)
    trackers = []
    for joint in TRACKED:
        tracker = Tracker(joint, random.normal(points[:, joint], trial.noise), rotations[:, joint], seen)
        trackers.append(steadied(tracker, truth.times))
    return finish(track(field, trial.offsets, trackers, truth.times, trial.evidence, seed))


def ankle_speeds(points: Array) -> Array:
    """In cm/s."""
    return 100 * RATE * length(np.diff(points[:, ANKLES], axis=0))


def errors(guess: Motion, truth: TrueMotion, trial: Trial) -> tuple[float, float, float]:
    points = truth.points(trial.offsets)
    planted = ankle_speeds(points) < PLANTED_CM_PER_SECOND
    slide = ankle_speeds(guess.points)[planted].sum() / max(1, planted.sum())
    return 100 * length(guess.points - points).mean(), degrees_apart(guess.poses, truth.poses).mean(), slide


def measure(options: Namespace) -> Iterator[Row]:
    field = load_network(shipped(), JointField)
    truths = true_motions(options.folder)
    yield f"Given, on {len(truths)} takes", "Joint error, cm", "Rotation error, degrees", "Foot slide, cm/s"
    for name, trial in TRIALS.items():
        scores = [errors(rebuilt(field, truth, trial, options.seed), truth, trial) for truth in truths]
        yield name, *(f"{score:.1f}" for score in np.mean(scores, axis=0))


if __name__ == "__main__":
    parser = parser_for(__doc__)
    add_folder(parser)
    run(parser, measure, add_on=False)
