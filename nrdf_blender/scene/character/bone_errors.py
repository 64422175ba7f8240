"""How far the bones are off when the channels have other values, by forward kinematics.

Constraints are left out, so on a control rig this measures the controls. `reduce` then asks Blender.
"""

import numpy as np
from bpy.types import PoseBone

from ...geometry.matrices import Array, Indices, length, transform
from ...scene.animation import rotation_channels
from ...scene.animation.actions import curves_of, values_at
from ...scene.animation.transforms import KeyedTransform
from ...scene.armature import channels
from ...scene.character.character import Character
from ...scene.character.plain import is_plain
from ...solvers.curves.reduction import Errors
from ...solvers.motion.reduce.key_poses import KeyPoses

_LEVER = (0.08, 0.2)  # metres; a bone's turn counts as at its length, within these limits
_CHUNK = 2000  # frames


def _on_parent(bone: PoseBone) -> Array:
    rest = np.array(bone.bone.matrix_local)
    return np.linalg.inv(np.array(bone.parent.bone.matrix_local)) @ rest if bone.parent else rest


class BoneErrors:
    """A `reduction.Measure`. The columns of `samples` are the channels of the `moving` transforms, in order."""

    def __init__(
        self,
        character: Character,
        frames: Array,
        moving: list[KeyedTransform],
        samples: Array,
        poses: KeyPoses,
        metre: float,
        tolerance: float,
    ) -> None:
        armature = character.armature
        plain = is_plain(character)
        feet = [character.bone(foot) if plain else character.handles(foot)[0] for foot in poses.feet]
        joints = [character.bone(joint) for joint in character.binding.mapped] if plain else []
        measured = {*feet, *joints, *(own.bone for own in moving)} - {armature}
        measured |= {ancestor for bone in measured for ancestor in bone.parent_recursive}
        self._bones = [armature, *sorted(measured, key=lambda bone: (len(bone.parent_recursive), bone.name))]
        self._parents = [self._bones.index(bone.parent or armature) for bone in self._bones[1:]]
        self._rests = [_on_parent(bone) for bone in self._bones[1:]]
        self._feet = [self._bones.index(bone) for bone in feet]
        self._object_moves = any(own.bone == armature for own in moving)
        self._object_scale = np.abs(armature.scale).mean()

        widths = [len(getattr(own.bone, own.name)) for own in moving]
        ends = np.cumsum(widths)
        self._columns = {
            (own.bone, own.name): slice(end - width, end)
            for own, width, end in zip(moving, widths, ends, strict=True)
        }
        curves = curves_of(armature)
        self._fixed = {
            (bone, name): values_at(curves, bone, name, frames[:1])
            for bone in self._bones
            for name in ("location", channels.rotation_property(bone), "scale")
        }

        self.planted = poses.planted
        self._tolerance = tolerance * metre
        self._levers = np.clip([0, *(bone.bone.length for bone in self._bones[1:])], *(metre * np.array(_LEVER)))
        chunks = np.array_split(samples, 1 + len(samples) // _CHUNK)
        self._true = np.concatenate([self._posed(chunk).astype(np.float32) for chunk in chunks], 1)
        self._sizes = np.linalg.norm(self._true[..., :3], axis=(2, 3)).max(1).clip(1e-12) * np.sqrt(2 / 3)

    def _basis(self, bone: PoseBone, values: Array) -> Array:
        def channel(name: str) -> Array:
            columns = self._columns.get((bone, name))
            return values[:, columns] if columns else self._fixed[bone, name]

        rotations = rotation_channels.values_to_rotations(
            bone.rotation_mode, channel(channels.rotation_property(bone))
        )
        is_connected = isinstance(bone, PoseBone) and bone.bone.use_connect
        locations = np.zeros((1, 3)) if is_connected else channel("location")
        turned = rotations * channel("scale")[:, None]
        return transform(np.broadcast_to(turned, (max(len(turned), len(locations)), 3, 3)), locations)

    def _posed(self, values: Array) -> Array:
        """(bones, frames, 3, 4)."""
        posed = np.empty((len(self._bones), len(values), 3, 4))
        posed[0] = np.eye(4)[:3]
        if self._object_moves:
            posed[0] = self._basis(self._bones[0], values)[:, :3] / self._object_scale
        for index, (bone, parent, rest) in enumerate(
            zip(self._bones[1:], self._parents, self._rests, strict=True), 1
        ):
            posed[index] = posed[parent] @ (rest @ self._basis(bone, values))
        return posed

    def errors(self, frames: Indices, values: Array) -> Errors:
        off = (self._posed(values) - self._true[:, frames]) / self._tolerance
        turns = np.sqrt(np.einsum("bfij,bfij->bf", off[..., :3], off[..., :3])) / self._sizes[:, None]
        worst = np.maximum(length(off[..., 3]), self._levers[:, None] * turns).max(0)
        return Errors(np.nan_to_num(worst, nan=np.inf), off[self._feet, :, :, 3].swapaxes(0, 1))
