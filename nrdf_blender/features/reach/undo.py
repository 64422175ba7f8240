"""Keeps a drag one undo step.

Blender records the step when the mouse is released, and the pose catches up and is keyed after that. So
when undo or redo lands on such a step, the end of the drag is put back.
"""

from array import array
from collections import OrderedDict
from collections.abc import Hashable

from bpy.types import Context, Object

from ...scene import compat
from ...scene.armature import channels
from ...scene.caches import cleared_on_exit

_REMEMBERED = 256  # Blender's own most undo steps
_ends: OrderedDict[Hashable, tuple[channels.Snapshot, list[tuple[str, str]]]] = cleared_on_exit(OrderedDict())


def pose_stamp(armature: Object) -> bytes:
    values = array("f", bytes(64 * len(armature.pose.bones)))
    armature.pose.bones.foreach_get("matrix_basis", values)
    return values.tobytes() + "\0".join(armature.pose.bones.keys()).encode()


def step_stamp(context: Context, armature: Object) -> Hashable:
    keys = sum(len(curve.keyframe_points) for curve in compat.fcurves(armature))
    return armature.session_uid, hash(pose_stamp(armature)), keys, context.scene.frame_current_final


def remember(step: Hashable, armature: Object, changed: list[tuple[str, str]]) -> None:
    """The armature is as the drag left it, and `step` is its stamp from when the mouse was released."""
    saved = channels.snapshot(armature)
    _ends[step] = {bone: saved[bone] for bone, _ in changed}, changed
    if len(_ends) > _REMEMBERED:
        _ends.popitem(last=False)


def put_back(context: Context, armature: Object) -> None:
    if _ends and (end := _ends.get(step_stamp(context, armature))):
        from ...scene.animation.auto_key import auto_key

        channels.restore(armature, end[0])
        auto_key(context, armature, end[1])
