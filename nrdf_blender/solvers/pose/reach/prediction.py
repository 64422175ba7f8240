"""Asks the posture network for the pose that goes with some joints' places, in a rig's own space."""

from collections.abc import Sequence

import numpy as np
import torch

from ....body.articulation import Articulation, Posture
from ....body.human import HIPS, HUMAN, LIMBS
from ....body.proportions import proportions_of
from ....geometry.matrices import Array, matrix_to_quat
from ....priors.posture import CHEST, Cues, PostureNetwork
from ....priors.tensors import to_numpy
from ...ik.tasks.frame import FrameTask

_SHOULDERS = [chain[0] for chain in LIMBS[2:]]


def trunk_cues(posture: Posture) -> list[FrameTask]:
    """All that the limbs hang on."""
    points, rotations = posture.points, posture.rotations
    return [
        FrameTask(0, points[0], rotations[0]),
        FrameTask(CHEST, points[_SHOULDERS].mean(0), rotations[CHEST]),
        *(FrameTask(shoulder, points[shoulder]) for shoulder in _SHOULDERS),
    ]


class Predictor:
    def __init__(self, network: PostureNetwork, body: Articulation, axes: Array, home: Posture) -> None:
        """`axes` is the character's left, up and forward."""
        self._network = network
        self._metre = body.metre
        self._axes = axes
        self._origin = home.points[0]
        self._proportions = torch.tensor(proportions_of(body.offsets)).float()
        self._to_hips = body.offsets[HIPS].mean(0)  # the network's pelvis is between them
        self._pelvis_axes = home.rotations[0]

    @torch.no_grad()
    def __call__(self, rows: Sequence[Sequence[FrameTask]]) -> Array:
        """A pose for each row of cues, (rows, joints, 3, 3). A pelvis whose rotation is given has that."""
        shape = (len(rows), len(HUMAN))
        points = np.zeros((*shape, 3))
        rotations = np.zeros((*shape, 3, 3)) + np.eye(3)
        has_point = np.zeros(shape, bool)
        has_rotation = np.zeros(shape, bool)
        for row, cues in enumerate(rows):
            for cue in cues:
                points[row, cue.joint] = cue.position
                has_point[row, cue.joint] = True
                if cue.rotation is not None:
                    rotations[row, cue.joint] = cue.rotation
                    has_rotation[row, cue.joint] = True
        pelvis_is_given = has_rotation[:, 0, None, None]
        points[:, 0] += np.where(pelvis_is_given, rotations[:, 0], self._pelvis_axes) @ self._to_hips

        in_axes = Cues(
            points=torch.from_numpy((points - self._origin) @ self._axes / self._metre).float(),
            has_point=torch.from_numpy(has_point),
            rotations=torch.from_numpy(matrix_to_quat(self._axes.T @ rotations)).float(),
            has_rotation=torch.from_numpy(has_rotation),
            proportions=self._proportions.expand(len(rows), -1),
        )
        poses = to_numpy(self._network.symmetric(in_axes))
        poses[:, 0] = np.where(pelvis_is_given, rotations[:, 0], self._axes @ poses[:, 0])
        return poses
