"""Swaps back the legs or the arms where a video tracker took the left one for the right."""

import itertools

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....body.kinematics import joint_positions, mirrored_poses
from ....geometry.matrices import Array, Mask, length, rotation_of, slerp
from ...curves.runs import runs
from .bones import Bones

_SWITCH_COST = 0.04  # metres of acceleration, a frame squared, that a change of sides must save
_SWITCH_A_NOISE = 2.0  # times the usual acceleration, on top of that
_SWAPPED_COST = 0.1  # metres a second, so that the shorter part of a take is the one that is swapped
_MUST_LEAVE = 0.5  # of the acceleration at a switch, at most


def _best_sides(costs: Array, switch_cost: float, swapped_cost: float) -> Mask:
    """Viterbi's choice for each frame. `costs` (frames - 2, 2, 2, 2) is for the sides of three frames in a row."""
    switches = switch_cost * (1 - np.eye(2))
    arrival = switches + swapped_cost * np.arange(2)
    best = arrival + swapped_cost * np.arange(2)[:, None]  # for the sides of the last two frames
    sources = []
    for cost in costs:
        totals = best[:, :, None] + cost
        sources.append(totals.argmin(0))
        best = totals.min(0) + arrival
    sides = list(np.unravel_index(best.argmin(), best.shape))[::-1]
    for source in reversed(sources):
        sides.append(source[sides[-1], sides[-2]])
    return np.array(sides[::-1], bool)


def _find_swaps(versions: Array, step: float) -> tuple[Mask, float]:
    """For a pair of limbs as it is and swapped, (2, frames, joints, 3): where to swap, and the metres it saves."""
    frames = versions.shape[1]
    costs = np.empty((frames - 2, 2, 2, 2))
    for before, now, after in itertools.product((0, 1), repeat=3):
        acceleration = versions[before, :-2] - 2 * versions[now, 1:-1] + versions[after, 2:]
        costs[:, before, now, after] = length(acceleration).mean(1)
    as_it_is = costs[:, 0, 0, 0]
    switch_cost = _SWITCH_COST + _SWITCH_A_NOISE * float(np.median(as_it_is))
    if (as_it_is - costs.min((1, 2, 3))).max() < switch_cost / 2:
        return np.zeros(frames, bool), 0.0

    swapped = _best_sides(costs, switch_cost, _SWAPPED_COST * step)
    sides = swapped.astype(int)
    left = costs[np.arange(frames - 2), sides[:-2], sides[1:-1], sides[2:]]
    saved = 0.0
    for first, last in runs(swapped):
        edges = [edge for edge in (first - 2, first - 1, last - 1, last) if 0 <= edge < frames - 2]
        if left[edges].sum() > _MUST_LEAVE * as_it_is[edges].sum():
            swapped[first : last + 1] = False
        else:
            saved += float((as_it_is - left)[edges].sum())
    return swapped, saved


def _candidates(poses: Array, joints: list[int]) -> list[Array]:
    """Each limb as the other's mirror image; and for legs, also pointing where the other does."""
    in_mirror = poses.copy()
    in_mirror[:, joints] = mirrored_poses(HUMAN, poses)[:, joints]
    if LIMBS[0][0] not in joints:
        return [in_mirror]
    exchanged = poses.copy()
    exchanged[:, joints] = poses[:, np.take(HUMAN.opposites, joints)]
    return [in_mirror, exchanged]


def swap_back(bones: Bones, share: float) -> None:
    binding = bones.source.binding
    for left, right in (LIMBS[:2], LIMBS[2:]):
        joints = [joint for joint in left + right if joint in binding.mapped]
        if not bones.free[np.take(binding.bones, joints)].all():
            continue
        clip = bones.clip()
        poses = clip.joints()[0]
        upright = poses.copy()
        upright[:, 0] = np.eye(3)
        ends = left[1:] + right[1:]
        points = joint_positions(HUMAN, upright)[:, ends]
        trials = []
        for candidate in _candidates(upright, joints):
            versions = np.stack([points, joint_positions(HUMAN, candidate)[:, ends]])
            swapped, saved = _find_swaps(versions, bones.smoother.step)
            trials.append((saved, swapped, candidate, 100 * length(versions[1] - versions[0]).max(1)))
        _, swapped, candidate, centimetres = max(trials, key=lambda trial: trial[0])
        if not swapped.any():
            continue

        poses[swapped, 1:] = slerp(poses[swapped, 1:], candidate[swapped, 1:], share)
        local = clip.posed(poses).local
        for bone in (bone for joint in joints for bone in binding.bones_of(joint)):
            bones.rotations[bone].data[swapped] = rotation_of(local[swapped, bone].astype(float))
        bones.report("swap", binding.bones[left[0]], swapped, centimetres)
