"""Root motion: the topmost bone carries the body along its path, as game engines want it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import PoseBone

from ...geometry.matrices import Array, apply, degrees_apart, length, rotation_of, transform
from ...rig.clip import Clip
from ...solvers.motion.travel import travel_of
from ..animation import rotation_channels
from ..animation.actions import curves_of, property_curves, sample_basis
from ..animation.playback import is_layer, is_locked
from ..armature import channels
from ..armature.driving import Change
from .character import Character

_CARRIES = 0.1  # metres of an adult; a root bone that moves less does not carry the body
_TURNS = 1.0  # degrees
_WORTH_FOLLOWING = 0.005  # metres of an adult


def _carrier(bone: PoseBone) -> PoseBone | None:
    """Its parent, or the bone that an Armature constraint has in its place, as Rigify's parent switches do."""
    switches = (own for own in bone.constraints if own.type == "ARMATURE" and own.enabled)
    targets = [
        target for own in switches for target in own.targets if target.target == bone.id_data and target.weight
    ]
    return bone.id_data.pose.bones.get(targets[0].subtarget) if targets else bone.parent


def root_bone(character: Character) -> PoseBone | None:
    """The topmost bone, if it is above the one that shifts the hips."""
    hips = character.controls.root
    if hips is None or hips == character.armature:
        return None
    line = [hips]
    while (above := _carrier(line[-1])) and above not in line:
        line.append(above)
    return None if len(line) == 1 or any(line[-1].lock_location) else line[-1]


def _rest_of(bone: PoseBone) -> Array:
    return np.array(bone.bone.matrix_local, float)


def _without_turns(moves: Array) -> Array:
    return transform(np.eye(3), moves[:, :3, 3])


@dataclass(frozen=True, eq=False)
class RootPath:
    bone: PoseBone
    moves: Array  # (frames, 4, 4): from its rest, in the rig's space

    @staticmethod
    def under(bone: PoseBone, clip: Clip, turns: bool = True) -> "RootPath":
        moves = travel_of(clip)
        return RootPath(bone, moves if turns and not any(bone.lock_rotation) else _without_turns(moves))

    @staticmethod
    def keyed(character: Character, frames: Array) -> "RootPath | None":
        """As the action has it, if that carries the body and may be changed."""
        bone = root_bone(character)
        curves = curves_of(character.armature)
        own = property_curves(curves, bone, "location") if bone else []
        if bone is None or not own or any(map(is_locked, own)) or bone.constraints or is_layer(character.armature):
            return None
        basis, rest = sample_basis(curves, bone, frames), _rest_of(bone)
        if (
            not np.isfinite(basis).all()
            or length(np.ptp(basis[:, :3, 3], axis=0)) < _CARRIES * character.binding.metre
        ):
            return None
        shifts = basis[:, :3, 3] if bone.bone.use_local_location else basis[:, :3, 3] @ rest[:3, :3]
        return RootPath(bone, np.asarray(rest @ transform(rotation_of(basis), shifts) @ np.linalg.inv(rest)))

    @property
    def turns(self) -> bool:
        return bool(degrees_apart(self.moves[:, :3, :3], np.eye(3)).max() > _TURNS)

    def following(self, before: Clip, after: Clip) -> "RootPath | None":
        """Changed as the body's path has been, or None if that has hardly changed."""
        was, now = (RootPath.under(self.bone, clip, self.turns).moves for clip in (before, after))
        moves = now @ np.linalg.inv(was) @ self.moves
        shift = length((moves - self.moves)[:, :3, 3]).max() / after.binding.metre
        turn = degrees_apart(moves[:, :3, :3], self.moves[:, :3, :3]).max()
        return RootPath(self.bone, moves) if shift > _WORTH_FOLLOWING or turn > _TURNS else None

    @cached_property
    def values(self) -> dict[Change, Array]:
        """Of its channels, (frames, channels) each."""
        bone, rest = self.bone, _rest_of(self.bone)
        basis = np.linalg.inv(rest) @ self.moves @ rest
        near = np.nan_to_num(channels.rotation_values(bone))
        locations = basis[:, :3, 3] if bone.bone.use_local_location else apply(rest[:3, :3], basis[:, :3, 3])
        rotations = rotation_channels.rotations_to_values(bone.rotation_mode, basis[:, :3, :3], near)
        return {(bone.name, "location"): locations, (bone.name, channels.rotation_property(bone)): rotations}

    def show(self, index: int) -> None:
        for (_, name), values in self.values.items():
            setattr(self.bone, name, values[index])

    def carrying(self, clip: Clip) -> Clip:
        """A plain rig's clip with the root bone on this path, and the body where it was."""
        bone = clip.binding.skeleton.names.index(self.bone.name)
        poses, points = clip.joints()
        local = clip.local.copy()
        scales = length(local[:, bone, :3, :3].swapaxes(1, 2))
        local[:, bone] = self.moves @ _rest_of(self.bone)
        local[:, bone, :3, :3] *= scales[:, None]
        return dataclasses.replace(clip, local=local).posed(poses, points[:, clip.binding.centre].mean(1))
