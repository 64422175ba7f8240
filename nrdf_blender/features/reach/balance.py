"""A human's centre of mass and support as they are now, in the world, for drawing."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from mathutils import Vector
from mathutils.geometry import convex_hull_2d

from ...body.balance import CLEARANCES
from ...body.masses import centre_of_mass
from ...scene.armature.bones import read_rig_pose
from ...scene.armature.object_root import rig_space
from ...scene.character.creatures import mapping_for

# In metres of an adult.
_REACH = 0.05  # of the support round a joint
_TOUCHING = 0.04  # above the lowest part
_AROUND = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 4])


@dataclass(frozen=True)
class Balance:
    centre: Vector
    beneath: Vector
    support: list[Vector]
    is_supported: bool
    metre: float


def balance_of(armature: Object) -> Balance | None:
    binding = mapping_for(armature).binding
    if binding is None or not binding.is_human:
        return None
    space = rig_space(armature, binding.skeleton)
    world = np.array(space, float)
    points = binding.points(read_rig_pose(armature, binding.skeleton)) @ world[:3, :3].T + world[:3, 3]
    if not np.isfinite(points).all():
        return None
    metre = binding.metre * abs(space.median_scale)
    heights = points[:, 2] - metre * CLEARANCES
    floor = heights.min()
    touching = points[heights < floor + _TOUCHING * metre, :2]
    spots = (touching[:, None] + _REACH * metre * _AROUND).reshape(-1, 2).tolist()

    centre = centre_of_mass(points)
    is_supported = len(spots) not in convex_hull_2d([*spots, centre[:2].tolist()])
    support = [Vector((*spots[index], floor)) for index in convex_hull_2d(spots)]
    return Balance(Vector(centre), Vector((*centre[:2], floor)), support, is_supported, metre)
