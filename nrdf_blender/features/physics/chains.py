"""Finds the bones that swing, and gives their keys."""

import re

import numpy as np
from bpy.types import PoseBone

from ...body.kinematics import world_to_local
from ...collision.hulls import Hulls
from ...geometry.matrices import Array, apply, matrix_to_rotvec, rotation_of, rotvec_to_matrix, transposed
from ...scene import compat
from ...scene.animation import rotation_channels
from ...scene.armature import channels
from ...scene.character.character import Character
from ...scene.character.clips import Tracks
from ...scene.character.visiting import go_to, visiting_frames, without_skins
from ...scene.staging.stage import Stage
from ...solvers.motion.physics.chains import Chains, swung
from ...solvers.take.motion import Motion
from ...work import Work, part_of

_LOOSE = re.compile(
    r"tail|hair|braid|skirt|cape|cloak|coat|scarf|ribbon|strap|antenna|tentacle|sleeve|j_sec", re.IGNORECASE
)


def loose_bones(character: Character, selected: bool) -> list[PoseBone]:
    """By their names, or the `selected` ones, with all below them. Parents come first."""
    body = character.line() | {bone for hand in character.hands() for bone in hand.line()}

    def is_chosen(bone: PoseBone) -> bool:
        return bone not in body and (compat.is_selected(bone) if selected else bool(_LOOSE.search(bone.name)))

    def can_swing(bone: PoseBone) -> bool:
        return bone not in body and not bone.constraints and not any(bone.lock_rotation)

    bones = [bone for bone in character.armature.pose.bones if any(map(is_chosen, (bone, *bone.parent_recursive)))]
    return sorted(filter(can_swing, bones), key=lambda bone: len(bone.parent_recursive))


def _tip_of(bone: PoseBone) -> Array:
    """In its own space. An imported bone's tail may point anywhere, so the joints beside it tell."""
    rest = bone.bone
    if len(rest.children) == 1:
        tip = rest.children[0].head_local
    else:
        tip = (
            2 * rest.head_local - rest.parent.head_local
            if rest.parent and not rest.use_connect
            else rest.tail_local
        )
    return np.append(
        rest.matrix_local.inverted() @ tip if (tip - rest.head_local).length else (0, rest.length, 0), 1
    )


def swinging_tracks(
    stage: Stage, motion: Motion, hulls: Hulls, bones: list[PoseBone], strength: float, freedom: Array
) -> Work[Tracks]:
    """For the body's new `motion`. `freedom` (frames,), from 0 to 1, is how far they may leave their keys."""
    character, frames = stage.character, stage.frames
    matrices, bases = np.empty((2, len(frames), len(bones), 4, 4))
    with visiting_frames(character) as scene, without_skins(character, len(frames)):
        for row, frame in enumerate(frames):
            go_to(scene, frame)
            matrices[row] = [character.armature.matrix_world @ bone.matrix for bone in bones]
            bases[row] = [bone.matrix_basis for bone in bones]
            yield row / len(frames) / 2
    places = {bone: place for place, bone in enumerate(bones)}
    above = [[places[own] for own in bone.parent_recursive if own in places] for bone in bones]
    joints = [
        character.joint_near(bones[line[-1]].name if line else bone.name)
        for bone, line in zip(bones, above, strict=True)
    ]
    moves = motion.transforms[:, joints] @ np.linalg.inv(stage.world.motion.transforms[:, joints])
    matrices = moves @ stage.world.from_scene @ matrices
    parents = [line[0] if line else -1 for line in above]
    tips = apply(matrices, np.array([*map(_tip_of, bones)]))[..., :3]
    turns = yield from part_of(swung(motion, hulls, Chains(parents, matrices[..., :3, 3], tips), strength), 0.5, 1)
    axes = rotation_of(matrices)
    own_turns = matrix_to_rotvec(transposed(axes) @ world_to_local(parents, turns) @ axes)
    rotations = rotation_of(bases) @ rotvec_to_matrix(own_turns * freedom[:, None, None])
    tracks = {}
    for place, bone in enumerate(bones):
        near = np.array(channels.rotation_values(bone))
        values = rotation_channels.rotations_to_values(bone.rotation_mode, rotations[:, place], near)
        tracks[bone.name, channels.rotation_property(bone)] = frames, values
    return tracks
