"""Which frames and bones a cleaning may change."""

import math

import numpy as np

from ...errors import NrdfError
from ...geometry.matrices import Array, Mask
from ...scene.animation import keys
from ...scene.animation.actions import curves_of
from ...scene.animation.playback import is_locked, playing_strips
from ...scene.animation.ranges import Borders
from ...scene.armature import channels
from ...scene.armature.channels import pose_bone
from ...scene.character.character import Character
from .options import Options


def key_frames(character: Character, fingers: bool) -> Array:
    """Every frame on which the action has a key for the body, or for its fingers."""
    armature = character.armature
    paths = set()
    for part in (character, *character.hands(fingers)):
        for bone in part.line():
            paths.add(bone.path_from_id("location"))
            paths.add(bone.path_from_id(channels.rotation_property(bone)))
    groups = [keys.points_of(curve)[:, 0] for (path, _), curve in curves_of(armature).items() if path in paths]
    if not groups:
        hint = ". Assign the action of its NLA strip first" if playing_strips(armature) else ""
        raise NrdfError(f'"{armature.name}" has no action with keys on its body{hint}')
    return keys.distinct_frames([frames[np.isfinite(frames)] for frames in groups], keys.SAME_FRAME)


def _range(options: Options) -> tuple[float, float]:
    start = -math.inf if options.frame_start is None else options.frame_start
    end = math.inf if options.frame_end is None else options.frame_end
    return start, end


def samples_in_range(character: Character, frames: Array, options: Options) -> tuple[int, int]:
    """The first and the last, as indices of `frames`."""
    start, end = _range(options)
    inside = np.flatnonzero((frames > start - keys.SAME_FRAME) & (frames < end + keys.SAME_FRAME))
    if not len(inside):
        raise NrdfError(f'"{character.armature.name}" has no keys from frame {start:g} to {end:g}')
    return int(inside[0]), int(inside[-1])


def borders_of(frames: Array, span: tuple[int, int], options: Options) -> Borders:
    """One frame outside the range, or on a key that is nearer. There is none where the take ends."""
    first, last = span
    start, end = _range(options)
    before = max(start - 1, frames[first - 1]) if first > 0 else -math.inf
    after = min(end + 1, frames[last + 1]) if last + 1 < len(frames) else math.inf
    return before, after


def _chosen_joints(part: Character, selected: set[str]) -> set[int]:
    """Those whose bone or control is selected."""
    chosen = set()
    for joint in part.binding.mapped:
        bones = [part.bone(joint), *part.controls.of(joint)]
        if any(bone.name in selected for bone in bones):
            chosen.add(joint)
    return chosen


def free_bones(character: Character, options: Options) -> Mask:
    """For each bone of the skeleton: it is chosen, a control can move it, and none of its curves is locked."""
    armature = character.armature
    names = character.binding.skeleton.names
    selected = {*names, *armature.pose.bones.keys()} if options.selected is None else set(options.selected)
    hands = character.hands()
    if not any(_chosen_joints(part, selected) for part in (character, *hands)):
        raise NrdfError(f'Only Selected is on, but none of the body\'s bones of "{armature.name}" is selected')

    free = np.array([name in selected for name in names])
    free_joints = _chosen_joints(character, selected) & {0, *character.movable()}
    for joint in character.binding.mapped:
        free[character.binding.bones_of(joint)] = joint in free_joints
    for hand in hands:
        free_joints = _chosen_joints(hand, selected) & hand.movable()
        for joint in hand.binding.mapped[1:]:
            free[hand.binding.bones[joint]] = joint in free_joints

    locked = {path.rpartition(".")[0] for (path, _), curve in curves_of(armature).items() if is_locked(curve)}
    paths = [pose_bone(armature, name).path_from_id("location").rpartition(".")[0] for name in names]
    return free & [path not in locked for path in paths]
