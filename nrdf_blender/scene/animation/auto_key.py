"""Auto-keying, by the same rules as Blender's transform tools."""

import numpy as np
from bpy.types import Context, Object, PoseBone, ToolSettings

from ...geometry.matrices import Array
from ..armature import channels
from ..armature.channels import pose_bone
from . import keys
from .actions import Curves, curves_of, property_curves, values_at


def _key_frames(curves: Curves, bone: PoseBone, name: str) -> Array:
    frames = [keys.points_of(curve)[:, 0] for curve in property_curves(curves, bone, name)]
    return np.concatenate([np.zeros(0), *frames])


def _action_frame(armature: Object, scene_frame: float) -> float:
    data = armature.animation_data
    return data.nla_tweak_strip_time_to_scene(scene_frame, invert=True) if data else scene_frame


def _insert_key(bone: PoseBone, name: str, frame: float, settings: ToolSettings) -> bool:
    options = {"INSERTKEY_CYCLE_AWARE"} if settings.use_keyframe_cycle_aware else set()
    try:
        return bone.keyframe_insert(
            name, frame=frame, group=bone.name, keytype=settings.keyframe_type, options=options
        )
    except RuntimeError:  # a locked curve, or a linked action
        return False


def auto_key(context: Context, armature: Object, changed: list[tuple[str, str]]) -> list[str]:
    """Key the changed (bone, property) pairs if auto-keying is on. Returns the bones that could not be keyed."""
    settings = context.scene.tool_settings
    if not settings.use_keyframe_insert_auto or not changed:
        return []
    curves = curves_of(armature)
    scene_frame = context.scene.frame_current_final
    action_frame = _action_frame(armature, scene_frame)
    refused = []
    for bone_name, name in changed:
        bone = pose_bone(armature, bone_name)
        frames = _key_frames(curves, bone, name)
        other_frames = frames[np.abs(frames - action_frame) > keys.SAME_FRAME]
        is_keyed_now = len(other_frames) < len(frames)
        if settings.auto_keying_mode == "REPLACE_KEYS" and not is_keyed_now:
            continue
        if context.preferences.edit.use_keyframe_insert_available and not len(frames):
            continue
        if name != "location" and len(other_frames):
            # Be continuous with the keys around, not with the broken value that was replaced.
            nearest_frame = other_frames[np.abs(other_frames - action_frame).argmin()]
            nearest_values = values_at(curves, bone, name, [nearest_frame])[0]
            channels.make_rotation_compatible(bone, nearest_values.tolist())
        if not _insert_key(bone, name, scene_frame, settings):
            refused.append(bone_name)
    armature.update_tag()  # an action made just now above NLA strips is not evaluated without it
    return refused
