"""A character's collision shapes, fitted once and kept until its rig or meshes change."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ..body.articulation import Articulation
from ..body.matrices import Array
from ..body.retarget import Retarget
from ..collision.contacts import Crossings
from ..collision.human import carriers, default_cores, default_mesh
from ..collision.moment import Moment
from ..collision.obstacles import Obstacle
from ..collision.plans import plan_of, tubes
from ..collision.skin import Skin, SkinCollider
from ..collision.surface import Surface
from . import meshes, skins
from .character import Character
from .obstacles import obstacles_of


def body_of(retarget: Retarget, rig_pose: Array) -> Articulation:
    points = retarget.points(rig_pose)
    return Articulation(retarget.tree, retarget.pose_of(rig_pose), points)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Holds no Blender data, so it may be kept."""

    skin: Skin
    from_rest: Array  # the inverse of each bone's rest matrix
    at_rest: Crossings

    def moment(self, retarget: Retarget, rig_pose: Array, obstacles: Sequence[Obstacle] = ()) -> Moment:
        body = body_of(retarget, rig_pose)
        return Moment(
            body, SkinCollider(self.skin, body.start.frames, rig_pose @ self.from_rest, obstacles), self.at_rest
        )


def _fit(character: Character, objects: list[Object]) -> Shapes:
    retarget, rest = character.calibrated, character.retarget.skeleton.rest
    frames, metre = body_of(retarget, rest).start.frames, retarget.metre
    mesh = skins.read_skin(character, objects) if objects else None
    if mesh is None or not len(mesh.triangles):
        mesh = default_mesh(retarget, metre) if retarget.is_human else tubes(retarget)
    skin = Skin(Surface(mesh, carriers(retarget), metre), plan_of(retarget.tree).pairs, meshes.overlap)
    at_rest = SkinCollider(skin, frames, np.tile(np.eye(4), (len(rest), 1, 1))).probe(
        frames, np.ones(len(frames), bool)
    )
    return Shapes(skin, np.linalg.inv(rest), at_rest.crossings if objects else frozenset())


def shapes_of(character: Character) -> Shapes:
    """From the character's meshes, or from default proportions."""
    armature, retarget = character.armature, character.calibrated
    objects = skins.meshes_of(character.context, armature)
    rig = retarget.bones, retarget.skeleton.names, retarget.skeleton.rest.tobytes(), not objects and retarget
    stamp = rig, *(skins.stamp_of(armature, obj) for obj in objects)
    return meshes.cached(armature.session_uid, stamp, lambda: _fit(character, objects))


def own_shapes(character: Character) -> Shapes | None:
    """None for a rig with no mesh, where default proportions would find overlaps in good mocap."""
    return shapes_of(character) if skins.meshes_of(character.context, character.armature) else None


def moments_of(character: Character) -> Callable[[int, Array], Moment] | None:
    """For taking each rig pose of a motion out of the character's own mesh, if it has one."""
    shapes, retarget = own_shapes(character), character.retarget
    return None if shapes is None else lambda _, rig_pose: shapes.moment(retarget, rig_pose)


def present_moment(character: Character, of_obstacles: bool = False) -> Moment | None:
    """For taking the present pose out of itself and of the obstacles.

    A rig with no mesh needs two: its cores against each other, and then its default skin `of_obstacles`.
    """
    rig_pose, obstacles = character.rig_pose(), obstacles_of(character.context, character.armature)
    if shapes := own_shapes(character):
        return None if of_obstacles else shapes.moment(character.retarget, rig_pose, obstacles)
    if not of_obstacles:
        body = body_of(character.retarget, rig_pose)
        return Moment(body, default_cores(body.start.frames)) if character.retarget.is_human else None
    if not obstacles:
        return None
    shapes = shapes_of(character)
    unpaired = Skin(shapes.skin.surface, [([], [])] * len(shapes.skin.pairs), meshes.overlap)
    return dataclasses.replace(shapes, skin=unpaired).moment(character.retarget, rig_pose, obstacles)
