"""Writes many poses of a character as a new action."""

import numpy as np

from ..body.calibration import joint_points
from ..body.kinematics import world_to_local
from ..body.matrices import Array
from ..body.smpl import HIPS
from . import channels
from .actions import check_not_tweaking, start_action, write_basis, write_curves
from .character import Character

_CHUNK = 1000


def _is_plain(character: Character) -> bool:
    """Whether every joint is a free bone that simply hangs from its parent."""
    bones = [character.bone(joint) for joint in character.retarget.mapped]
    line = {above for bone in bones for above in (bone, *bone.parent_recursive)}
    root = character.controls.root
    return (
        root is not None
        and not any(root.lock_location)
        and root.bone.use_local_location
        and all(b.name in character.retarget.skeleton.names and b.bone.use_inherit_rotation for b in line)
        and not any(bone.constraints for bone in line)
        and not any(any(bone.lock_rotation) for bone in bones)
        and not character.controls.limbs
    )


def _start(character: Character, title: str) -> None:
    """The old action's curves carry over, but for those that would move the body out of the new motion."""
    bones = [
        bone for joint in character.retarget.mapped for bone in (character.bone(joint), *character.handles(joint))
    ]
    line = {above for bone in bones for above in (bone, *bone.parent_recursive)}
    paths = {bone.path_from_id(name) for bone in line for name in channels.TRANSFORM}
    start_action(character.armature, title, paths | set(channels.TRANSFORM))


def _bake_plain(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    assert character.controls.root is not None
    retarget, now = character.retarget, character.rig_pose()
    skeleton, root = retarget.skeleton, retarget.skeleton.names.index(character.controls.root.name)
    bones = sorted({root, *(retarget.bones[joint] for joint in retarget.mapped)})
    from_rest = np.linalg.inv(world_to_local(skeleton.parents, skeleton.rest))
    parts = []
    for start in range(0, len(frames), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        posed = retarget.posed(np.broadcast_to(now, (len(poses[chunk]), *now.shape)), poses[chunk])
        shift = hips[chunk] - joint_points(skeleton, retarget.bones, posed)[:, HIPS].mean(1)
        posed[..., :3, 3] += shift[:, None] * skeleton.under[:, root, None]
        parts.append((from_rest @ world_to_local(skeleton.parents, posed))[:, bones])
    _start(character, title)
    for bone, basis in zip(bones, np.concatenate(parts).swapaxes(0, 1), strict=True):
        write_basis(character.armature.pose.bones[skeleton.names[bone]], frames, basis, bone == root)


def _bake_through_controls(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    """Each frame starts from the one before, which keeps the curves continuous."""
    controls, bones = character.controls, character.armature.pose.bones
    used = {*controls.turners.values(), controls.root}
    used |= {bone for ik in controls.limbs for bone in (ik.target, ik.pole, *ik.chain)}
    keys = [(b.name, name) for b in used if b for name in ("location", channels.rotation_property(b))]
    rows: dict[tuple[str, str], list[tuple[float, ...]]] = {key: [] for key in sorted(keys)}
    driven = {(bone.name, channels.rotation_property(bone)) for bone in controls.turners.values()}
    movers = (controls.root, *(bone for ik in controls.limbs for bone in (ik.target, ik.pole)))
    driven |= {(bone.name, "location") for bone in movers if bone}
    changed, manager = set(), character.context.window_manager
    manager.progress_begin(0, len(frames))
    for index, (pose, place) in enumerate(zip(poses, hips, strict=True)):
        changed.update(character.write(pose, place))
        for (bone, name), values in rows.items():
            values.append(tuple(getattr(bones[bone], name)))
        manager.progress_update(index)
    manager.progress_end()
    _start(character, title)
    for (bone, name), values in rows.items():
        if (bone, name) in changed | driven:
            write_curves(bones[bone], name, frames, np.array(values))


def bake(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    """`poses` is (frames, joints, 3, 3), and `hips` (frames, 3) in the armature's space."""
    check_not_tweaking(character.armature)
    (_bake_plain if _is_plain(character) else _bake_through_controls)(character, title, frames, poses, hips)
