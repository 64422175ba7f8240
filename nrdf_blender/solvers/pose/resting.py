"""Lets a still pose of a human settle on the floor, so that it lies on its back and not on one fingertip."""

import numpy as np

from ...body.articulation import Posture
from ...body.human import FEET, HIPS, HUMAN, LIMBS
from ...collision.posed_body import PosedBody
from ...collision.skin import SkinCollider
from ...geometry.matrices import Array
from ...priors.field import JointField
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter

_TRUNK = [[0, *HIPS], [HUMAN.index("spine3"), HUMAN.index("spine2")]]
_OTHERS = [*FEET, *([chain[1]] for chain in LIMBS), *([chain[2]] for chain in LIMBS[2:]), [HUMAN.index("head")]]
_NEAR, _NEAR_IF_LYING = 0.09, 0.2  # metres over the floor, from which a part comes down on it
_ROUNDS, _STEPS = 3, 2


def settled(
    field: JointField,
    posed_body: PosedBody,
    posture: Posture,
    up: Array,
    floor: float,
    free: frozenset[int],
    lies: bool,
) -> Posture:
    body, collider = posed_body.body, posed_body.collider
    assert isinstance(collider, SkinCollider)
    fitter = Fitter(body, whole_body_costs(free), joint_limits(field, posture.pose))
    groups = [*_TRUNK, *_OTHERS]

    def heights_in(posture: Posture) -> Array:
        lowest = collider.lowest(posture.frames, up)
        return np.array([lowest[group].min() for group in groups]) - floor

    heights = heights_in(posture)
    if lies:
        heights -= heights[: len(_TRUNK)].min()
    bears = heights < body.metre * (_NEAR_IF_LYING if lies else _NEAR)
    for _ in range(_ROUNDS):
        heights = heights_in(posture)
        tasks = [
            FrameTask(group[0], posture.points[group[0]] - height * up, axes=up[None])
            for group, height, is_down in zip(groups, heights, bears | (heights < 0), strict=True)
            if is_down and np.isfinite(height)
        ]
        posture = fitter.exactly(posture, tasks, _STEPS)
    return posture
