"""Locks planted feet."""

import numpy as np

from ...body.clip import Clip
from ...body.matrices import Array, length, transposed
from ...body.smpl import HIPS
from ..legs import LEGS, TOES, fit_legs
from .contacts import find_floor, holding_shift
from .findings import Repair, runs

_WORTH_TELLING = 0.01  # metres


def lock_feet(
    clip: Clip, rough: Array, free: np.ndarray, metre: float, strength: float
) -> tuple[Clip, list[Repair]]:
    """`rough` is where the joints were before they were smoothed, which shows how noisy the feet are."""
    (poses, points), retarget = clip.joints(), clip.retarget
    linear, origin = clip.placement[:, :3, :3], clip.placement[:, None, :3, 3]
    size = metre * np.abs(np.linalg.det(linear)).mean() ** (1 / 3)
    world = (points @ transposed(linear) + origin) / size
    floor = find_floor(world[:, HIPS].mean(1), world[:, LEGS[:, 2]])
    noise = float(np.median(length(rough - points)[:, LEGS[:, 2]])) / metre
    shifts, repairs = np.zeros((len(clip), 2, 3)), []
    sides = [
        side
        for side, leg in enumerate(LEGS)
        if set(leg) <= set(retarget.mapped) and free[np.take(retarget.bones, leg)].all()
    ]
    for side in sides:
        ankle = LEGS[side, 2]
        shift, planted = holding_shift(world[:, ankle], world[:, TOES[side]], clip.times, floor, noise)
        shifts[:, side] = strength * shift
        for first, last in runs(planted > 0.5):
            if (slid := float(length(np.ptp(shift[first : last + 2], axis=0)))) > _WORTH_TELLING:
                repairs.append(Repair("skate", retarget.bone_name(ankle), first, last + 1, 100 * slid))
    if not repairs:
        return clip, []
    goals = points[:, LEGS[:, 2]] + size * shifts @ transposed(np.linalg.inv(linear))
    rooted = 1.0 if clip.root >= 0 and free[clip.root] else 1e-6
    legs = [[0.05 if side in sides else 1e-8] * 4 for side in (0, 1)]
    give = np.array([*[rooted * 0.004] * 3, *[rooted * (1e-4 + 0.5 * noise)] * 3, *legs[0], *legs[1]])
    poses, hips = fit_legs(poses, points / metre, goals / metre, give)
    return clip.posed(poses, hips * metre if rooted == 1 else None), repairs
