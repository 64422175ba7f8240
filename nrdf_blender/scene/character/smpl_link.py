"""A character's pose and place in SMPL's terms, both ways."""

import numpy as np

from ...body.human import HIPS, HUMAN, LEG, limb
from ...formats.smpl_motion import UP_AXES, SmplMotion
from ...geometry.matrices import Array, length, matrix_to_rotvec, rotation_of, rotvec_to_matrix
from ...rig import smpl
from ..armature.correctives import joint_rotations
from .character import Character

BODY_KEY = "nrdf_smpl_body"  # a custom property of the armature: what its motion files need to know
_MIRROR = np.diag([-1.0, 1, 1])


def _leg(points: Array) -> float:
    return float(length(np.diff(points[limb("left", LEG)], axis=0)).sum())


class SmplLink:
    """A file's space is the world's, scaled to the character. Bodies are matched at the hips."""

    def __init__(self, character: Character, model: str, up: str) -> None:
        self.character, self.model, self.up = character, model, up
        binding = character.calibrated
        self.binding, self.native = smpl.as_smpl(binding), smpl.native_axes(binding)
        rest, average = (
            binding.points(binding.skeleton.rest),
            smpl.average_body(),
        )
        standard = average.skeleton.rest[:, :3, 3]
        size = abs(np.linalg.det(np.array(character.armature.matrix_world, float))) ** (1 / 3)
        self.scale = size * _leg(rest) / _leg(standard)  # world units a metre
        self.hips = standard[HIPS].mean(0)  # from the pelvis
        if self.native is not None:  # a real body has its own size, in some decimal unit
            if abs(np.log10(self.scale) - round(np.log10(self.scale))) < 0.15:
                self.scale = 10.0 ** round(np.log10(self.scale))
            self.hips = self.native.T @ (rest[HIPS].mean(0) - rest[0]) * size / self.scale
        self.body = dict(character.armature.get(BODY_KEY, {}))
        self.pelvis = np.array(self.body.get("pelvis", smpl.PELVIS[model]))

    def _spaces(self) -> tuple[Array, Array]:
        """From the armature's space to the file's: the whole transform, and its rotation or reflection."""
        whole = np.array(self.character.armature.matrix_world, float)
        whole[:3] = UP_AXES[self.up].T @ whole[:3] / self.scale
        return whole, rotation_of(whole) * np.sign(np.linalg.det(whole[:3, :3]))

    def _other_way_round(self, rotations: Array) -> Array:
        """On a mirrored object, the bones of the left side are the body's right."""
        return _MIRROR @ rotations[..., HUMAN.opposites, :, :] @ _MIRROR

    def to_rig(self, motion: SmplMotion) -> tuple[Array, Array]:
        """The character's poses (frames, joints, 3, 3), and where its hips are in the armature's space."""
        whole, turn = self._spaces()
        poses = rotvec_to_matrix(motion.poses[:, : len(HUMAN)])
        hips = motion.translation + self.pelvis + poses[:, 0] @ self.hips
        if np.linalg.det(turn) < 0:
            poses, turn = self._other_way_round(poses), _MIRROR @ turn
        poses[:, 0] = turn.T @ poses[:, 0]
        own = self.character.binding.pose_from_rotations(self.binding.rotations_for(poses))
        return own, (hips - whole[:3, 3]) @ np.linalg.inv(whole[:3, :3]).T

    def from_rig(self) -> tuple[Array, Array]:
        """The present pose as the model's rotation vectors (joints, 3), and its translation."""
        (whole, turn), rig_pose = self._spaces(), self.character.rig_pose()
        pose, mirrored = self.binding.pose_of(rig_pose), np.linalg.det(turn) < 0
        pose[0] = (_MIRROR @ turn if mirrored else turn) @ pose[0]
        pose = self._other_way_round(pose) if mirrored else pose
        hips = whole[:3, :3] @ self.character.points()[HIPS].mean(0) + whole[:3, 3]
        extra = smpl.JOINTS[self.model][len(HUMAN) :]
        others = np.tile(np.eye(3), (len(extra), 1, 1))
        if self.native is not None and extra:
            others = joint_rotations(self.binding, self.native, rig_pose, extra)
        return matrix_to_rotvec(np.concatenate([pose, others])), hips - self.pelvis - pose[0] @ self.hips

    def extra_bones(self) -> dict[int, int]:
        """The finger and face bones of a SMPL body, by their joint's place in the model."""
        named = smpl.named_bones(self.binding.skeleton) if self.native is not None else {}
        joints = enumerate(smpl.JOINTS[self.model])
        return {joint: named[name] for joint, name in joints if joint >= len(HUMAN) and name in named}

    def extra_basis(self, bone: int, rotvecs: Array) -> Array:
        """One of those joints' rotations (..., 3), as its bone's own (..., 3, 3)."""
        assert self.native is not None
        axes = rotation_of(self.binding.skeleton.rest[bone]).T @ self.native
        return axes @ rotvec_to_matrix(rotvecs) @ axes.T
