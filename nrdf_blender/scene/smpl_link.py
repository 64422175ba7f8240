"""A character's pose and place in SMPL's terms, both ways."""

import numpy as np

from ..body.human import HIPS, HUMAN, LEG, limb
from ..formats.smpl.motion import UP_AXES, SmplMotion
from ..geometry.matrices import Array, length, matrix_to_rotvec, rotation_of, rotvec_to_matrix
from ..rig import smpl
from .armature.correctives import joint_rotations
from .character.character import Character

BODY_KEY = "nrdf_smpl_body"  # a custom property of the armature: what its motion files need to know
_MIRROR = np.diag([-1.0, 1, 1])
_SAME_PELVIS = 0.05  # metres; SMPL bodies differ by less, and a bone that starts at the waist by more
_DECIMAL_TOLERANCE = 0.15  # powers of ten; a scale this near to a decimal unit is taken for it


def _leg_length(points: Array) -> float:
    return float(length(np.diff(points[limb("left", LEG)], axis=0)).sum())


class SmplLink:
    """A file's space is the world's, scaled to the character. Bodies are matched at the hips."""

    def __init__(self, character: Character, model: str, up: str) -> None:
        self.character = character
        self.model = model
        self.up = up
        binding = character.calibrated
        self.binding = smpl.as_smpl(binding)
        self.native = smpl.native_axes(binding)
        rest = binding.points(binding.skeleton.rest)
        average = smpl.average_body()
        standard = average.skeleton.rest[:, :3, 3]
        size = abs(np.linalg.det(np.array(character.space, float))) ** (1 / 3)
        self.scale = size * _leg_length(rest) / _leg_length(standard)  # world units a metre
        self.hips = standard[HIPS].mean(0)  # from the pelvis
        if self.native is not None:  # a real body has its own size, in some decimal unit
            exponent = np.log10(self.scale)
            if abs(exponent - round(exponent)) < _DECIMAL_TOLERANCE:
                self.scale = 10.0 ** round(exponent)
            own_hips = self.native.T @ (rest[HIPS].mean(0) - rest[0]) * size / self.scale
            if length(own_hips - self.hips) < _SAME_PELVIS:
                self.hips = own_hips
        self.body = dict(character.armature.get(BODY_KEY, {}))
        self.pelvis = np.array(self.body.get("pelvis", smpl.PELVIS[model]))

    def _spaces(self) -> tuple[Array, Array]:
        """From the armature's space to the file's: the whole transform, and its rotation or reflection."""
        to_file = np.array(self.character.space, float)
        to_file[:3] = UP_AXES[self.up].T @ to_file[:3] / self.scale
        return to_file, rotation_of(to_file) * np.sign(np.linalg.det(to_file[:3, :3]))

    def _mirrored(self, rotations: Array) -> Array:
        """On a mirrored object, the bones of the left side are the body's right."""
        return _MIRROR @ rotations[..., HUMAN.opposites, :, :] @ _MIRROR

    def to_rig(self, motion: SmplMotion) -> tuple[Array, Array]:
        """The character's poses (frames, joints, 3, 3), and where its hips are in the armature's space."""
        to_file, rotation = self._spaces()
        poses = rotvec_to_matrix(motion.poses[:, : len(HUMAN)])
        hips = motion.translation + self.pelvis + poses[:, 0] @ self.hips
        if np.linalg.det(rotation) < 0:
            poses = self._mirrored(poses)
            rotation = _MIRROR @ rotation
        poses[:, 0] = rotation.T @ poses[:, 0]
        on_rig = self.character.binding.pose_from_rotations(self.binding.rotations_for(poses))
        return on_rig, (hips - to_file[:3, 3]) @ np.linalg.inv(to_file[:3, :3]).T

    def from_rig(self, lift: float = 0.0) -> tuple[Array, Array]:
        """The present pose as the model's rotation vectors (joints, 3), and its translation, less a `lift`."""
        (to_file, rotation) = self._spaces()
        rig_pose = self.character.rig_pose()
        pose = self.binding.pose_of(rig_pose)
        mirrored = np.linalg.det(rotation) < 0
        pose[0] = (_MIRROR @ rotation if mirrored else rotation) @ pose[0]
        pose = self._mirrored(pose) if mirrored else pose
        hips = (
            to_file[:3, :3] @ (self.character.points()[HIPS].mean(0) - lift * self.character.up) + to_file[:3, 3]
        )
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
