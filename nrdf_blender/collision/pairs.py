"""For any joint tree: its limbs, and which of its parts must stay apart."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..body.human import HUMAN, LIMBS
from ..body.kinematics import standing
from ..body.tree import JointTree
from ..geometry.matrices import Y, swing
from ..rig.binding import JointBinding
from .collider import Pairs
from .human import SEPARATED
from .surface import SkinnedMesh

_MIN_LIMB_JOINTS = 3
_MIN_JOINTS_WITH_GIRDLE = 5  # a limb this long starts with a shoulder blade or a hip bone
_MIN_LEG_DEPTH = 0.8  # a leg ends at least this fraction of the way from the root down to the lowest joint
_MIN_LEG_LENGTH = 0.1  # metres; where that fraction comes to less, the creature has no legs

_TUBE_SIDES = 6
_TUBE_RADIUS = 0.02  # metres
_TINY_BONE = 1e-9 * Y  # gives a direction to a bone that has no length


class CollisionPairs(NamedTuple):
    limbs: list[list[int]]  # the upper, middle and end joint of each
    separated: Pairs  # first, each limb from its middle down against what it may not enter
    legs: list[list[int]]  # the limbs that it stands on


@functools.lru_cache(16)
def collision_pairs(tree: JointTree) -> CollisionPairs:
    if tree == HUMAN:
        return CollisionPairs(LIMBS, SEPARATED, LIMBS[:2])
    limbs = []
    pairs = []
    unpaired = set(range(len(tree)))
    for branch in tree.branches:
        if len(branch) < _MIN_LIMB_JOINTS or tree.children(branch[-1]):
            continue
        upper = 0
        middle = len(branch) // 2
        if len(branch) >= _MIN_JOINTS_WITH_GIRDLE:
            # Past the girdle, and past a stifle or elbow that lies in the flank, where the skin folds.
            upper = 1
            middle = max(3, middle)
        limbs.append([branch[upper], branch[middle], branch[-1]])

        lower_limb = branch[middle:]
        unpaired -= set(lower_limb)  # so that two limbs are paired only once
        neighbours = {*branch, tree.parents[branch[0]]}
        pairs.append((lower_limb, sorted(unpaired - neighbours)))
    return CollisionPairs(limbs, pairs, _legs(tree, limbs))


def _legs(tree: JointTree, limbs: list[list[int]]) -> list[list[int]]:
    heights = standing(tree)[:, 1]
    ankle_height = _MIN_LEG_DEPTH * heights.min()
    if ankle_height >= -_MIN_LEG_LENGTH:
        return []
    return [limb for limb in limbs if heights[limb[-1]] < ankle_height]


def tubes(binding: JointBinding) -> SkinnedMesh:
    """A thin tube for each bone, for a creature that has no mesh."""
    angles = np.linspace(0, 2 * np.pi, _TUBE_SIDES, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.zeros_like(angles), np.sin(angles)])
    ring = _TUBE_RADIUS * binding.metre * circle

    # A tube's vertices are a ring at its start, and then one at its end.
    corners = np.arange(_TUBE_SIDES)
    next_corners = (corners + 1) % _TUBE_SIDES
    start_faces = np.column_stack([corners, corners + _TUBE_SIDES, next_corners])
    end_faces = np.column_stack([next_corners, corners + _TUBE_SIDES, next_corners + _TUBE_SIDES])
    faces = np.vstack([start_faces, end_faces])
    vertices_per_tube = 2 * _TUBE_SIDES

    positions = binding.points(binding.skeleton.rest)
    vertices = []
    triangles = []
    bones = []
    for index, joint in enumerate(binding.mapped[1:]):
        parent = binding.mapped_parent(joint)
        along_bone = swing(Y, positions[joint] - positions[parent] + _TINY_BONE)
        vertices.append(positions[[parent, joint], None] + ring @ along_bone.T)
        triangles.append(faces + vertices_per_tube * index)
        bones += [binding.bones[parent]] * vertices_per_tube
    weights = sparse.identity(len(binding.skeleton), format="csr")[bones]
    return SkinnedMesh(np.reshape(vertices, (-1, 3)), np.concatenate(triangles), weights)
