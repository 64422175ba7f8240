"""A character's animation as a `Clip`. `writing` is the way back.

A plain rig is read from its curves, all frames at once. Any other goes frame by frame through Blender, and is left
as it was found.
"""

import contextlib

import numpy as np
from bpy.types import Object, PoseBone, Scene

from ...body.kinematics import world_to_local
from ...errors import NrdfError
from ...geometry.matrices import Array
from ...rig.clip import Clip, chunks
from ...rig.skeleton import usable
from ...work import Work
from ..animation import blending, rotation_channels
from ..animation.actions import curves_of, sample_basis
from ..animation.playback import playing_strips
from ..armature.bones import read_matrices
from ..armature.channels import pose_bone
from ..armature.driving import Change
from .character import Character
from .plain import is_plain
from .seen import Seen
from .skins import meshes_of
from .visiting import go_to, may_move, visiting_frames, without_skins

Tracks = dict[Change, tuple[Array, Array]]  # frames, and values (frames, channels)


_STANDING = 0.9  # the cosine of the pelvis's tilt


def scene_rate(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def _curves_tell_all(character: Character) -> bool:
    data = character.armature.animation_data
    return is_plain(character) and not playing_strips(character.armature) and not (data and data.drivers)


def _evaluated_local(character: Character, matrices: Array) -> Array:
    """Each bone on its parent, from `read_matrices` of some frames. NaN in those where a joint is not valid."""
    skeleton = character.binding.skeleton
    rig_poses = character.rig_poses(matrices)
    is_valid = usable(rig_poses)
    joints_are_valid = usable(matrices[:, character.places_of(skeleton.names)]) & is_valid
    local = world_to_local(skeleton.parents, np.where(is_valid[..., None, None], rig_poses, skeleton.rest))
    local[~joints_are_valid[:, list(character.binding.bones)].all(1)] = np.nan
    return local


def check_valid(character: Character, clip: Clip) -> None:
    if not np.isfinite(clip.local[:, clip.carries_body]).all():
        raise NrdfError(f'"{character.armature.name}" has frames with no valid pose. Clean Mocap repairs those')


def _is_upright(character: Character) -> bool:
    """The scene tells which way is up by its floor, or by a skinned character that stands at rest."""
    binding = character.binding
    stands = binding.is_human and binding.pose_of(binding.skeleton.rest)[0, :, 1] @ character.up > _STANDING
    return character.armature.nrdf.use_floor or bool(stands and meshes_of(character.context, character.armature))


def read_clip(character: Character, frames: Array, seen: Seen | None = None) -> Work[Clip]:
    """What Blender shows meanwhile is kept in `seen`."""
    armature = character.armature
    skeleton = character.binding.skeleton
    scene = character.context.scene
    local = np.empty((len(frames), len(skeleton), 4, 4), np.float32)
    placement = np.tile(np.array(character.space, float), (len(frames), 1, 1))
    from_curves = _curves_tell_all(character)
    if from_curves:
        curves = curves_of(armature)
        rest = skeleton.rest_on_parents
        for bone, name in enumerate(skeleton.names):
            local[:, bone] = rest[bone] @ sample_basis(curves, armature.pose.bones[name], frames)
            yield 0.0
    if not from_curves or may_move(armature):
        unskinned = contextlib.nullcontext() if seen and seen.skin else without_skins(character, len(frames))
        with visiting_frames(character), unskinned:
            for chunk in chunks(len(frames)):
                matrices = []
                for index in range(len(frames))[chunk]:
                    go_to(scene, frames[index])
                    placement[index] = character.space
                    matrices.append(read_matrices(armature, skeleton))
                    if seen:
                        seen.look(frames[index])
                    yield index / len(frames)
                if not from_curves:
                    local[chunk] = _evaluated_local(character, np.array(matrices))
    local[~usable(local)] = np.nan
    return Clip(
        character.binding,
        frames / scene_rate(scene),
        local,
        placement,
        root_index(character),
        _is_upright(character),
    )


def root_index(character: Character) -> int:
    """For `Clip.root`."""
    root = character.controls.root
    names = character.binding.skeleton.names
    return names.index(root.name) if root and root.name in names else 0


def new_clip(character: Character, frames: Array, poses: Array, hips: Array) -> Clip:
    """The character in other poses, with the point between its hips at `hips`. Other bones are as they are now."""
    now = world_to_local(character.binding.skeleton.parents, character.rig_pose())
    placement = np.broadcast_to(np.array(character.space, float), (len(frames), 4, 4))
    times = frames / scene_rate(character.context.scene)
    local = np.broadcast_to(now, (len(frames), *now.shape))
    return Clip(character.binding, times, local, placement, root_index(character)).posed(poses, hips)


def continuous(bone: PoseBone, name: str, values: Array) -> Array:
    """The same rotations with no sign flip or full turn, where no lock forbids that."""
    if name == "location" or any(bone.lock_rotation):
        return np.unwrap(values, axis=0) if name == "rotation_euler" else values
    rotations = rotation_channels.values_to_rotations(bone.rotation_mode, values)
    return rotation_channels.rotations_to_values(bone.rotation_mode, rotations, values[0])


def _values_beneath(character: Character, frames: Array, changes: list[Change]) -> Work[dict[Change, Array]]:
    """What the strips under a layer give these properties."""
    armature = character.armature
    data = armature.animation_data
    in_strips = {channel for strip in playing_strips(armature) for channel in curves_of(strip)}
    beneath = {(bone, name): np.tile(blending.DEFAULTS[name], (len(frames), 1)) for bone, name in changes}
    influence = data.action_influence
    with visiting_frames(character) as scene:
        data.action_influence = 0
        try:
            for row, frame in enumerate(frames):
                go_to(scene, frame)
                for (bone_name, name), values in beneath.items():
                    values[row] = getattr(pose_bone(armature, bone_name), name)
                yield row / len(frames)
        finally:
            data.action_influence = influence
    for (bone_name, name), values in beneath.items():
        path = pose_bone(armature, bone_name).path_from_id(name)
        for index, default in enumerate(blending.DEFAULTS[name]):
            if (path, index) not in in_strips:
                values[:, index] = default
    return beneath


def as_layer(character: Character, frames: Array, tracks: Tracks) -> Work[Tracks]:
    """The values that an NLA layer needs for the rig to show those of the tracks."""
    data = character.armature.animation_data
    beneath = yield from _values_beneath(character, frames, list(tracks))
    layer = {}
    for change, (own_frames, values) in tracks.items():
        under = beneath[change][np.searchsorted(frames, own_frames)]
        values = blending.layer_values(change[1], values, under, data.action_blend_type, data.action_influence)
        layer[change] = own_frames, values
    return layer


def show_frame(armature: Object, tracks: Tracks, frame: float) -> None:
    """Poses the rig as these tracks would, with no keys."""
    for (bone_name, name), (frames, values) in tracks.items():
        for row in np.flatnonzero(frames == frame):
            setattr(pose_bone(armature, bone_name), name, values[row])
