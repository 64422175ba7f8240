"""Keeps a drag one undo step.

Blender records the step when the mouse is released, and the pose catches up and is keyed after that. So
when undo or redo lands on such a step, the end of the drag is put back.
"""

from collections import OrderedDict
from collections.abc import Hashable

from bpy.types import Context, Object

from ...scene import compat
from ...scene.armature import channels
from ...scene.armature.channels import pose_stamp
from ...scene.caches import cleared_on_exit

_REMEMBERED = 256  # Blender's own most undo steps
_ends: OrderedDict[Hashable, tuple[channels.Snapshot, list[tuple[str, str]]]] = cleared_on_exit(OrderedDict())


def step_stamp(context: Context, armature: Object) -> Hashable:
    key_count = sum(len(curve.keyframe_points) for curve in compat.fcurves(armature))
    return armature.session_uid, hash(pose_stamp(armature)), key_count, context.scene.frame_current_final


def remember(step: Hashable, armature: Object, changed: list[tuple[str, str]]) -> None:
    """The armature is as the drag left it, and `step` is its stamp from when the mouse was released."""
    _ends[step] = channels.snapshot(armature), changed
    if len(_ends) > _REMEMBERED:
        _ends.popitem(last=False)


def put_back(context: Context, armature: Object) -> None:
    """If the armature is as it was at the end of a drag's undo step."""
    end = _ends.get(step_stamp(context, armature)) if _ends else None
    if end is None:
        return
    from ...scene.animation.auto_key import auto_key

    pose, changed = end
    channels.restore(armature, pose, only={bone for bone, _ in changed})
    auto_key(context, armature, changed)
