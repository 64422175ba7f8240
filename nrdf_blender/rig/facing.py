"""Which way a body faces, and so which of its limbs are the left ones."""

import numpy as np

from ..geometry.matrices import Array, Y, Z, length, unit
from .limbs import NO_BONE, LimbPair
from .names import hint
from .skeleton import Skeleton


def _bend(points: Array, across: Array) -> Array:
    """The sine of each limb's bend about `across`, for points (..., 3, 3)."""
    upper, lower = np.moveaxis(unit(np.diff(points, axis=-2)), -2, 0)
    return (np.cross(upper, lower) * unit(across)).sum(-1)


def _toes(skeleton: Skeleton, pose: Array, legs: LimbPair) -> float:
    """Toes are in front of the shins."""
    total = 0.0
    for (_, _, ankle), (_, knee_at, ankle_at) in zip(legs.bones, legs.points, strict=True):
        if ankle != NO_BONE:
            forward = np.cross(unit(legs.across), unit(knee_at - ankle_at))
            reach = (pose[skeleton.under[:, ankle], :3, 3] - ankle_at) @ forward
            total += np.clip((reach.max() + reach.min()) / (0.1 * legs.length), -1, 1)
    return total / 2


def _knees_in_motion(legs: LimbPair, motion: Array) -> float:
    """Knees bend one way. One bad knee, or a few frames, counts for little."""
    if (legs.bones == NO_BONE).any():
        return 0.0
    points = motion[..., :3, 3][:, legs.bones]
    bends = _bend(points, (points[:, 0, 0] - points[:, 1, 0])[:, None])
    votes = (np.sign(bends) * (np.abs(bends) > 0.25)).sum(0)
    return float((votes / (np.abs(votes) + 4)).mean())


def left_first(
    skeleton: Skeleton, pose: Array, legs: LimbPair, arms: LimbPair, motion: Array | None
) -> tuple[LimbPair, LimbPair, float]:
    """Both pairs with the left limb first, and the weight of the evidence (1 or more is sure)."""
    if legs.across @ arms.across < 0:
        arms = arms.swapped()
    forward = unit(np.cross(legs.across, arms.centre - legs.centre))
    sides = np.array([[hint(skeleton.names[b]).side for b in pair.bones[:, 1]] for pair in (legs, arms)])
    elbows = unit(np.diff(arms.points, axis=1))
    evidence = (
        3 * _toes(skeleton, pose, legs)
        + 2 * np.clip(2 * _bend(legs.points, legs.across), -1, 1).mean()
        + np.clip((elbows[:, 1] - elbows[:, 0]) @ forward, -0.5, 0.5).mean()
        + (sides[:, 0] - sides[:, 1]).mean() / 2
        + 0.1 * forward @ (Z - Y)  # the usual ways to face, in Y-up and Z-up files
    )
    if motion is not None and length(forward) > 0:
        evidence += 2.5 * _knees_in_motion(legs, motion)
    if evidence < 0:
        legs, arms = legs.swapped(), arms.swapped()
    return legs, arms, abs(float(evidence))
