"""Makes the motion between keys human: on the manifold, on planted feet, and round the body."""

import numpy as np
import torch

from ...body.kinematics import local_to_world
from ...collision.pairs import collision_pairs
from ...geometry.matrices import (
    Array,
    Mask,
    degrees_apart,
    length,
    matrix_to_rotvec,
    rotation_of,
    rotvec_to_matrix,
    transposed,
    unit,
)
from ...geometry.quaternions import difference
from ...priors.field import JointField
from ...priors.tensors import to_torch
from ...rig.clip import Clip
from ...work import Work, part_of
from ..curves.smoothing import Smoother
from .depenetration import PosedBodyAt, depenetrate_clip
from .legs import fit_legs, legs_of

_ROUNDS = 8
_ALLOWED = 0.5  # of a joint's margin, beyond what its keys have
_PLANTED, _PLANTED_DEGREES = 0.015, 20  # metres and degrees by which a foot may differ between two keys
_FAR = np.radians(90)
_BATCH = 2000


@torch.no_grad()
def _verdicts(field: JointField, poses: Array) -> tuple[Array, Array]:
    """Each joint's excess, and the direction in which that falls."""
    excess, inward = [], []
    for at in range(0, len(poses), _BATCH):
        verdict = field.verdict(quats := to_torch(poses[at : at + _BATCH], field))
        excess.append(verdict.excess.cpu().numpy())
        inward.append(difference(quats, verdict.nearest).cpu().numpy())
    return np.concatenate(excess), unit(np.concatenate(inward))


def _by_the_possible_way(field: JointField, poses: Array, pinned: Mask) -> Array:
    """A joint that turns far between two keys goes the long way round, if only that way is human."""
    excess, margins = _verdicts(field, poses)[0], np.radians(field.tree.margins)
    for joint in np.flatnonzero(excess.max(0) > margins):
        keys = np.flatnonzero(pinned[:, joint])
        for a, b in zip(keys, keys[1:], strict=False):
            turns, worst = (
                matrix_to_rotvec(poses[a, joint].T @ poses[a + 1 : b + 1, joint]),
                excess[a:b, joint].max(),
            )
            if b > a + 1 and length(turns[-1]) > _FAR and worst > margins[joint]:
                progress, other = (turns[:-1] @ turns[-1] / (turns[-1] @ turns[-1]))[:, None], poses.copy()
                other[a + 1 : b, joint] = poses[a + 1 : b, joint] @ rotvec_to_matrix(
                    -2 * np.pi * progress * unit(turns[-1])
                )
                better = (worst + excess[[a, b], joint].max()) / 2
                poses = other if _verdicts(field, other[a:b])[0][:, joint].max() < better else poses
    return poses


def relax(field: JointField, poses: Array, times: Array, pinned: Mask) -> Array:
    """The whole path drawn onto the manifold by a smooth correction, which is zero where a joint is `pinned`."""
    smoother, change, current = (
        Smoother(times),
        np.zeros((*pinned.shape, 3)),
        _by_the_possible_way(field, poses, pinned),
    )
    poses = current
    excess, inward = _verdicts(field, poses)
    keyed = [np.interp(times, times[own], excess[own, joint]) for joint, own in enumerate(pinned.T)]
    allowed = np.transpose(keyed) + _ALLOWED * np.radians(field.tree.margins)
    for _ in range(_ROUNDS):
        beyond = (excess - allowed).clip(0) * ~pinned
        if beyond.max() < 0.02:
            break
        for joint in np.flatnonzero(beyond.max(0) >= 0.02):
            wanted = (change[:, joint] + 0.8 * beyond[:, joint, None] * inward[:, joint]) * ~pinned[:, joint, None]
            weights = np.where(pinned[:, joint], 1e6, np.where(beyond[:, joint] > 0, 1, 0.1))
            change[:, joint] = (
                smoother.solve(wanted, weights, (2, smoother.stiffness(2.0, 2))) * ~pinned[:, joint, None]
            )
        excess, inward = _verdicts(field, current := poses @ rotvec_to_matrix(change))
    return current


def plant_feet(clip: Clip, pinned: Mask, movable: set[int]) -> Clip:
    """A foot that is in one place at two keys of its leg stays there between them."""
    binding = clip.binding
    if not (legs := legs_of(binding)):
        return clip
    (poses, points), linear, feet = clip.joints(), clip.placement[:, :3, :3], [leg[-1] for leg in legs]
    posed, at_rest = (
        length(np.diff(own[legs[0]], axis=0)).sum() for own in (points[0], binding.points(binding.skeleton.rest))
    )
    metre = binding.metre * posed / at_rest
    spin, size = rotation_of(linear), metre * np.abs(np.linalg.det(linear[0])) ** (1 / 3)
    world = points[:, feet] @ transposed(linear) + clip.placement[:, None, :3, 3]
    soles = local_to_world(binding.tree.parents, poses)[:, feet]
    shifts, planted = np.zeros_like(world), np.zeros(world.shape[:2], bool)
    for side, leg in ((side, leg) for side, leg in enumerate(legs) if movable >= set(leg)):
        keys = np.flatnonzero(pinned[:, leg].all(1) | pinned[:, leg].any(1) & pinned[:, 0])
        for a, b in zip(keys, keys[1:], strict=False):
            ends, inner = spin[[a, b]] @ soles[[a, b], side], slice(a + 1, b)
            if (
                b > a + 1
                and length(world[b, side] - world[a, side]) < _PLANTED * size
                and degrees_apart(*ends) < _PLANTED_DEGREES
            ):
                t = (clip.times[inner, None] - clip.times[a]) / (clip.times[b] - clip.times[a])
                t = t * t * (3 - 2 * t)
                shifts[inner, side] = world[a, side] + t * (world[b, side] - world[a, side]) - world[inner, side]
                soles[inner, side] = (
                    transposed(spin[inner]) @ ends[0] @ rotvec_to_matrix(t * matrix_to_rotvec(ends[0].T @ ends[1]))
                )
                planted[inner, side] = True
    if length(shifts).max() < 1e-3 * size:
        return clip
    goals, rooted = points[:, feet] + shifts @ transposed(np.linalg.inv(linear)), clip.root >= 0
    give = np.column_stack([0.004 * rooted * ~pinned[:, 0], np.zeros(len(clip)), 0.2 * planted])
    poses, hips = fit_legs(binding, poses, points / metre, goals / metre, give, soles)
    return clip.posed(poses, hips * metre if rooted else None)


def humanise(
    field: JointField, clip: Clip, pinned: Mask, movable: set[int], posed_body_at: PosedBodyAt | None
) -> Work[tuple[Clip, Mask]]:
    """`pinned` (frames, joints) is where a joint is keyed or held. Also returns where limbs stay stuck."""
    pinned = pinned | ~np.isin(range(pinned.shape[1]), list(movable | {0}))
    pinned[[0, -1]] = True
    poses = clip.joints()[0]
    if (relaxed := relax(field, poses, clip.times, pinned)) is not poses:
        clip = clip.posed(relaxed)
    yield 0.1
    clip = plant_feet(clip, pinned, movable)
    chains = collision_pairs(field.tree).limbs
    limbs = pinned[:, np.array(chains, int).reshape(-1, 3)] & np.isin(chains, list(movable)).reshape(-1, 3)
    return (yield from part_of(depenetrate_clip(field, clip, movable, posed_body_at, limbs.any(2)), 0.1, 1))
