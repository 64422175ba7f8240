"""Finds two legs and two arms among a skeleton's bones.

A limb is three joints down one branch. Every such triple is scored, triples are paired with their
mirror images, and the best pair of legs and pair of arms that make one body win. Scores are sums of
logarithms, so they do not depend on the rig's units.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..body.human import ARM, LEG
from ..geometry.matrices import Array, length, unit
from .names import hint
from .skeleton import Skeleton

NO_BONE = -1
MAX_SEGMENT_BONES = 4  # a thigh or forearm, with the twist bones in it
NAME_WEIGHT = 0.12
_KEPT_LIMBS, _KEPT_PAIRS = 300, 60
_RIVAL = 0.2  # bodies that score this much less than the best are not looked at
_Indices = NDArray[np.intp]


@dataclass(frozen=True)
class LimbPair:
    """Two mirrored limbs, in no particular order."""

    bones: _Indices  # (2, 3): upper, middle and end bones; an end may be NO_BONE
    points: Array  # (2, 3, 3)
    score: float

    @property
    def length(self) -> float:
        return float(length(np.diff(self.points, axis=1)).sum() / 2)

    @property
    def centre(self) -> Array:
        return self.points[:, 0].mean(0)

    @property
    def across(self) -> Array:
        """From the second limb's root to the first's."""
        return self.points[0, 0] - self.points[1, 0]

    def swapped(self) -> "LimbPair":
        return LimbPair(self.bones[::-1], self.points[::-1], self.score)


class Limbs(NamedTuple):
    legs: LimbPair
    arms: LimbPair
    misfit: float  # how ill they make one body; 0 is well
    lead: float  # the score by which they beat the best body that has a limb on another branch


def _outside(ratio: Array | float, low: float, high: float) -> Array:
    """How far a ratio is outside a range, as a logarithm."""
    ratio = np.maximum(ratio, 1e-3)
    return np.abs(np.log(ratio / np.clip(ratio, low, high)))


def _alike(a: Array, b: Array) -> Array:
    """1 for two steps of one length and direction, falling to 0 as they differ."""
    return np.clip(1.3 - 5 * length(a - b) / np.maximum(length(a), 1e-12), 0, 1)


def _triples(skeleton: Skeleton, pose: Array) -> tuple[_Indices, Array, Array, Array]:
    """Every possible limb: its bones (n, 3), points (n, 3, 3), score (n,), and whether it ends in a foot (n,)."""
    count = len(skeleton)
    leaves = [bone for bone in range(count) if not skeleton.children[bone]]
    # Each leaf's tail is a node too, and the last node stands for "no parent".
    at = np.concatenate([pose[:, :3, 3], skeleton.tips(pose)[leaves], np.zeros((1, 3))])
    chain = [np.arange(len(at) - 1)]
    for _ in range(2 * MAX_SEGMENT_BONES):
        chain.append(np.array([*skeleton.parents, *leaves, -1])[chain[-1]])
    # Fingers and toes branch from a limb's end, never from inside it.
    forks = np.zeros(len(at))
    forks[:count] = [sum(bool(skeleton.children[c]) for c in below) > 2 for below in skeleton.children]
    onward = np.zeros_like(at)  # from each bone to its furthest child, or its tail
    onward[leaves] = at[count:-1] - at[leaves]
    for bone, below in enumerate(skeleton.children):
        if below:
            onward[bone] = max(at[below] - at[bone], key=lambda step: step @ step)
    nodes, scores, feet = [], [], []
    for lower in range(1, MAX_SEGMENT_BONES + 1):
        for upper in range(1, MAX_SEGMENT_BONES + 1):
            path = np.stack(chain[lower + upper :: -1], 1)
            path = path[path[:, 0] >= 0]
            steps = np.diff(at[path], axis=1)
            spans = np.stack([steps[:, :upper].sum(1), steps[:, upper:].sum(1)], 1)
            first, second = np.maximum(length(spans), 1e-12).T
            score = np.log(first * second) / 2 - 1.2 * _outside(second / first, 0.8, 1.08)
            # Twist bones lie on their segment's line, and seldom just before the hand or foot.
            lengths = length(steps)
            score -= 5 * (lengths[:, :upper].sum(1) / first + lengths[:, upper:].sum(1) / second - 2)
            score -= 0.1 * (max(upper, lower) - 1) + 0.02 * (upper + lower)
            score -= 0.3 * (lengths[:, -1] < 0.9 * second / (lower + 0.5))
            score += 0.3 * forks[path[:, -1]] - 0.5 * forks[path[:, upper:-1]].sum(1)
            score -= 0.45 * (path[:, -1] >= count)
            # Hair, capes and dresses are strings of like bones, where a limb ends in a hand or foot.
            last, ends_in_tail = steps[:, -1], path[:, -1] >= count
            beyond = np.where(ends_in_tail[:, None], steps[:, -1 - min(2, lower + upper - 1)], onward[path[:, -1]])
            sure = (upper + lower > 2) | (path[:, -1] < count) & ~np.isin(path[:, -1], leaves)
            before = at[path[:, 0]] - at[np.array(skeleton.parents)[path[:, 0]]]
            score -= 0.8 * _alike(last, beyond) * np.where(sure, 1, _alike(last, before))
            real = (np.minimum(first, second) > 1e-9) & (np.abs(np.log(second / first)) < 1)
            nodes.append(path[real][:, [0, upper, -1]])
            scores.append(score[real])
            feet.append((~ends_in_tail & ((unit(last) * unit(beyond)).sum(-1) < 0.8))[real])
    found = np.concatenate(nodes)
    return np.where(found < count, found, NO_BONE), at[found], np.concatenate(scores), np.concatenate(feet)


def _pairs(
    skeleton: Skeleton, triples: tuple[_Indices, Array, Array, Array], parts: tuple[str, ...], width: float
) -> list[LimbPair]:
    """The best mirrored pairs, whose roots are at least about `width` limb lengths apart."""
    bones, points, score, has_foot = triples
    score = score + 0.25 * has_foot * (parts == LEG)
    for column, part in enumerate(parts):
        support = np.array([*(hint(name).support(part) for name in skeleton.names), 0])
        score = score + NAME_WEIGHT * support[bones[:, column]]
    best = np.argsort(-score, kind="stable")[:_KEPT_LIMBS]
    bones, points, score = bones[best], points[best], score[best]
    roots, sizes = bones[:, 0], length(np.diff(points, axis=1))
    a, b = np.triu_indices(len(best), 1)
    unlike = np.abs(np.log(sizes[a] / sizes[b])).sum(-1)
    keep = (unlike < 0.5) & ~skeleton.under[roots[a], roots[b]] & ~skeleton.under[roots[b], roots[a]]
    a, b = a[keep], b[keep]
    apart = length(points[a, 0] - points[b, 0]) / sizes[a].sum(-1)
    total = (score[a] + score[b]) / 2 - 2 * unlike[keep] - 0.8 * _outside(apart, width, 4 * width + 0.3)
    depth = skeleton.under.sum(1)[roots]
    total -= 0.15 * np.abs(depth[a] - depth[b]).clip(max=3)
    order = np.argsort(-total, kind="stable")[:_KEPT_PAIRS]
    return [LimbPair(bones[[a[i], b[i]]], points[[a[i], b[i]]], total[i]) for i in order]


def _misfit(skeleton: Skeleton, pose: Array, legs: LimbPair, arms: LimbPair) -> float:
    """How unlike one body two pairs are; never negative."""
    hips, shoulders = legs.bones[:, 0], arms.bones[:, 0]
    if skeleton.under[hips][:, shoulders].any() or skeleton.under[shoulders][:, hips].any():
        return np.inf
    torso = arms.centre - legs.centre
    misfit = _outside(arms.length / legs.length, 0.4, 0.8) + _outside(length(torso) / legs.length, 0.4, 1.1)
    for pair in (legs, arms):
        misfit += abs(unit(pair.across) @ unit(torso))
    misfit += 1 - abs(unit(legs.across) @ unit(arms.across))
    top = skeleton.common_ancestor(hips[0], shoulders[0])
    if top >= 0:  # rigs hang from the hips, not from the chest
        misfit += length(pose[top, :3, 3] - legs.centre) > length(pose[top, :3, 3] - arms.centre)
    # Shoulders lie beside the spine, under a head. A cape hangs behind it, and hair from its top.
    chest = skeleton.common_ancestor(*shoulders)
    if chest >= 0:
        offsets = (pose[skeleton.under[:, chest], :3, 3] - arms.centre) / max(float(length(torso)), 1e-12)
        misfit += 0.4 * ((offsets @ unit(torso)).max() < 0.03)
        misfit += 3 * np.clip(abs(offsets[0] @ np.cross(unit(torso), unit(arms.across))) - 0.12, 0, 0.12)
    return float(misfit)


def find_limbs(skeleton: Skeleton, pose: Array) -> Limbs | None:
    """The legs and arms, judged in one rig pose."""
    triples = _triples(skeleton, pose)
    all_legs, all_arms = _pairs(skeleton, triples, LEG, 0.12), _pairs(skeleton, triples, ARM, 0.42)
    bodies, best_score = [], -np.inf
    for legs in all_legs:
        for arms in all_arms:
            if legs.score + arms.score <= best_score - _RIVAL:
                break
            if (misfit := _misfit(skeleton, pose, legs, arms)) < np.inf:
                bodies.append((legs.score + arms.score - misfit, legs, arms, misfit))
                best_score = max(best_score, bodies[-1][0])
    if not bodies:
        return None
    _, legs, arms, misfit = max(bodies, key=lambda body: body[0])
    middles = [*legs.bones[:, 1], *arms.bones[:, 1]]
    on_a_limb = skeleton.under[middles].any(0) | skeleton.under[:, middles].any(1)
    rivals = (body[0] for body in bodies if not on_a_limb[[*body[1].bones[:, 1], *body[2].bones[:, 1]]].all())
    return Limbs(legs, arms, misfit, best_score - max(rivals, default=-np.inf))
