"""A joint tree made from any skeleton, and any tree found again on a rig."""

import re

import numpy as np

from ..body.hand import HAND
from ..body.kinematics import standing, world_to_local
from ..body.quadruped import QUADRUPED
from ..body.tree import JointTree
from ..errors import NrdfError
from ..geometry.matrices import (
    Array,
    X,
    Y,
    degrees_apart,
    length,
    mean_rotation,
    rotation_of,
    rotvec_to_matrix,
    swing,
    transposed,
)
from .binding import JointBinding, metre_across
from .hands import lone_hand
from .quadruped import fit_quadruped
from .skeleton import Skeleton

MAX_JOINTS = 150
_MARGIN, _UNJUDGED = 12.0, 180.0  # degrees; nothing is known of a joint that never moved
_MOVES = 3.0  # degrees


def mirror_partners(tree: JointTree) -> list[int] | None:
    """Each joint's mirror image across X, or None for a tree that is not symmetric."""
    points, partners = standing(tree), [0]
    for joint, parent in enumerate(tree.parents[1:], 1):
        others = tree.children(partners[parent])
        gaps = length(points[others] * (-1, 1, 1) - points[joint])
        if not others or gaps.min() > 0.03:
            return None
        partners.append(others[gaps.argmin()])
    return partners if sorted(partners) == list(range(len(tree))) and partners != sorted(partners) else None


def tree_of(skeleton: Skeleton, motion: Array, up: Array) -> JointTree:
    """The bones that move in `motion`, or that carry others, from the first fork down."""
    turns = world_to_local(skeleton.parents, rotation_of(motion))
    moves, below = degrees_apart(turns, turns[:1]).max(0), skeleton.under.sum(0)
    root = int(below.argmax())
    while len(deep := [b for b in skeleton.children[root] if below[b] > 1]) == 1 and below[deep[0]] > 2:
        forks_later = any(len(skeleton.children[b]) > 1 for b in np.flatnonzero(skeleton.under[:, deep[0]]))
        if not forks_later and moves[root] > _MOVES:
            break
        root = deep[0]
    bones = np.flatnonzero(skeleton.under[:, root] & ((moves > _MOVES) | (below > 1))).tolist()
    if not (moves[bones[1:]] > _MOVES).any():
        raise NrdfError("Too few poses: no bone below the root moves in them")
    if len(bones) > MAX_JOINTS:
        raise NrdfError(f"The skeleton has {len(bones):,} joints that move, and the limit is {MAX_JOINTS}")
    parents = tuple(-1 if bone == root else bones.index(skeleton.parents[bone]) for bone in bones)
    heads = skeleton.rest[bones, :3, 3]
    offsets = (heads - heads[[0, *parents[1:]]]) @ swing(Y, up) / max(metre_across(heads), 1e-12)
    names, margins = tuple(skeleton.names[b] for b in bones), np.where(moves[bones] > _MOVES, _MARGIN, _UNJUDGED)
    trees = [
        JointTree(names, parents, tuple(map(tuple, own.round(4).tolist())), tuple(margins.tolist()))
        for own in (offsets, offsets @ rotvec_to_matrix(np.pi / 2 * Y))
    ]
    return next((tree for tree in trees if mirror_partners(tree)), trees[0])


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.rpartition(":")[2].casefold())


def _by_name(tree: JointTree, skeleton: Skeleton, up: Array) -> JointBinding:
    index = {spell(name): bone for spell in (_plain, str) for bone, name in enumerate(skeleton.names)}
    bones = tuple(index.get(name, index.get(_plain(name), -1)) for name in tree.names)
    if missing := [name for name, bone in zip(tree.names, bones, strict=True) if bone < 0]:
        raise NrdfError(
            f"it has no bone {', '.join(missing[:4])}" + f" and {len(missing) - 4} more" * (len(missing) > 4)
        )
    for joint, parent in enumerate(tree.parents[1:], 1):
        if bones[joint] == bones[parent] or not skeleton.under[bones[joint], bones[parent]]:
            raise NrdfError(f'its bone "{tree.names[joint]}" is not below "{tree.names[parent]}"')
    heads, own = skeleton.rest[list(bones), :3, 3], standing(tree)
    if (metre := metre_across(heads)) <= 0:
        raise NrdfError("its bones are all in one place")
    # The tree is turned to lie on the rest pose. A straight one could roll, and so is also kept upright.
    whole = mean_rotation(((heads - heads.mean(0)).T @ own / metre + 1e-3 * swing(Y, up))[None])
    axes = np.tile(whole, (len(tree), 1, 1))
    for joint in range(1, len(tree)):
        if len(below := tree.children(joint)) == 1 and length(own[below[0]] - own[joint]) > 0.01:
            axes[joint] = swing(whole @ tree.offsets[below[0]], heads[below[0]] - heads[joint] + 1e-12 * X) @ whole
    return JointBinding(tree, skeleton, bones, transposed(rotation_of(skeleton.rest[list(bones)])) @ axes)


def fit_tree(tree: JointTree, skeleton: Skeleton, up: Array) -> JointBinding:
    """Our hand and quadruped are found by their shape, and a user's own tree by its names. Raises `NrdfError`."""
    if tree == QUADRUPED:
        return fit_quadruped(skeleton, up)
    if tree != HAND:
        return _by_name(tree, skeleton, up)
    if (hand := lone_hand(skeleton)) is None:
        raise NrdfError("it is not a hand with a thumb and fingers")
    return hand
