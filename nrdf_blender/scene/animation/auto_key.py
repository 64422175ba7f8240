"""Auto-keying, by the same rules as Blender's transform tools."""

import numpy as np
from bpy.types import Context, Object, PoseBone

from ..armature import channels
from ..armature.bones import floats
from .actions import Curves, curves_of, values_at


def _key_times(curves: Curves, bone: PoseBone, name: str) -> np.ndarray:
    own = (curves.get((bone.path_from_id(name), index)) for index in range(4))
    return np.concatenate([[], *(floats(curve.keyframe_points, "co", 2)[:, 0] for curve in own if curve)])


def _action_time(armature: Object, frame: float) -> float:
    data = armature.animation_data
    return data.nla_tweak_strip_time_to_scene(frame, invert=True) if data else frame


def auto_key(context: Context, armature: Object, changed: list[tuple[str, str]]) -> list[str]:
    """Key the changed (bone, property) pairs if auto-keying is on. Returns the bones that could not be keyed."""
    settings = context.scene.tool_settings
    if not settings.use_keyframe_insert_auto or not changed:
        return []
    curves, frame = curves_of(armature), context.scene.frame_current_final
    now, refused = _action_time(armature, frame), []
    for bone_name, name in changed:
        bone = armature.pose.bones[bone_name]
        times = _key_times(curves, bone, name)
        others = times[np.abs(times - now) > 1e-2]
        if settings.auto_keying_mode == "REPLACE_KEYS" and len(others) == len(times):
            continue
        if context.preferences.edit.use_keyframe_insert_available and not len(times):
            continue
        if name != "location" and len(others):  # continuous with the keys around, not with the broken value
            channels.respell_rotation(
                bone, values_at(curves, bone, name, [others[np.abs(others - now).argmin()]])[0].tolist()
            )
        try:
            keyed = bone.keyframe_insert(name, frame=frame, group=bone_name, keytype=settings.keyframe_type)
        except RuntimeError:  # a locked curve, or a linked action
            keyed = False
        if not keyed:
            refused.append(bone_name)
    armature.update_tag()  # an action made just now above NLA strips is not evaluated without it
    return refused
