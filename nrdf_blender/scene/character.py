"""An armature seen as a body: the one path by which every tool reads and writes a pose."""

from collections import OrderedDict
from collections.abc import Hashable

import numpy as np
from bpy.types import Context, Object, PoseBone
from mathutils import Matrix

from ..body.hinges import with_knees_of
from ..body.matrices import Array, degrees_apart, rotation_of
from ..body.retarget import MOTION_SAMPLES, Retarget, fit_human
from ..body.skeleton import Skeleton, usable
from ..errors import NrdfError
from . import channels
from .actions import curves_of, is_baked, sample_action
from .armature import read_rig_pose, read_skeleton

_EXACT = 0.01  # degrees; a bone that is this near its goal is not written
_CACHED_RIGS = 32
_cache: OrderedDict[Hashable, Retarget] = OrderedDict()  # keyed by content, so it holds nothing stale


def _motion(armature: Object, skeleton: Skeleton) -> Array | None:
    action = armature.animation_data and armature.animation_data.action
    if action:
        first, last = action.frame_range
        return sample_action(
            armature, skeleton, np.linspace(first, last, min(MOTION_SAMPLES, int(last - first) + 1))
        )
    pose = read_rig_pose(armature, skeleton)
    return pose[None] if usable(pose).all() else None


def _retarget(armature: Object) -> Retarget:
    skeleton = read_skeleton(armature)
    action = armature.animation_data and armature.animation_data.action
    key = (
        armature.session_uid,
        skeleton.names,
        skeleton.parents,
        skeleton.rest.tobytes(),
        action and action.session_uid,
    )
    if key not in _cache:
        try:
            motion = _motion(armature, skeleton)
            _cache[key] = retarget = fit_human(skeleton, motion)
            if motion is not None and is_baked(armature.pose.bones[retarget.bone_name(4)], curves_of(armature)):
                _cache[key] = with_knees_of(retarget, motion)
        except NrdfError as error:
            raise NrdfError(f'"{armature.name}": {error}') from error
        if len(_cache) > _CACHED_RIGS:
            _cache.popitem(last=False)
    return _cache[key]


class Character:
    """Made for one operation, and never kept: Blender's data does not survive undo."""

    def __init__(self, context: Context, armature: Object) -> None:
        self.context, self.armature = context, armature
        context.view_layer.update()
        self.retarget = _retarget(armature)

    def bone(self, joint: int) -> PoseBone:
        return self.armature.pose.bones[self.retarget.bone_name(joint)]

    def movable(self) -> set[int]:
        return {joint for joint in self.retarget.mapped if not all(self.bone(joint).lock_rotation)}

    def read(self) -> Array:
        """The pose, (joints, 3, 3). Raises `NrdfError` if a bone that it depends on holds a bad value."""
        skeleton = self.retarget.skeleton
        rig_pose = read_rig_pose(self.armature, skeleton)
        sound = usable(rig_pose)
        for index in np.flatnonzero(skeleton.under[[self.retarget.bones[j] for j in self.retarget.mapped]].any(0)):
            bone = self.armature.pose.bones[skeleton.names[index]]
            if cause := channels.bad_value(bone) or ("" if sound[index] else "a transform that is not a number"):
                raise NrdfError(f'Bone "{bone.name}" has {cause}. Clear its transform and try again')
        return self.retarget.pose_of(np.where(sound[:, None, None], rig_pose, np.eye(4)))

    def write(self, pose: Array) -> list[tuple[str, str]]:
        """Turn the bones whose joints differ from `pose`. Returns each changed bone and property."""
        retarget, changed = self.retarget, []
        now, goal = retarget.turns_for(self.read()), retarget.turns_for(pose)
        for joint in retarget.mapped[1:]:
            above = retarget.mapped_parent(joint)
            change = now[joint].T @ now[above] @ goal[above].T @ goal[joint]
            if degrees_apart(change, np.eye(3)) > _EXACT:
                bone = self.bone(joint)
                channels.set_rotation(
                    bone, channels.get_rotation(bone) @ Matrix(rotation_of(change)).to_quaternion()
                )
                changed.append((bone.name, channels.rotation_property(bone)))
        self.context.view_layer.update()
        return changed
