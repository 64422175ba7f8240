"""An armature's mapping: what was found, with the user's corrections, kept until the rig changes."""

import contextlib
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...body.human import HUMAN, LEG, SIDES, limb
from ...body.kinematics import local_to_world, world_to_local
from ...errors import NrdfError
from ...formats.bone_map import StoredMap, parse_map
from ...geometry.matrices import Array, matrix_to_quat, quat_to_matrix, rotation_of, transform, transposed
from ...rig.binding import MOTION_SAMPLES, JointBinding
from ...rig.calibration import calibrate, is_upright
from ...rig.deform import deform_skeleton
from ...rig.hinges import with_knees_of
from ...rig.limbs import NO_BONE
from ...rig.mapping import BoneMap, check_map, map_bones
from ...rig.skeleton import Skeleton, usable
from ..animation.actions import is_baked, main_take, playing_strips, sample_action
from ..armature.bones import floats, read_rig_pose, read_skeleton
from ..caches import cleared_on_exit

_CACHED_RIGS = 32


@dataclass(frozen=True)
class Mapping:
    skeleton: Skeleton
    bones: dict[str, str]  # every joint's bone, or ""
    doubts: tuple[str, ...]
    binding: JointBinding | None  # None where there is a problem
    problem: str = ""
    for_take: JointBinding | None = None  # the same, with the knees of the rig's baked action
    from_motion: bool = False  # the calibration depends on the action or the pose


_cache: OrderedDict[Hashable, Mapping] = cleared_on_exit(OrderedDict())  # keyed by content, so never stale


def forget() -> None:
    _cache.clear()


def stored_map(armature: Object) -> StoredMap:
    text = armature.nrdf.bone_map if hasattr(armature, "nrdf") else ""
    return parse_map(text, f'The bone map of "{armature.name}"') if text else StoredMap()


def humanoid_bones(armature: Object) -> dict[str, str]:
    """Every joint's bone. Raises `NrdfError` if not one was found or chosen."""
    if not any((mapping := mapping_of(armature)).bones.values()):
        raise NrdfError(f'"{armature.name}": {mapping.problem}')
    return mapping.bones


def _motion(armature: Object, skeleton: Skeleton, only: list[int] | None = None) -> Array | None:
    """Some poses of the rig: its action's, or else the present one."""
    action, curves = main_take(armature)
    if action and curves and not any(armature.pose.bones[name].constraints for name in skeleton.names):
        first, last = action.frame_range
        frames = np.linspace(first, last, min(MOTION_SAMPLES, int(last - first) + 1))
        return sample_action(armature, curves, skeleton, frames, only)
    pose = read_rig_pose(armature, skeleton)
    return pose[None] if usable(pose).all() else None


def present_rotations(armature: Object) -> tuple[dict[str, list[float]], Array]:
    """The present pose as a calibration to store, and as a rig pose."""
    skeleton = mapping_of(armature).skeleton
    pose = read_rig_pose(armature, skeleton)
    if bad := np.flatnonzero(~usable(pose)).tolist():
        raise NrdfError(f'Bone "{skeleton.names[bad[0]]}" has no valid transform. Clear it and try again')
    rest, posed = (world_to_local(skeleton.parents, rotation_of(m)) for m in (skeleton.rest, pose))
    turns = matrix_to_quat(transposed(rest) @ posed).round(6).tolist()
    return {name: turn for name, turn in zip(skeleton.names, turns, strict=True) if any(turn[:3])}, pose


def _neutral_pose(skeleton: Skeleton, turns: dict[str, list[float]]) -> Array:
    basis = quat_to_matrix(np.array([turns.get(name, [0, 0, 0, 1]) for name in skeleton.names], float))
    local = skeleton.rest_on_parents @ transform(basis, (0, 0, 0))
    return local_to_world(skeleton.parents, local)


