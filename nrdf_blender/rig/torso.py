"""Finds the pelvis, spine and head of a humanoid whose limbs are known. `heads` are its bones' places."""

import itertools

import numpy as np

from ..geometry.matrices import Array, degrees_between, length, unit
from .limbs import NO_BONE, LimbPair
from .names import hint
from .skeleton import Skeleton

_AT_HIPS = 0.03  # of a leg's length

# In torso lengths.
_SPINE_HEIGHTS = (0.25, 0.5)  # of its two lower joints, above the hips
_HEAD_HEIGHT = 0.3  # above the shoulders
_LOWEST_HEAD = -0.1
_FARTHEST_ASIDE = 0.2
_SAME_PLACE = 0.01
_LONGEST_NECK_STEP = 0.2

_STEEPEST_NECK_STEP = 50  # degrees from the torso's direction

# The terms of a bone's score as the head.
_HEIGHT_COST = 2
_ASIDE_COST = 4
_NAME_BONUS = 0.6
_FACE_BONUS = 0.5
_NECK_COST = 0.25
_FACE_PART_COST = 0.6


def _named_head(skeleton: Skeleton, bone: int) -> float:
    """Positive if its name says so, and negative if it names another part."""
    return hint(skeleton.names[bone]).support("head")


def find_pelvis(skeleton: Skeleton, heads: Array, legs: LimbPair) -> int:
    """The bone that carries both thighs, or its parent where thighs hang from the spine (Biped)."""
    fork = skeleton.common_ancestor(*legs.bones[:, 0])
    if fork == NO_BONE or skeleton.parents[fork] == NO_BONE or "pelvis" in hint(skeleton.names[fork]).parts:
        return fork
    parent = skeleton.parents[fork]
    fork_distance, parent_distance = length(heads[[fork, parent]] - legs.centre) / legs.length
    if parent_distance < _AT_HIPS and fork_distance > parent_distance + _AT_HIPS:
        return parent
    return fork


def choose_spine(heads: Array, bones: list[int], legs: LimbPair, arms: LimbPair) -> list[int]:
    """Three joints for any number of bones. The chest is always the last."""
    if not bones:
        return [NO_BONE] * 3
    if len(bones) == 1:
        return [NO_BONE, NO_BONE, bones[0]]
    if len(bones) == 2:
        return [bones[0], NO_BONE, bones[1]]
    heights = length(heads[bones[:-1]] - legs.centre) / length(arms.centre - legs.centre)
    low, middle = min(
        itertools.combinations(range(len(heights)), 2),
        key=lambda pair: np.abs(heights[list(pair)] - _SPINE_HEIGHTS).sum(),
    )
    return [bones[low], bones[middle], bones[-1]]


def _head_score(skeleton: Skeleton, heads: Array, bone: int, chest: int, torso: Array, arms: LimbPair) -> float:
    up = unit(torso)
    offset = (heads[bone] - arms.centre) / length(torso)
    height = offset @ up
    aside = abs(offset @ unit(arms.across))
    if height < _LOWEST_HEAD or aside > _FARTHEST_ASIDE:
        return -np.inf
    score = -_HEIGHT_COST * abs(height - _HEAD_HEIGHT) - _ASIDE_COST * aside - length(offset - height * up)
    score += _NAME_BONUS * _named_head(skeleton, bone)
    child_count = len(skeleton.children[bone])
    neck = skeleton.path(chest, bone)[:-1]
    if child_count > 1:
        score += _FACE_BONUS
    if not neck and child_count == 1:
        score -= _NECK_COST
    if any(len(skeleton.children[above]) > 1 for above in neck[1:]):
        score -= _FACE_PART_COST
    return float(score)


def _top_of_neck(skeleton: Skeleton, heads: Array, bone: int, torso: Array, has_end_bones: bool) -> int:
    """A bone with only a short step up from it is still neck."""
    while len(skeleton.children[bone]) == 1:
        (child,) = skeleton.children[bone]
        if _named_head(skeleton, bone) >= 1 or _named_head(skeleton, child) < 0:
            break
        step = heads[child] - heads[bone]
        is_short = _SAME_PLACE < length(step) / length(torso) < _LONGEST_NECK_STEP
        is_upward = degrees_between(step, torso) < _STEEPEST_NECK_STEP
        is_end_bone = has_end_bones and not skeleton.children[child]
        if not is_short or not is_upward or is_end_bone:
            break
        bone = child
    return bone


def _base_of_face(skeleton: Skeleton, heads: Array, bone: int, chest: int, torso: Array) -> int:
    """A bone on its parent's spot is part of the face."""
    while skeleton.parents[bone] != chest:
        parent = skeleton.parents[bone]
        if _named_head(skeleton, bone) >= 1 or _named_head(skeleton, parent) < 0:
            break
        if length(heads[bone] - heads[parent]) > _SAME_PLACE * length(torso):
            break
        bone = parent
    return bone


def find_head(
    skeleton: Skeleton, heads: Array, chest: int, legs: LimbPair, arms: LimbPair, has_end_bones: bool
) -> int:
    """The bone a little above the shoulders, on the midline, that carries the face if there is one.

    A rig that `has_end_bones` marks the tip of each chain with one more.
    """
    candidates = skeleton.under[:, chest].copy()
    for limb_root in (*arms.bones[:, 0], *legs.bones[:, 0]):
        candidates &= ~skeleton.under[:, limb_root] & ~skeleton.under[limb_root]
    torso = arms.centre - legs.centre
    best = NO_BONE
    best_score = -np.inf
    for bone in np.flatnonzero(candidates).tolist():
        score = _head_score(skeleton, heads, bone, chest, torso, arms)
        if score > best_score:
            best, best_score = bone, score
    if best == NO_BONE:
        return NO_BONE
    top = _top_of_neck(skeleton, heads, best, torso, has_end_bones)
    return _base_of_face(skeleton, heads, top, chest, torso)
