"""A human's centre of mass and support as they are now, in the world, for drawing."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from mathutils import Vector
from mathutils.geometry import convex_hull_2d

from ...body.human import HUMAN, part
from ...body.masses import centre_of_mass
from ...scene.armature.bones import read_rig_pose
from ...scene.armature.object_root import rig_space
from ...scene.character.creatures import mapping_for

# In metres of an adult: how far each joint is above what it rests on, and how far its support reaches round it.
_RESTING = {"ankle": 0.08, "foot": 0.02, "knee": 0.06, "wrist": 0.04, "elbow": 0.04, "hip": 0.1}
_REACH = 0.05
_TOUCHING = 0.05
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
    joints = [joint for joint in binding.mapped if part(HUMAN.names[joint]) in _RESTING]
    heights = points[joints, 2] - metre * np.array([_RESTING[part(HUMAN.names[joint])] for joint in joints])
    floor = heights.min()
    touching = points[joints][heights < floor + _TOUCHING * metre, :2]
    spots = (touching[:, None] + _REACH * metre * _AROUND).reshape(-1, 2).tolist()

    centre = centre_of_mass(points)
    is_supported = len(spots) not in convex_hull_2d([*spots, centre[:2].tolist()])
    support = [Vector((*spots[index], floor)) for index in convex_hull_2d(spots)]
    return Balance(Vector(centre), Vector((*centre[:2], floor)), support, is_supported, metre)
