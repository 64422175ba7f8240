"""Whether motion that was written to a rig plays as it was meant to."""

from dataclasses import dataclass

import numpy as np

from ...geometry.matrices import Array, Indices, Mask, length, unit
from ...rig.binding import JointBinding
from ...rig.clip import Clip
from ..armature.bones import read_rig_pose
from .character import Character
from .visiting import go_to, visiting_frames

_CHECKED_FRAMES = 16
_IN_THE_WAY = "A lock, a constraint or a driver is in the way"
_ON_A_HINGE = "IK bends it about one axis only. Switch that limb to FK if it has to match"
_NEAR_ENOUGH = 0.015  # metres of an adult


def frames_to_check(count: int) -> Indices:
    return np.unique(np.linspace(0, count - 1, _CHECKED_FRAMES).round().astype(int))


def _with_lengths_of(wanted: Array, shown: Array) -> Array:
    """The middle of limbs (frames, 3, 3) that have the wanted ends and plane, and the bones of the shown ones."""
    upper, lower = length(np.diff(shown, axis=1)).T
    line = wanted[:, 2] - wanted[:, 0]
    thigh = wanted[:, 1] - wanted[:, 0]
    outward = unit(thigh - (thigh * unit(line)).sum(1, keepdims=True) * unit(line))
    along = (upper**2 - lower**2 + length(line) ** 2) / (2 * length(line).clip(1e-9))
    return wanted[:, 0] + along[:, None] * unit(line) + np.sqrt((upper**2 - along**2).clip(0))[:, None] * outward


def misses_of(binding: JointBinding, ik_limbs: list[list[int]], wanted: Array, shown: Array) -> Array:
    """Of each joint, (frames, joints), in metres of an adult. The rig decides how IK stretches a limb."""
    misses = length(shown - wanted)
    for joints in ik_limbs:
        stretched = length(shown[:, joints[1]] - _with_lengths_of(wanted[:, joints], shown[:, joints]))
        misses[:, joints[1]] = np.minimum(misses[:, joints[1]], stretched)
    return np.nan_to_num(misses) * np.isin(range(misses.shape[1]), binding.mapped) / binding.metre


@dataclass(frozen=True, eq=False)
class Landing:
    """Where the joints are to be on a few frames."""

    frames: Array
    points: Array

    @staticmethod
    def of(frames: Array, clip: Clip, checked: Indices | None = None) -> "Landing":
        checked = frames_to_check(len(frames)) if checked is None else checked
        return Landing(frames[checked], clip.binding.points(clip.rig_poses(checked)))

    def missed(self, character: Character) -> str:
        """A warning with the distance, if Blender plays a joint elsewhere."""
        binding = character.binding
        shown = []
        with visiting_frames(character) as scene:
            for frame in self.frames:
                go_to(scene, frame)
                shown.append(binding.points(read_rig_pose(character.armature, binding.skeleton)))
        ik_limbs = [ik.joints for ik in character.controls.limbs]
        distances = misses_of(binding, ik_limbs, self.points, np.array(shown))
        if distances.max() < _NEAR_ENOUGH:
            return ""
        row, joint = np.unravel_index(distances.argmax(), distances.shape)
        return (
            f'The rig cannot follow the motion exactly: "{binding.bone_name(int(joint))}" is '
            f"{100 * distances.max():.0f} cm off on frame {self.frames[row]:.0f}. "
            f"{_ON_A_HINGE if any(joint == limb[1] for limb in ik_limbs) else _IN_THE_WAY}"
        )


def still_touching(frames: Array, is_stuck: Mask) -> str:
    """A warning, if a limb is in something on any of these frames."""
    stuck = frames[is_stuck]
    return (
        f"A limb still touches the skin or the set in {len(stuck)} frames, first on frame {stuck[0]:.0f}"
        if len(stuck)
        else ""
    )
