"""Puts a new pose of a human on the floor: feet lie flat, and whatever is lowest touches it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Posture
from ...body.human import HIPS, HUMAN, LIMBS
from ...collision.posed_body import PosedBody
from ...collision.skin import SkinCollider
from ...geometry.matrices import Array, degrees_apart, split_tilt
from ..ik.constraints.collision_avoidance import CLEARANCE
from ..ik.tasks.frame import FrameTask

TOUCHING = 0.07  # metres; what is this near the lowest skin shares the weight
MAX_DROP = 0.3  # metres; a body that is further above the floor hangs
ANKLES = [chain[2] for chain in LIMBS[:2]]
_FLAT = 35  # degrees; a foot that is tilted more is on its toes
_TARGET_ON_FLOOR = 0.03  # metres
_RESTING_GAP = 0.6 * CLEARANCE
_FLOOR_WEIGHT, _SOLE_WEIGHT = 0.5, 0.2
# The groups of joints that a body can rest on. The first of each is the one that is moved.
_SUPPORTS = [
    [0, *HIPS],
    *([chain[2], *HUMAN.children(chain[2])] for chain in LIMBS),
    *([chain[1]] for chain in LIMBS[:2]),
]


@dataclass(frozen=True, eq=False)
class Grounding:
    posed_body: PosedBody
    axes: Array  # left, up and forward, in the rig's space
    floor: float  # its height along up
    free: frozenset[int]
    targets: Sequence[FrameTask]

    def _target_of(self, joint: int) -> FrameTask | None:
        return next((target for target in self.targets if target.joint == joint), None)

    def _heights(self, posture: Posture) -> Array:
        """Of each joint's lowest skin above the floor, in the rig's units."""
        collider = self.posed_body.collider
        assert isinstance(collider, SkinCollider)
        return collider.lowest(posture.frames, self.axes[:, 1]) - self.floor - _RESTING_GAP * collider.metre

    def _supports(self, posture: Posture) -> list[list[int]]:
        """The groups that are near enough to the floor to be put on it, and can be moved."""
        body = self.posed_body.body
        heights = self._heights(posture) / body.metre
        foot_level = np.clip(heights.min(), 0, MAX_DROP) + TOUCHING
        rigid = [
            target.joint
            for target in self.targets
            if target.rotation is not None and self.free.isdisjoint(HUMAN.children(target.joint))
        ]
        supports = []
        for group in _SUPPORTS:
            carriers = body.moved_by[group[0]]
            if not carriers[list(self.free)].any() or carriers[rigid].any():
                continue
            if self._target_of(group[0]):
                level = _TARGET_ON_FLOOR
            elif group[0] in ANKLES:
                level = foot_level
            else:
                level = 0
            if heights[group].min() < level:
                supports.append(group)
        return supports

    def _flattened(self, posture: Posture, feet: list[list[int]]) -> Posture:
        body = self.posed_body.body
        pose = posture.pose.copy()
        for ankle, toe in feet:
            target = self._target_of(ankle)
            if ankle not in self.free or (target and target.rotation is not None):
                continue
            heading, tilt = split_tilt(self.axes.T @ posture.rotations[ankle])
            height = (posture.points[ankle] @ self.axes[:, 1] - self.floor) / body.metre
            is_held_low = target is not None and height < 2 * TOUCHING
            if is_held_low or degrees_apart(tilt, np.eye(3)) < _FLAT:
                pose[ankle] = posture.rotations[HUMAN.parents[ankle]].T @ self.axes @ heading
                if toe in self.free:
                    pose[toe] = np.eye(3)
        return body.posture(pose, posture.points[0])

    def grounded(self, posture: Posture) -> tuple[Posture, list[FrameTask]]:
        """The posture with its feet flat, and the tasks that put its lowest parts on the floor."""
        supports = self._supports(posture)
        posture = self._flattened(posture, [group for group in supports if group[0] in ANKLES])
        heights = self._heights(posture)
        up = self.axes[:, 1]
        tasks = []
        for group in supports:
            joint = group[0]
            target = self._target_of(joint)
            sole = posture.rotations[joint] if joint in ANKLES else None
            if target is None:
                position = posture.points[joint] - heights[group].min() * up
                tasks.append(FrameTask(joint, position, sole, _FLOOR_WEIGHT, up[None]))
            elif sole is not None and target.rotation is None:  # it can only tilt out of the floor
                toe = group[1]
                position = posture.points[toe] - min(heights[toe], 0) * up
                tasks.append(FrameTask(toe, position, None, _FLOOR_WEIGHT, up[None]))
                tasks.append(FrameTask(joint, target.position, sole, _SOLE_WEIGHT))
        return posture, tasks
