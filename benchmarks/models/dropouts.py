"""Does the motion prior fill a long dropout better than Clean's curve does?

    python -m benchmarks.models.dropouts TAKES

The takes are those of `motion_prior.py`. The error is that of the lost joints, while they are lost.
"""

import itertools
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import torch

from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.kinematics import local_to_world, world_to_local
from nrdf_blender.body.torch_kinematics import ancestry
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.geometry.matrices import (
    Array,
    Mask,
    length,
    matrix_to_quat,
    matrix_to_rotvec,
    quat_to_matrix,
    rotvec_to_matrix,
    transposed,
)
from nrdf_blender.priors.motion import RATE, WINDOW, Given, MotionPrior, steady_heading, travel_of
from nrdf_blender.priors.weights import load_network
from nrdf_blender.solvers.curves.smoothing import Smoother
from nrdf_blender.solvers.curves.splines import resampled_quats
from nrdf_blender.solvers.motion.clean.tracks import RotationTrack
from nrdf_blender.solvers.motion.trackers.diffusion import sample
from nrdf_blender.work import finish

from ..common.command import Row, add_folder, parser_for, run
from ..common.poses import TrueMotion, true_motions

LOST = {"An arm": list(LIMBS[2]), "A leg": list(LIMBS[0]), "Every joint": list(range(len(HUMAN)))}
GAP_SECONDS = (0.5, 1.0, 1.5)  # the prior's window holds no more
GAP_STARTS = (25, 55)  # frames
CONTEXT_SECONDS = 1.2  # on each side of a gap's middle
FADE_SECONDS = 0.2  # from the curve to the prior, at each end of a gap


def curved(truth: TrueMotion, lost: Mask) -> Array:
    """The poses, with Clean's curves across where joints are `lost`."""
    poses = truth.poses.copy()
    for joint in np.flatnonzero(lost.any(0)):
        track = RotationTrack(Smoother(truth.times), truth.times, truth.poses[:, joint], ~lost[:, joint])
        track.drop(lost[:, joint])
        poses[:, joint] = track.data
    return poses


def imagined(prior: MotionPrior, poses: Array, times: Array, lost: Mask, middle: float) -> Array:
    """The prior's likeliest poses, from one window around `middle`."""
    parents = prior.tree.parents
    grid = middle + (np.arange(WINDOW) - WINDOW // 2) / RATE
    grid = grid[(grid >= times[0]) & (grid <= times[-1])]
    world = resampled_quats(times, matrix_to_quat(local_to_world(parents, poses)), grid)
    hidden = np.transpose([np.interp(grid, times, own) for own in ancestry(prior.tree).numpy() @ lost.T])
    quats = torch.tensor(world.astype(np.float32), device=prior.device)[None]
    known = torch.tensor(hidden == 0, device=prior.device)[None]

    heading = steady_heading(quats[:, :, 0], known[:, :, 0])
    to_heading = q.about_y(-heading[0, :, None])
    unknown = torch.tensor([False], device=prior.device)
    travel = travel_of(heading, torch.zeros_like(quats[:, :, 0, :3]), unknown, unknown)
    given = Given(q.to_six(q.product(to_heading, quats)), known, travel)
    six = finish(sample(prior, given, None, 0, temperature=0))
    world = (q.to_matrix(q.inverse(to_heading)) @ q.six_to_matrix(six)).cpu().double().numpy()
    return quat_to_matrix(resampled_quats(grid, matrix_to_quat(world_to_local(parents, world)), times))


def refilled(prior: MotionPrior, curves: Array, times: Array, lost: Mask) -> Array:
    """`curves`, turned toward the prior's guess in their one gap."""
    gap = lost.any(1)
    middle = times[gap].mean()
    near = slice(*np.searchsorted(times, [middle - CONTEXT_SECONDS, middle + CONTEXT_SECONDS]))
    guess = curves.copy()
    guess[near] = imagined(prior, curves[near], times[near], lost[near], middle)
    from_known = np.abs(times[:, None] - times[~gap]).min(1)
    shares = lost * np.sin((from_known / FADE_SECONDS).clip(0, 1) * np.pi / 2)[:, None] ** 2
    turns = matrix_to_rotvec(transposed(curves) @ guess)
    return curves @ rotvec_to_matrix(shares[..., None] * turns)


def errors(prior: MotionPrior, truth: TrueMotion, joints: list[int], gap: slice) -> list[float]:
    """In centimetres: the curve's, and the prior's."""
    lost = np.zeros(truth.poses.shape[:2], bool)
    lost[gap, joints] = True
    curves = curved(truth, lost)
    guesses = [TrueMotion(poses, truth.hips) for poses in (curves, refilled(prior, curves, truth.times, lost))]
    return [100 * length(guess.points() - truth.points())[lost].mean() for guess in guesses]


def measure(options: Namespace) -> Iterator[Row]:
    prior = load_network(shipped("body-motion"), MotionPrior)
    truths = true_motions(options.folder)
    yield f"Lost, on {len(truths)} takes", "Seconds", "A curve across, cm", "The prior, cm"
    for (name, joints), seconds in itertools.product(LOST.items(), GAP_SECONDS):
        gaps = [slice(start, start + round(seconds * RATE)) for start in GAP_STARTS]
        scores = [errors(prior, truth, joints, gap) for truth in truths for gap in gaps]
        yield name, seconds, *(f"{score:.1f}" for score in np.mean(scores, axis=0))


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    add_folder(parser)
    run(parser, measure, add_on=False)
