"""The joints of a take as they were before Clean, for its ghost and trails."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...geometry.matrices import Array
from ...scene import compat
from ...scene.animation.actions import sample_action
from ...scene.caches import cleared_on_exit
from ...scene.character.creatures import mapping_for
from . import record

_KEPT = 4  # takes
_CHUNK = 1000  # frames


@dataclass(frozen=True, eq=False)
class Ghost:
    frames: Array  # of the action
    points: Array  # (frames, joints, 3), in the rig's space


_ghosts: dict[tuple[int, int], Ghost] = cleared_on_exit({})  # by the armature and the original action


def remember(armature: Object, original: int, ghost: Ghost) -> None:
    """`original` is the session_uid of the action that was cleaned."""
    _ghosts.pop((armature.session_uid, original), None)
    if len(_ghosts) >= _KEPT:
        del _ghosts[next(iter(_ghosts))]
    _ghosts[armature.session_uid, original] = ghost


def ghost_of(armature: Object) -> Ghost | None:
    """In a file that was opened again, it comes from the original's curves. Those do not tell a control rig's."""
    cleaned = record.cleaned_action(armature)
    original = cleaned and cleaned.nrdf.original
    binding = mapping_for(armature).binding
    if not original or binding is None:
        return None
    key = armature.session_uid, original.session_uid
    if key not in _ghosts:
        skeleton = binding.skeleton
        bones = [armature.pose.bones.get(skeleton.names[binding.bones[joint]]) for joint in binding.mapped]
        if any(bone is None or bone.constraints for bone in bones):
            return None
        curves = {(curve.data_path, curve.array_index): curve for curve in compat.bone_curves(original, armature)}
        first, last = original.curve_frame_range
        frames = np.arange(np.floor(first), last + 1)
        chunks = np.array_split(frames, 1 + len(frames) // _CHUNK)
        points = [binding.points(sample_action(armature, curves, skeleton, chunk)) for chunk in chunks]
        remember(armature, original.session_uid, Ghost(frames, np.concatenate(points)))
    return _ghosts[key]
