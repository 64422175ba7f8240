"""Finds the 16 joints of each hand on a rig, and their axes."""

import contextlib
import functools
import re

import numpy as np

from ..body.hand import HAND
from ..body.human import HUMAN, SIDES
from ..body.kinematics import world_to_local
from ..errors import NrdfError
from ..geometry.matrices import (
    Array,
    X,
    Y,
    Z,
    cross,
    degrees_between,
    frame,
    length,
    matrix_to_quat,
    rotation_of,
    slerp,
    swing,
    transposed,
    unit,
)
from .binding import JointBinding
from .limbs import NO_BONE
from .mapping import map_bones
from .names import hint
from .skeleton import Skeleton

_THUMB_WORDS = re.compile("thumb|親指|finger0", re.IGNORECASE)
_TIP_WORDS = re.compile("end|nub|leaf|site", re.IGNORECASE)
_NO_FINGER = re.compile(
    "weapon|prop|twist|roll|attach|socket|target|pole|sleeve|(^|[^a-z])ik([^a-z]|$)", re.IGNORECASE
)


def _axes(along: Array, hinge: Array) -> Array:
    """X along a bone, and Z as near `hinge` as it can be."""
    return frame(hinge, along)[:, [1, 2, 0]]


THUMB_AXES = _axes(np.array([0.75, -0.35, 0.55]), cross((0.75, -0.35, 0.55), (0, 0.5, 0.85)))


def palm_axes(wrist: Array, knuckles: Array, toward_thumb: Array) -> Array:
    """`knuckles` goes from the index finger's outward. One alone does not show the palm's plane."""
    return _axes(knuckles.mean(0) - wrist, knuckles[0] - knuckles[-1] if len(knuckles) > 1 else toward_thumb)


def finger_axes(palm: Array, points: Array, is_thumb: bool) -> Array:
    """For the bones between `points`. The hinge is the usual one, unless a clear bend shows another."""
    bones, above = unit(np.diff(points, axis=0)), palm @ THUMB_AXES if is_thumb else palm
    axes = [swing(above @ X, bones[0]) @ above]
    hinge = cross(bones[-1 if is_thumb else min(1, len(bones) - 1)], bones[0])
    if length(hinge) > 0.3 and degrees_between(hinge, axes[0] @ Z) < 60:
        axes[0] = slerp(axes[0], _axes(bones[0], hinge), min(1, (float(length(hinge)) - 0.3) / 0.3))
    for bone in bones[1:]:
        axes.append(swing(axes[-1] @ X, bone) @ axes[-1])
    return np.array(axes)


def pose_from_keypoints(points: Array, is_right: bool) -> Array:
    """From the wrist and four points a finger, (21, 3). Only their directions count, so any hand fits ours."""
    points = -points if is_right else points
    palm = palm_axes(points[0], points[5::4], points[2])
    fingers = [finger_axes(palm, own, index == 0) for index, own in enumerate(points[1:].reshape(5, 4, 3))]
    return matrix_to_quat(world_to_local(HAND.parents, np.concatenate([[palm], *fingers])))


def _relaxed(palm: Array, axes: Array, is_thumb: bool) -> Array:
    """A rest pose is a sound hand. A joint that seems not to be has misplaced bones, and is taken as neutral."""
    neutral, above = THUMB_AXES if is_thumb else np.eye(3), palm
    for index, own in enumerate(transposed(np.concatenate([[palm], axes[:-1]])) @ axes):
        x, y, z = neutral.T @ own @ X
        loose = 30 if is_thumb or index == 0 else 10
        sound = x > 0 and np.degrees(np.arcsin(np.clip([y, abs(z)], -1, 1))).max() < loose + 10 * is_thumb
        above = axes[index] = above @ (own if sound else neutral)
        neutral = np.eye(3)
    return axes


def _chains(skeleton: Skeleton, wrist: int) -> list[list[int]]:
    """The runs of two bones or more that fan out from the wrist, without the helpers that hang from them."""
    depths = np.ones(len(skeleton), int)
    for bone in np.flatnonzero(skeleton.under[:, wrist])[:0:-1]:
        depths[skeleton.parents[bone]] = max(depths[skeleton.parents[bone]], depths[bone] + 1)
    heads, chains, waiting = skeleton.rest[:, :3, 3], [], [[bone] for bone in skeleton.children[wrist]]
    size = length(heads[skeleton.under[:, wrist]] - heads[wrist]).max()
    while waiting:
        below = skeleton.children[(chain := waiting.pop())[-1]]
        if _NO_FINGER.search(skeleton.names[chain[0]]):
            continue
        if len(forks := [bone for bone in below if depths[bone] > 1]) > 1:
            waiting += [[bone] for bone in forks]
        elif below:
            waiting.append([*chain, max(below, key=lambda b: (depths[b], length(heads[b] - heads[chain[-1]])))])
        else:
            apart = length(np.diff(heads[[wrist, *chain]], axis=0)) > 0.03 * size
            chains.append([bone for bone, own in zip(chain, apart, strict=True) if own])
    starts = heads[[chain[0] for chain in chains if chain]]  # links that exporters add all start in one place
    chains = [c[int(len(c) > 3 and (length(starts - heads[c[0]]) < 0.01 * size).sum() > 1) :] for c in chains if c]
    return [chain for chain in chains if len(chain) > 1]


def _thumb_of(skeleton: Skeleton, wrist: int, chains: list[list[int]]) -> list[int]:
    """It is shorter than the others, and points another way."""
    heads = skeleton.rest[:, :3, 3] - skeleton.rest[wrist, :3, 3]
    ways = unit(np.array([heads[chain[-1]] - heads[chain[0]] for chain in chains]))
    lengths = np.array([length(np.diff(heads[[wrist, *chain]], axis=0)).sum() for chain in chains])
    scores = degrees_between(ways, ways.sum(0) - ways) / 30 + 4 * (1 - lengths / np.median(lengths))
    scores += [2 * any(_THUMB_WORDS.search(skeleton.names[bone]) for bone in chain) for chain in chains]
    return chains[scores.argmax()] if scores.max() > 1.3 else []


