"""Whether motion that was written to a rig plays as it was meant to."""

import numpy as np

from ...geometry.matrices import Array, Indices, Mask, length
from ...rig.clip import Clip
from ..armature.bones import read_rig_pose
from .character import Character
from .clips import go_to, visiting_frames

_CHECKED_FRAMES = 16
_NEAR_ENOUGH = 0.015  # metres of an adult


def frames_to_check(count: int) -> Indices:
    return np.unique(np.linspace(0, count - 1, _CHECKED_FRAMES).round().astype(int))


def missed(character: Character, frames: Array, wanted: Clip, ik_allowance: float = 0.0) -> str:
    """A warning with the distance, if Blender shows a joint elsewhere than the clip has it.

    The knee or elbow of an IK limb may be off by `ik_allowance`, in metres of an adult.
    """
    binding = character.binding
    checked = frames_to_check(len(frames))
    wanted_points = binding.points(wanted.rig_poses(checked))[:, binding.mapped]
    shown_points = []
    with visiting_frames(character) as scene:
        for frame in frames[checked]:
            go_to(scene, frame)
            shown_points.append(
                binding.points(read_rig_pose(character.armature, binding.skeleton))[binding.mapped]
            )
    distances = np.nan_to_num(length(np.array(shown_points) - wanted_points)) / binding.metre
    in_ik = np.isin(binding.mapped, [ik.joints[1] for ik in character.controls.limbs])
    distances[(distances < ik_allowance) & in_ik] = 0
    if distances.max() < _NEAR_ENOUGH:
        return ""
    row, joint = np.unravel_index(distances.argmax(), distances.shape)
    bone = binding.bone_name(binding.mapped[joint])
    return (
        f'The rig cannot follow the motion exactly: "{bone}" is {100 * distances.max():.0f} cm off '
        f"on frame {frames[checked][row]:.0f}. A lock, a constraint or a driver is in the way"
    )


def still_touching(frames: Array, is_stuck: Mask) -> str:
    """A warning, if a limb is in something on any of these frames."""
    stuck = frames[is_stuck]
    return (
        f"A limb still touches the skin or the set in {len(stuck)} frames, first on frame {stuck[0]:.0f}"
        if len(stuck)
        else ""
    )
