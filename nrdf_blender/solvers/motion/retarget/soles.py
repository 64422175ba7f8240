"""Makes a foot that the performer has flat on the floor flat on the character too.

Skeletons disagree by up to tens of degrees about how a foot sits under its ankle, and heels add to that.
"""

import numpy as np

from ....body.human import HUMAN
from ....geometry.matrices import Array, Y, degrees_between, mean_rotation, swing, unit
from ..contacts.ground import ANKLE_HIGH
from .performance import Performance

_HEEL_DOWN = 0.02  # metres above the lowest that a planted ankle gets
_LARGEST_TILT = 35  # degrees; a planted foot that is tilted more is on its toes or its side


def with_level_soles(performance: Performance, rest_rotations: Array) -> Array:
    """The performer's poses, for a character whose joints have `rest_rotations` (joints, 3, 3) as it stands."""
    motion = performance.motion
    poses = motion.poses.copy()
    for ankle in motion.feet:
        (toe,) = HUMAN.children(ankle)
        heights = motion.points[1:, ankle, 1]
        is_flat = (performance.contacts.of(ankle) > 0.5) & (heights < ANKLE_HIGH[1])
        if not is_flat.any():
            continue
        is_flat &= heights < heights[is_flat].min() + _HEEL_DOWN
        flat_frames = 1 + np.flatnonzero(is_flat)

        performers_up = unit(np.median(motion.transforms[flat_frames, ankle, 1, :3], 0))
        characters_up = rest_rotations[ankle].T @ Y
        if degrees_between(performers_up, characters_up) > _LARGEST_TILT:
            continue
        poses[:, ankle] = poses[:, ankle] @ swing(characters_up, performers_up)
        toe_at_rest = rest_rotations[ankle].T @ rest_rotations[toe]
        poses[:, toe] = poses[:, toe] @ mean_rotation(poses[flat_frames, toe]).T @ toe_at_rest
    return poses
