"""An armature's mapping: what was found, with the user's corrections, kept until the rig changes."""

import contextlib
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...body.hinges import HINGES
from ...body.human import HUMAN
from ...body.kinematics import local_to_world, world_to_local
from ...errors import NrdfError
from ...formats.bone_map import StoredMap, parse_map
from ...geometry.matrices import Array, matrix_to_quat, quat_to_matrix, rotation_of, transform, transposed
from ...rig.binding import MOTION_SAMPLES, JointBinding, bind_human
from ...rig.calibration import is_upright
from ...rig.deform import deform_skeleton
from ...rig.hinges import with_hinges_at_rest, with_hinges_of, with_level_hinges
from ...rig.limbs import NO_BONE
from ...rig.mapping import BoneMap, check_map, map_bones
from ...rig.skeleton import Skeleton, usable
from ...rig.twist import TwistBone, twist_bones
from .. import rig_cache
from ..animation.actions import Curves, is_baked, main_take, sample_action
from ..animation.playback import playing_strips
from ..armature.bones import floats, read_rig_pose, read_skeleton
from ..armature.channels import flags, pose_bone, raw
from ..armature.object_root import with_object_root
from ..caches import cleared_on_exit

_CACHED_RIGS = 32
_STORED_DECIMALS = 6
_NO_ROTATION = [0, 0, 0, 1]


@dataclass(frozen=True)
class Mapping:
    skeleton: Skeleton
    bones: dict[str, str]  # every joint's bone, or ""
    doubts: tuple[str, ...]
    binding: JointBinding | None  # None where there is a problem
    problem: str = ""
    for_take: JointBinding | None = None  # the same, with the hinges that its IK or its baked action uses
    for_new_take: JointBinding | None = None  # the same, whatever its action is
    from_motion: bool = False  # the calibration depends on the action or the pose


_cache: OrderedDict[Hashable, Mapping] = cleared_on_exit(OrderedDict())  # keyed by content, so never stale


def forget() -> None:
    _cache.clear()
    rig_cache.forget()


def stored_map(armature: Object) -> StoredMap:
    text = armature.nrdf.bone_map if hasattr(armature, "nrdf") else ""
    return parse_map(text, f'The bone map of "{armature.name}"') if text else StoredMap()


def humanoid_bones(armature: Object) -> dict[str, str]:
    """Every joint's bone. Raises `NrdfError` if not one was found or chosen."""
    mapping = mapping_of(armature)
    if not any(mapping.bones.values()):
        raise NrdfError(f'"{armature.name}": {mapping.problem}')
    return mapping.bones


def _motion(armature: Object, skeleton: Skeleton, only: list[int] | None = None) -> Array | None:
    """Some poses of the rig: its action's, or else the present one."""
    action, curves = main_take(armature)
    if action and curves and not any(pose_bone(armature, name).constraints for name in skeleton.names):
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
    rest = world_to_local(skeleton.parents, rotation_of(skeleton.rest))
    posed = world_to_local(skeleton.parents, rotation_of(pose))
    quaternions = matrix_to_quat(transposed(rest) @ posed).round(_STORED_DECIMALS).tolist()
    rotations = {name: quat for name, quat in zip(skeleton.names, quaternions, strict=True) if any(quat[:3])}
    return rotations, pose


def _neutral_pose(skeleton: Skeleton, rotations: dict[str, list[float]]) -> Array:
    quaternions = np.array([rotations.get(name, _NO_ROTATION) for name in skeleton.names], float)
    local = skeleton.rest_on_parents @ transform(quat_to_matrix(quaternions), (0, 0, 0))
    return local_to_world(skeleton.parents, local)


