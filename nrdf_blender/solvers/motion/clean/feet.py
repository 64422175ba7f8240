"""Locks planted feet."""

import numpy as np

from ....geometry.matrices import Array, length, transposed
from ....rig.clip import Clip
from ...curves.runs import runs
from ..contacts import find_floor, holding_shift
from ..legs import TOES, fit_legs, legs_of
from .findings import Repair

_WORTH_TELLING = 0.01  # metres


def lock_feet(
    clip: Clip, rough: Array, free: np.ndarray, metre: float, strength: float
) -> tuple[Clip, list[Repair]]:
    """`rough` is where the joints were before they were smoothed, which shows how noisy the feet are."""
    binding = clip.binding
    if not (legs := legs_of(binding)):
        return clip, []
    (poses, points), feet = clip.joints(), [leg[-1] for leg in legs]
    toes = TOES if binding.is_human else feet
    linear, origin = clip.placement[:, :3, :3], clip.placement[:, None, :3, 3]
    size = metre * np.abs(np.linalg.det(linear)).mean() ** (1 / 3)
    world = (points @ transposed(linear) + origin) / size
    floor = find_floor(world[:, [leg[0] for leg in legs]].mean(1), world[:, feet])
    noise = float(np.median(length(rough - points)[:, feet])) / metre
    shifts, repairs = np.zeros((len(clip), len(legs), 3)), []
    sides = [
        side
        for side, leg in enumerate(legs)
        if set(leg) <= set(binding.mapped) and free[np.take(binding.bones, leg)].all()
    ]
    for side in sides:
        ankle = feet[side]
        shift, planted = holding_shift(world[:, ankle], world[:, toes[side]], clip.times, floor, noise)
        shifts[:, side] = strength * shift
        for first, last in runs(planted > 0.5):
            if (slid := float(length(np.ptp(shift[first : last + 2], axis=0)))) > _WORTH_TELLING:
                repairs.append(Repair("skate", binding.bone_name(ankle), first, last + 1, 100 * slid))
    if not repairs:
        return clip, []
    goals = points[:, feet] + size * shifts @ transposed(np.linalg.inv(linear))
    rooted = 1.0 if clip.root >= 0 and free[clip.root] else 1e-6
    give = np.array([rooted * 0.004, rooted * (1e-4 + 0.5 * noise), *(0.05 * np.isin(range(len(legs)), sides))])
    poses, hips = fit_legs(binding, poses, points / metre, goals / metre, give)
    return clip.posed(poses, hips * metre if rooted == 1 else None), repairs
