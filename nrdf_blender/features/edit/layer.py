"""Puts an edit on an NLA track of its own, right above the take, as the changes alone."""

import numpy as np
from bpy.types import Action, NlaStrip, Object

from ...scene import compat
from ...scene.animation.actions import curves_of, start_action, values_at, write_curves
from ...scene.animation.blending import DEFAULTS, layer_values
from ...scene.armature.channels import pose_bone
from ...scene.character.clips import Tracks

_PLAYBACK = ("action_frame_start", "action_frame_end", "scale", "repeat", "use_reverse", "extrapolation")


def key_changes(armature: Object, tracks: Tracks) -> compat.Assignment:
    """In a new action, for Combine on top of the assigned one, which stays."""
    data = armature.animation_data
    curves = curves_of(armature)
    changes = {}
    for (bone_name, name), (frames, values) in tracks.items():
        bone = pose_bone(armature, bone_name)
        is_keyed = [(bone.path_from_id(name), index) in curves for index in range(values.shape[1])]
        beneath = np.where(is_keyed, values_at(curves, bone, name, frames), DEFAULTS[name])
        changes[bone, name] = frames, layer_values(name, values, beneath, "COMBINE", 1)
    take = compat.assignment(data)
    start_action(armature, f"{data.action.name} Edit")
    for (bone, name), (frames, values) in changes.items():
        write_curves(bone, name, frames, values)
    layer = compat.assignment(data)
    compat.assign(data, take)
    return layer


def _add_strip(armature: Object, below: NlaStrip | None, assigned: compat.Assignment, start: float) -> NlaStrip:
    tracks = armature.animation_data.nla_tracks
    beneath = next((track for track in tracks if below in track.strips[:]), tracks[-1] if tracks else None)
    action: Action = assigned[0]
    track = tracks.new(prev=beneath)
    track.name = action.name
    strip = track.strips.new(action.name, int(start), action)
    compat.assign(strip, assigned)
    strip.frame_start_ui = start
    return strip


def push_down(armature: Object) -> NlaStrip:
    """What the animator keys from now on is a layer too."""
    data = armature.animation_data
    strip = _add_strip(armature, None, compat.assignment(data), data.action.frame_range[0])
    data.action = None
    data.use_nla = True
    data.action_blend_type = "COMBINE"
    return strip


def lay_over(armature: Object, take: NlaStrip, layer: compat.Assignment) -> None:
    strip = _add_strip(armature, take, layer, take.frame_start)
    for name in 2 * _PLAYBACK:  # twice, since some bound others
        setattr(strip, name, getattr(take, name))
    strip.blend_type = "COMBINE"