def skeletons_of(armature: Object, whole: Skeleton, stored: StoredMap) -> list[Skeleton]:
    """Where to look for the body: among the deforming bones of a control rig, then among all."""
    deforms = floats(armature.data.bones, "use_deform") > 0
    if deforms.all() or not deforms.any() or not any(bone.constraints for bone in armature.pose.bones):
        return [whole]
    deforming = deform_skeleton(whole, deforms)
    other_bones = set(whole.names) - set(deforming.names)
    if other_bones.intersection(stored.bones.values()):
        return [whole]
    return [deforming, whole]


@dataclass(frozen=True)
class _Automatic:
    bone_map: BoneMap
    motion: Array | None = None  # if the rest pose was not enough
    problem: str = ""  # why no bone was found


def _find(armature: Object, skeleton: Skeleton, neutral: Array | None) -> _Automatic:
    with contextlib.suppress(NrdfError):
        at_rest = map_bones(skeleton)
        if at_rest.settled:
            return _Automatic(at_rest)
    motion = _motion(armature, skeleton) if neutral is None else neutral[None]
    try:
        return _Automatic(map_bones(skeleton, motion), motion)
    except NrdfError as error:
        return _Automatic(BoneMap((NO_BONE,) * len(HUMAN)), motion, str(error))


def _corrected(found: BoneMap, chosen: dict[str, int]) -> tuple[int, ...]:
    """A bone that the user has given to one joint is taken from any other."""
    bones = []
    for joint, bone in zip(HUMAN.names, found.bones, strict=True):
        if joint in chosen:
            bones.append(chosen[joint])
        elif bone in chosen.values():
            bones.append(NO_BONE)
        else:
            bones.append(bone)
    return tuple(bones)


def _hinges_in_ik(armature: Object, binding: JointBinding) -> list[int]:
    """The knees and elbows that IK turns, by their own bones or by others that those follow."""
    if not any(bone.is_in_ik_chain for bone in armature.pose.bones):
        return []
    bones = {joint: armature.pose.bones[binding.bone_name(joint)] for joint in HINGES}
    return [joint for joint, bone in bones.items() if bone.is_in_ik_chain or bone.constraints]


def _with_hinges_as_built(armature: Object, binding: JointBinding) -> JointBinding:
    """For a rest pose that is upright, and so shows the limbs' build."""
    if in_ik := _hinges_in_ik(armature, binding):
        binding = with_hinges_at_rest(binding, in_ik)
    return with_level_hinges(binding, binding.skeleton.rest)


def _with_hinges_in_use(armature: Object, binding: JointBinding, curves: Curves) -> JointBinding:
    if not is_baked(armature.pose.bones[binding.bone_name(HUMAN.index("left_knee"))], curves):
        return binding
    limbs = _motion(armature, binding.skeleton, [binding.bones[joint] for joint in HINGES])
    return binding if limbs is None else with_hinges_of(binding, limbs)


def _posable_twists(armature: Object, skeleton: Skeleton, bones: tuple[int, ...]) -> dict[int, TwistBone]:
    """A twist bone that a constraint or a driver turns only spreads its limb's twist over the mesh."""
    drivers = armature.animation_data.drivers if armature.animation_data else ()
    driven = {driver.data_path.rpartition(".")[0] for driver in drivers}
    twists = {}
    for joint, twist in twist_bones(skeleton, bones).items():
        pair = [armature.pose.bones[skeleton.names[bone]] for bone in (bones[joint], twist.bone)]
        is_driven = any(bone.constraints or bone.path_from_id() in driven for bone in pair)
        if not is_driven and not all(pair[1].lock_rotation):
            twists[joint] = twist
    return twists


