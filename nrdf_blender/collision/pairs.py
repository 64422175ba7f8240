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

_SIDES, _RADIUS = 6, 0.02  # of a default bone, in metres


class CollisionPairs(NamedTuple):
    limbs: list[list[int]]  # the upper, middle and end joint of each
    separated: Pairs  # first, each limb from its middle down against what it may not enter
    legs: list[list[int]]  # the limbs that it stands on


@functools.lru_cache(16)
def collision_pairs(tree: JointTree) -> CollisionPairs:
    if tree == HUMAN:
        return CollisionPairs(LIMBS, SEPARATED, LIMBS[:2])
    runs, heights = [r for r in tree.branches if len(r) > 2 and not tree.children(r[-1])], standing(tree)[:, 1]
    limbs, pairs, done = [], [], set()
    for run in runs:
        # A long one starts with a girdle, and its stifle or elbow lies in the flank, where the skin folds.
        top, middle = (1, max(3, len(run) // 2)) if len(run) > 4 else (0, len(run) // 2)
        limbs.append([run[top], run[middle], run[-1]])
        done |= set(lower := run[middle:])
        pairs.append((lower, sorted(set(range(len(tree))) - done - {*run, tree.parents[run[0]]})))
    return CollisionPairs(limbs, pairs, [limb for limb in limbs if heights[limb[2]] < 0.8 * heights.min() < -0.1])


def tubes(binding: JointBinding) -> SkinnedMesh:
    """A thin tube for each bone, for a creature that has no mesh."""
    turns, points = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False), binding.points(binding.skeleton.rest)
    ring = _RADIUS * binding.metre * np.column_stack([np.cos(turns), 0 * turns, np.sin(turns)])
    own = np.arange(_SIDES)
    onward = (own + 1) % _SIDES
    faces = np.hstack([[own, own + _SIDES, onward], [onward, own + _SIDES, onward + _SIDES]]).T
    ends = [(binding.mapped_parent(joint), joint) for joint in binding.mapped[1:]]
    vertices = [points[[a, b], None] + ring @ swing(Y, points[b] - points[a] + 1e-9 * Y).T for a, b in ends]
    bones = np.repeat([binding.bones[above] for above, _ in ends], 2 * _SIDES)
    weights = sparse.identity(len(binding.skeleton), format="csr")[bones]
    triangles = np.concatenate([faces + 2 * _SIDES * index for index in range(len(ends))])
    return SkinnedMesh(np.reshape(vertices, (-1, 3)), triangles, weights)
