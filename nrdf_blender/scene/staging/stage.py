"""A character's take, with what it stands on and the path that it is to follow."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...collision.body_hulls import feet_of, hulls_of
from ...errors import NrdfError
from ...geometry.matrices import Array, Indices, Z, length
from ...rig.clip import Clip
from ...solvers.motion.contacts.finding import find_contacts
from ...solvers.motion.cycles import LEVEL
from ...solvers.motion.edit.edit import Performer
from ...solvers.motion.edit.goals import Remark
from ...solvers.motion.world import World, legs_of
from ...solvers.take.ground import Terrain
from ...solvers.take.motion import Motion
from ..animation.contact_list import listed_contacts
from ..armature.bones import floats
from ..character.character import Character
from ..character.shapes import shapes_of
from ..meshes.obstacles import obstacles_of
from ..selection import ground_objects

_SHORTEST_PATH = 0.05  # metres of an adult


def _curve_points(character: Character, curve: Object) -> Array:
    """Of its first spline, in the world. A bevel is no part of it."""
    line = curve.copy()
    line.data = curve.data.copy()
    data = line.data
    try:
        for spline in list(data.splines)[1:]:
            data.splines.remove(spline)
        data.dimensions, data.bevel_mode = "3D", "ROUND"
        data.bevel_depth = data.extrude = data.offset = 0
        data.resolution_u = max(data.resolution_u, 24)
        mesh = line.to_mesh()
        points = floats(mesh.vertices, "co", 3).astype(float) if mesh else np.zeros((0, 3))
        if len(points) and data.splines[0].use_cyclic_u:
            points = np.vstack([points, points[:1]])
    finally:
        character.context.blend_data.batch_remove([line, data])
    world = np.array(curve.matrix_world, float)
    return points @ world[:3, :3].T + world[:3, 3]


@dataclass(frozen=True, eq=False)
class Stage:
    character: Character
    frames: Array
    world: World

    @staticmethod
    def of(character: Character, frames: Array, clip: Clip) -> "Stage":
        """A set or a path tells which way is up."""
        armature = character.armature
        if not legs_of(character.binding):
            raise NrdfError(f'"{armature.name}" has no legs to stand on')
        return Stage(character, frames, World(clip, Z if armature.nrdf.path or ground_objects(armature) else None))

    def performer(self, with_listed: bool = True) -> Performer:
        """`with_listed` takes in the contacts that the animator has edited in the assigned action."""
        character, clip, motion = self.character, self.world.given, self.world.motion
        surface = shapes_of(character).skin.surface
        if character.binding.is_human:
            hulls = hulls_of(clip, surface, with_fingers=False)
        else:
            hulls = feet_of(clip, surface, [joint for sole in motion.soles for joint in sole])
        listed = listed_contacts(character.armature, self.frames) if with_listed else []
        contacts = find_contacts(character.field(), motion, listed)
        return Performer(motion, contacts, hulls, character.movable(), character.controls.root is not None)

    def terrain(self) -> Terrain | None:
        """As the obstacles are on the present frame."""
        character = self.character
        obstacles = obstacles_of(
            character.context, character.armature, Matrix(np.linalg.inv(self.world.from_scene)), only_ground=True
        )
        return Terrain(obstacles) if obstacles else None

    def path(self) -> Array | None:
        curve = self.character.armature.nrdf.path
        if curve is None or not curve.users_collection:  # it was deleted
            return None
        if curve.type != "CURVE":
            raise NrdfError(f'The path "{curve.name}" is no curve. Pick a curve, or clear the path')
        points = _curve_points(self.character, curve) @ self.world.from_scene[:3, :3].T
        if not length(np.diff(points, axis=0) * LEVEL).sum() > _SHORTEST_PATH:
            raise NrdfError(
                f'The path "{curve.name}" has no length along the ground. Draw it out, or clear the path'
            )
        return points

    def clip(self, motion: Motion, frames: slice | Indices = slice(None)) -> Clip:
        return self.world.clip(motion, self.character.controls.root is not None, frames)

    def in_words(self, remark: Remark) -> str:
        settings = self.character.armature.nrdf
        frame = f"frame {self.frames[remark.frame]:.0f}"
        metres = f"{remark.size:.1f} m" if remark.size > 1 else f"{100 * remark.size:.0f} cm"
        path = f'the path "{settings.path.name}"' if settings.path else "the path"
        ground = f'"{settings.obstacles.name}"' if settings.obstacles else "the floor"
        return {
            "long_stride": f"The mark on {frame} is {metres} too far for a person's stride. Add steps",
            "short_stride": f"The mark on {frame} is {metres} too near for a person's stride. Cut steps",
            "long_path": f"The take ends {metres} before the end of {path}",
            "short_path": f"The take goes on for {metres} past the end of {path}",
            "steep": f"The ground is steep, so the steps are shorter and the take ends {metres} sooner",
            "no_ground": f"The ground of {ground} ends under the feet on {frame}, so they stay at the last height",
            "no_footfalls": f"No foot stands still in the take, so it was not put on {ground}",
            "blocked": f"The body passes through {ground} on {frame}. Lead it round with a path or a mark",
        }[remark.kind]