def fit_hand(
    skeleton: Skeleton, wrist: int, is_right: bool, toward_thumb: Array | None = None
) -> JointBinding | None:
    """None where the wrist has no fingers. `toward_thumb` is for hands that do not show it themselves."""
    if len(chains := _chains(skeleton, wrist)) < 2:
        return None
    sign = -1 if is_right else 1  # through a point, a mirror image is the negative
    heads, tips = sign * skeleton.rest[:, :3, 3], sign * skeleton.tips(skeleton.rest)
    thumb, at = _thumb_of(skeleton, wrist, chains), heads[wrist]
    # A finger's first bone lies in the palm if it starts nearer to the wrist than to its knuckle.
    others = [
        c[int(length(heads[c[0]] - at) < 0.55 * length(heads[c[1]] - at)) :] for c in chains if c is not thumb
    ]
    if thumb and (toward_thumb is None or len(others) > 1):
        toward_thumb = sign * (heads[thumb[1]] - heads[[chain[0] for chain in others]].mean(0))
    if toward_thumb is None:
        return None
    knuckles, aside = heads[[chain[0] for chain in others]], sign * toward_thumb
    ahead, across = unit(knuckles.mean(0) - at), np.linalg.svd(knuckles - knuckles.mean(0))[2][0]
    aside = aside - ahead * (aside @ ahead)
    others = [others[index] for index in np.argsort(-np.sign(across @ aside) * knuckles @ across)[:4]]
    palm = palm_axes(at, heads[[chain[0] for chain in others]], aside)
    width = knuckles - knuckles.mean(0) if len(others) > 1 else unit(aside) * length(knuckles[0] - at)
    if np.linalg.det(palm) < 0.99 or np.abs(width @ palm @ Z).max() < 0.03 * length(knuckles[0] - at):
        return None  # its knuckles are in one place or on one line, which shows no palm
    bones, axes = [wrist] + [NO_BONE] * 15, np.tile(palm, (16, 1, 1))
    for finger, chain in enumerate([thumb, *others]):
        points = heads[chain[:4]]
        if len(chain) == 3 and _TIP_WORDS.search(skeleton.names[chain[-1]]):
            chain = chain[:2]
        elif 0 < len(chain) < 4:  # a last bone's tail may point anywhere
            onward, own = points[-1] - heads[[wrist, *chain][-2]], tips[chain[-1]] - points[-1]
            trusted = (
                length(own) > 0 and degrees_between(onward, tips[[wrist, *chain][-2]] - points[-1] + onward) < 5
            )
            points = np.vstack([points, points[-1] + (own if trusted else onward)])
        if chain:
            joints = slice(1 + 3 * finger, 3 * finger + len(points))
            bones[joints], axes[joints] = (
                chain[:3],
                _relaxed(palm, finger_axes(palm, points, finger == 0), finger == 0),
            )
    return JointBinding(HAND, skeleton, tuple(bones), rotation_of(skeleton.rest[bones]).swapaxes(1, 2) @ axes)


@functools.lru_cache(64)
def hands_of(body: JointBinding) -> tuple[JointBinding, ...]:
    """Those of a human's hands that have fingers."""
    wrists = [HUMAN.index(f"{side}_wrist") for side in SIDES] if body.is_human else []
    found = (
        fit_hand(body.skeleton, bone, right, rotation_of(body.skeleton.rest[bone]) @ body.axes[joint] @ Z)
        for right, joint in zip((False, True), wrists, strict=False)
        if (bone := body.bones[joint]) != NO_BONE
    )
    return tuple(filter(None, found))


def _is_spread(hand: JointBinding) -> bool:
    """Whether it has a thumb, and its fingers lie side by side, as legs and tails do not."""
    pose, points = hand.pose_of(hand.skeleton.rest), hand.points(hand.skeleton.rest)
    palm = length(points[[joint for joint in hand.mapped if joint % 3 == 1][1:]] - points[0])
    depths = hand.skeleton.under.sum(1)
    is_close = max(depths[hand.bones[joint]] for joint in hand.mapped) - depths[hand.bones[0]] <= 5
    in_a_row = len(palm) > 2 and palm.min() > 0.6 * palm.max() and (pose[4::3, 0, 0] > 0.7).all()
    return 1 in hand.mapped and bool(is_close and in_a_row)


def lone_hand(skeleton: Skeleton) -> JointBinding | None:
    """For a rig that is only a hand. Its thumb and its fingers lean toward the palm, which tells the side."""
    with contextlib.suppress(NrdfError):
        if map_bones(skeleton).settled:
            return None
    fans = [bone for bone, below in enumerate(skeleton.children) if len(below) > 2]
    for wrist in (bone for bone in fans[:3] if skeleton.under[:, bone].sum() > 0.6 * len(skeleton)):
        if (left := fit_hand(skeleton, wrist, False)) and len(left.mapped) > 9 and _is_spread(left):
            points = (
                skeleton.rest[[left.bones[joint] for joint in left.mapped], :3, 3] - skeleton.rest[wrist, :3, 3]
            )
            lean = (points @ rotation_of(skeleton.rest[wrist]) @ left.axes[0] @ Y).mean() / left.metre
            named = sum(hint(skeleton.names[left.bones[joint]]).side for joint in left.mapped)
            return left if 20 * lean < np.sign(named) + 1e-9 else fit_hand(skeleton, wrist, True)
    return None
