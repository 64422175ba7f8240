"""A character's collision shapes, fitted once and kept until its rig or meshes change."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...body.articulation import Articulation, Posture
from ...collision.clip_bodies import PosedBodyAt
from ...collision.collider import Crossings
from ...collision.human import carriers, default_capsules, default_mesh, separated_with_props
from ...collision.obstacles import Obstacle
from ...collision.pairs import collision_pairs, tubes
from ...collision.posed_body import PosedBody
from ...collision.skin import Skin, SkinCollider
from ...collision.surface import Surface
from ...geometry.matrices import Array
from ...rig.binding import JointBinding
from ...work import Work
from ..meshes import mesh_data
from ..meshes.obstacles import obstacles_of
from ..selection import obstacle_objects
from . import skins
from .carried import Carried, carried_by
from .character import Character
from .holds import is_in_both_hands
from .visiting import go_to, may_move, visiting_frames


def body_of(binding: JointBinding, rig_pose: Array) -> Articulation:
    points = binding.points(rig_pose)
    return Articulation(binding.tree, binding.pose_of(rig_pose), points, binding.metre)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Holds no Blender data, so it may be kept."""

    skin: Skin
    from_rest: Array  # the inverse of each bone's rest matrix
    at_rest: Crossings

    def posed_body(self, binding: JointBinding, rig_pose: Array, obstacles: Sequence[Obstacle] = ()) -> PosedBody:
        body = body_of(binding, rig_pose)
        return PosedBody(
            body, SkinCollider(self.skin, body.start.frames, rig_pose @ self.from_rest, obstacles), self.at_rest
        )


def with_skin(posed_body: PosedBody, vertices: Array, posture: Posture | None = None) -> PosedBody:
    """Its skin is matched to `ShownSkin.vertices`, which are for that posture, by default its start."""
    assert isinstance(posed_body.collider, SkinCollider)
    posed_body.collider.match((posture or posed_body.body.start).frames, vertices)
    return posed_body


def as_shown(character: Character, posed_body: PosedBody) -> PosedBody:
    """For the present pose."""
    return (
        with_skin(posed_body, skins.ShownSkin(character).vertices())
        if skins.needs_a_look(character)
        else posed_body
    )


def _fit(character: Character, objects: list[Object], props: list[Carried], shares_one: bool) -> Shapes:
    binding = character.calibrated
    rest = character.binding.skeleton.rest
    frames = body_of(binding, rest).start.frames
    metre = binding.metre
    mesh = skins.read_skin(character, objects) if objects else None
    if mesh is None or not len(mesh.triangles):
        mesh = default_mesh(binding, metre) if binding.is_human else tubes(binding)
    mesh = skins.joined([mesh, *(prop.mesh(character) for prop in props)])
    pairs = collision_pairs(binding.tree)
    surface = Surface(mesh, carriers(binding), metre)
    separated = separated_with_props(surface.laden, shares_one) if binding.is_human else pairs.separated
    skin = Skin(surface, separated, mesh_data.overlap)
    undeformed = np.tile(np.eye(4), (len(rest), 1, 1))
    every_joint = np.ones(len(frames), bool)
    at_rest = SkinCollider(skin, frames, undeformed).crossings(frames, every_joint)
    held = skin.surface.laden.intersection(
        limb[2] for limb in pairs.limbs
    )  # a sword in a leg is no part of a build
    return Shapes(skin, np.linalg.inv(rest), frozenset(own for own in at_rest if objects and held.isdisjoint(own)))


def shapes_of(character: Character, for_now: bool = False) -> Shapes:
    """From the character's meshes, or from default proportions, and its props. See `carried_by`."""
    armature = character.armature
    binding = character.calibrated
    objects = skins.meshes_of(character.context, armature)
    default_skin_for = None if objects else binding  # that one depends on the calibration too
    rig = binding.bones, binding.skeleton.names, binding.skeleton.rest.tobytes(), default_skin_for
    props = carried_by(character, objects, for_now)
    shares_one = any(is_in_both_hands(character, own.prop) for own in props)
    stamp = rig, *(skins.stamp_of(armature, obj) for obj in objects), *(prop.stamp for prop in props), shares_one
    return mesh_data.cached(armature.session_uid, stamp, lambda: _fit(character, objects, props, shares_one))


def has_meshes(character: Character) -> bool:
    return bool(skins.meshes_of(character.context, character.armature) or carried_by(character, [], for_now=False))


def mesh_shapes(character: Character, for_now: bool = False) -> Shapes | None:
    """None for a rig with no mesh, where default proportions would find overlaps in good mocap."""
    return shapes_of(character, for_now) if has_meshes(character) else None


def posed_bodies_of(character: Character) -> Callable[[int, Array], PosedBody] | None:
    """For taking each rig pose of a motion out of the character's own mesh, if it has one."""
    shapes = mesh_shapes(character)
    binding = character.binding
    return None if shapes is None else lambda _, rig_pose: shapes.posed_body(binding, rig_pose)


def present_posed_body(character: Character, of_obstacles: bool = False) -> PosedBody | None:
    """For taking the present pose out of itself and of the obstacles.

    A rig with no mesh needs two: its capsules against each other, and then its default skin `of_obstacles`.
    """
    rig_pose = character.rig_pose()
    obstacles = obstacles_of(character.context, character.armature, character.space)
    if shapes := mesh_shapes(character, for_now=True):
        return (
            None
            if of_obstacles
            else as_shown(character, shapes.posed_body(character.binding, rig_pose, obstacles))
        )
    if not of_obstacles:
        body = body_of(character.binding, rig_pose)
        return PosedBody(body, default_capsules(body.start.frames)) if character.binding.is_human else None
    if not obstacles:
        return None
    shapes = shapes_of(character)
    unpaired = Skin(shapes.skin.surface, [([], [])] * len(shapes.skin.pairs), mesh_data.overlap)
    return dataclasses.replace(shapes, skin=unpaired).posed_body(character.binding, rig_pose, obstacles)


def _may_change(obj: Object) -> bool:
    is_plain_mesh = obj.type == "MESH" and not (obj.modifiers or obj.is_instancer or obj.data.shape_keys)
    return not is_plain_mesh or may_move(obj)


def posed_bodies_on_the_set(character: Character, frames: Array) -> Work[PosedBodyAt | None]:
    """The character's collision shapes, among the obstacles as they are on each frame."""
    armature = character.armature
    if not obstacle_objects(armature) and not armature.nrdf.use_floor:
        return posed_bodies_of(character)
    shapes = shapes_of(character)
    binding = character.binding
    if not any(map(_may_change, obstacle_objects(armature))) and not may_move(armature):
        still = obstacles_of(character.context, armature, character.space)
        return lambda _, rig_pose: shapes.posed_body(binding, rig_pose, still)
    obstacles = []
    with visiting_frames(character) as scene:
        for frame in frames:
            go_to(scene, frame)
            obstacles.append(obstacles_of(character.context, armature, character.space))
            yield len(obstacles) / len(frames)
    return lambda index, rig_pose: shapes.posed_body(binding, rig_pose, obstacles[index])