def skeletons_of(armature: Object, whole: Skeleton, stored: StoredMap) -> list[Skeleton]:
    """Where to look for the body: among the deforming bones of a control rig, then among all."""
    deforms = floats(armature.data.bones, "use_deform") > 0
    if deforms.all() or not deforms.any() or not any(bone.constraints for bone in armature.pose.bones):
        return [whole]
    inner = deform_skeleton(whole, deforms)
    return [whole] if set(stored.bones.values()) & set(whole.names) - set(inner.names) else [inner, whole]


def _find(armature: Object, skeleton: Skeleton, neutral: Array | None) -> tuple[BoneMap, Array | None, str]:
    """The automatic map, the motion if that was needed, and why there is no map."""
    with contextlib.suppress(NrdfError):
        if (found := map_bones(skeleton)).settled:
            return found, None, ""
    motion = _motion(armature, skeleton) if neutral is None else neutral[None]
    try:
        return map_bones(skeleton, motion), motion, ""
    except NrdfError as error:
        return BoneMap((NO_BONE,) * len(HUMAN)), motion, str(error)


def _fit(armature: Object, skeleton: Skeleton, stored: StoredMap) -> Mapping:
    neutral = None if stored.neutral is None else _neutral_pose(skeleton, stored.neutral)
    found, motion, problem = _find(armature, skeleton, neutral)
    index = {name: bone for bone, name in enumerate(skeleton.names)} | {"": NO_BONE}
    chosen = {joint: index[name] for joint, name in stored.bones.items() if name in index}
    free = [NO_BONE if bone in chosen.values() else bone for bone in found.bones]
    bones = tuple(chosen.get(joint, bone) for joint, bone in zip(HUMAN.names, free, strict=True))
    names = {joint: skeleton.names[b] if b != NO_BONE else "" for joint, b in zip(HUMAN.names, bones, strict=True)}
    doubts = [] if len(chosen) == len(HUMAN) else list(found.doubts)
    if gone := [name for name in stored.bones.values() if name not in index]:
        doubts.append(f"the stored map names bones that are gone: {', '.join(gone)}")
    try:
        if problem and not chosen:
            raise NrdfError(problem)
        check_map(skeleton, bones)
        binding = JointBinding(HUMAN, skeleton, bones, calibrate(skeleton, bones, motion, neutral))
    except NrdfError as error:
        return Mapping(skeleton, names, tuple(doubts), None, str(error))
    for_take, from_motion = None, neutral is None and not is_upright(skeleton, bones, skeleton.rest)
    curves = main_take(armature)[1]
    if from_motion:
        source = "action" if curves else "pose"
        doubts.append(f"its rest pose does not stand upright, so it was calibrated from its {source}")
    if neutral is None and is_baked(armature.pose.bones[names["left_knee"]], curves):
        legs = _motion(armature, skeleton, [bones[limb(side, LEG)[1]] for side in SIDES])
        for_take = None if legs is None else with_knees_of(binding, legs)
    return Mapping(skeleton, names, tuple(doubts), binding, "", for_take, from_motion)


def mapping_of(armature: Object) -> Mapping:
    """Raises `NrdfError` only for a stored map that cannot be read."""
    whole, stored = read_skeleton(armature), stored_map(armature)
    action = armature.animation_data and armature.animation_data.action
    shape = (whole.names, whole.parents, whole.rest.tobytes(), floats(armature.data.bones, "use_deform").tobytes())
    strips = tuple(strip.action.session_uid for strip in playing_strips(armature))
    key: Hashable = (armature.session_uid, shape, stored.to_text(), action and action.session_uid, strips)
    failed_key = (key, read_rig_pose(armature, whole).tobytes())  # another pose may show more of a degenerate rig
    if key not in _cache and failed_key not in _cache:
        for skeleton in skeletons_of(armature, whole, stored):
            if (mapping := _fit(armature, skeleton, stored)).binding:
                break
        _cache[key if mapping.binding else failed_key] = mapping
        if len(_cache) > _CACHED_RIGS:
            _cache.popitem(last=False)
    key = key if key in _cache else failed_key
    _cache.move_to_end(key)
    return _cache[key]
