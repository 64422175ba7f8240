"""Refills long dropouts from the motion prior, for `trackers.py` to compare with the cleaner's curves."""

import numpy as np
import torch

from nrdf_blender.body.kinematics import local_to_world, world_to_local
from nrdf_blender.body.torch_kinematics import ancestry
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.geometry.matrices import (
    Array,
    Mask,
    matrix_to_quat,
    matrix_to_rotvec,
    quat_to_matrix,
    rotvec_to_matrix,
    transposed,
)
from nrdf_blender.priors.motion import RATE, WINDOW, Given, MotionPrior, steady_heading, travel_of
from nrdf_blender.solvers.curves.runs import runs
from nrdf_blender.solvers.curves.splines import resampled_quats
from nrdf_blender.solvers.motion.trackers.diffusion import sample
from nrdf_blender.work import finish

SHORTEST, LONGEST = 0.45, 1.6  # seconds; a window holds no more


def _imagined(prior: MotionPrior, poses: Array, times: Array, lost: Mask, middle: float) -> Array:
    grid = middle + (np.arange(WINDOW) - WINDOW // 2) / RATE
    grid, parents = grid[(grid >= times[0]) & (grid <= times[-1])], prior.tree.parents
    world = resampled_quats(times, matrix_to_quat(local_to_world(parents, poses)), grid)
    hidden = np.transpose([np.interp(grid, times, own) for own in ancestry(prior.tree).numpy() @ lost.T])
    quats, known = (
        torch.tensor(own, device=prior.device)[None] for own in (world.astype(np.float32), hidden == 0)
    )
    heading, no = steady_heading(quats[:, :, 0], known[:, :, 0]), torch.tensor([False], device=prior.device)
    back, travel = q.about_y(-heading[0, :, None]), travel_of(heading, 0 * quats[:, :, 0, :3], no, no)
    six = finish(sample(prior, Given(q.to_six(q.product(back, quats)), known, travel), None, 0, temperature=0))
    world = (q.to_matrix(q.inverse(back)) @ q.six_to_matrix(six)).cpu().double().numpy()
    return quat_to_matrix(resampled_quats(grid, matrix_to_quat(world_to_local(parents, world)), times))


def refilled(prior: MotionPrior, poses: Array, times: Array, lost: Mask) -> Array:
    """`poses` is Y-up, with curves across where joints are `lost`. Those stay at each gap's ends."""
    result = poses
    for first, last in runs(lost.any(1)):
        if first == 0 or last + 1 == len(times) or not SHORTEST <= times[last + 1] - times[first - 1] <= LONGEST:
            continue
        middle, result = (times[first] + times[last]) / 2, result.copy() if result is poses else result
        near = slice(*np.searchsorted(times, middle + np.array([-1.2, 1.2])))
        guess, own = _imagined(prior, poses[near], times[near], lost[near], middle), result[near]
        for joint in np.flatnonzero(lost[first : last + 1].any(0)):
            gap = lost[near, joint] & (np.abs(times[near] - middle) <= times[last] - middle + 1e-6)
            away = np.abs(times[near][gap, None] - times[near][~lost[near, joint]]).min(1)
            turns = matrix_to_rotvec(transposed(own[gap, joint]) @ guess[gap, joint])
            own[gap, joint] = own[gap, joint] @ rotvec_to_matrix(
                turns * np.sin((away / 0.2).clip(0, 1) * np.pi / 2)[:, None] ** 2
            )
    return result