def _fit(armature: Object, skeleton: Skeleton, stored: StoredMap) -> Mapping:
    neutral = None if stored.neutral is None else _neutral_pose(skeleton, stored.neutral)
    automatic = _find(armature, skeleton, neutral)
    index_of = {name: bone for bone, name in enumerate(skeleton.names)} | {"": NO_BONE}
    chosen = {joint: index_of[name] for joint, name in stored.bones.items() if name in index_of}
    bones = _corrected(automatic.bone_map, chosen)
    names = {joint: skeleton.names[b] if b != NO_BONE else "" for joint, b in zip(HUMAN.names, bones, strict=True)}

    doubts = [] if len(chosen) == len(HUMAN) else list(automatic.bone_map.doubts)
    if gone := [name for name in stored.bones.values() if name not in index_of]:
        doubts.append(f"the stored map names bones that are gone: {', '.join(gone)}")
    if automatic.problem and not chosen:
        return Mapping(skeleton, names, tuple(doubts), None, automatic.problem)
    try:
        check_map(skeleton, bones)
        binding = bind_human(
            skeleton, bones, _posable_twists(armature, skeleton, bones), automatic.motion, neutral
        )
    except NrdfError as error:
        return Mapping(skeleton, names, tuple(doubts), None, str(error))
    if neutral is not None:
        return Mapping(skeleton, names, tuple(doubts), binding, for_take=with_level_hinges(binding, neutral))

    _, curves = main_take(armature)
    from_motion = not is_upright(skeleton, bones, skeleton.rest)
    if from_motion:
        source = "action" if curves else "pose"
        doubts.append(f"its rest pose does not stand upright, so it was calibrated from its {source}")
    as_built = None if from_motion else _with_hinges_as_built(armature, binding)
    for_take = _with_hinges_in_use(armature, as_built or binding, curves)
    return Mapping(
        skeleton, names, tuple(doubts), binding, for_take=for_take, for_new_take=as_built, from_motion=from_motion
    )


def _roles_of(armature: Object) -> Hashable:
    return flags(armature.data.bones, "use_deform"), flags(armature.pose.bones, "is_in_ik_chain")


def _settings_stamp(armature: Object) -> Hashable:
    """All that a mapping depends on but for the bones' parents, which are slow to read."""
    bones = armature.data.bones
    shape = tuple(bones.keys()), raw(bones, "matrix_local", 16)
    action = armature.animation_data and armature.animation_data.action
    strips = tuple(strip.action.session_uid for strip in playing_strips(armature))
    bone_map = armature.nrdf.bone_map if hasattr(armature, "nrdf") else ""
    roles = rig_cache.cached(armature, "roles", rig_cache.revision(armature), lambda: _roles_of(armature))
    return armature.session_uid, armature.name, shape, roles, bone_map, action and action.session_uid, strips


def mapping_of(armature: Object) -> Mapping:
    """Raises `NrdfError` only for a stored map that cannot be read."""
    stamp = _settings_stamp(armature)
    rebuilt = tuple(bone.as_pointer() for bone in armature.data.bones[:1])  # Edit Mode makes all bones anew
    mapping = rig_cache.cached(armature, "mapping", (stamp, rebuilt), lambda: _by_content(armature, stamp))
    return mapping if mapping.binding else _by_content(armature, stamp)


def _by_content(armature: Object, stamp: Hashable) -> Mapping:
    """Blender also reports changes that are none, such as selecting a bone. Those find the same mapping again."""
    whole = read_skeleton(armature)
    stored = stored_map(armature)
    key = stamp, whole.parents
    failed_key = (key, read_rig_pose(armature, whole).tobytes())  # another pose may show more of a degenerate rig
    for known in (key, failed_key):
        if known in _cache:
            _cache.move_to_end(known)
            return _cache[known]
    for skeleton in skeletons_of(armature, whole, stored):
        mapping = _fit(armature, skeleton, stored)
        if mapping.binding:
            break
    if mapping.binding is None and whole.parents.count(-1) > 1 and armature.name not in whole.names:
        with_object = _fit(armature, with_object_root(armature, whole), stored)
        mapping = with_object if with_object.binding else mapping
    _cache[key if mapping.binding else failed_key] = mapping
    if len(_cache) > _CACHED_RIGS:
        _cache.popitem(last=False)
    return mapping
