"""Decides which of a rig's bones stands for each of the 22 joints."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..body.human import ARM, HUMAN, LEG, SIDES, SPINE, limb
from ..errors import NrdfError
from ..geometry.matrices import Array, degrees_between, length, unit
from .facing import left_first
from .limbs import NO_BONE, LimbPair, find_limbs
from .names import hint
from .skeleton import Skeleton

MAX_BONES = 10_000
REQUIRED = ("pelvis", *(f"{side}_{part}" for part in (*LEG[:2], *ARM[:2]) for side in SIDES))
_WORST_FIT, _DOUBTFUL_FIT = 2.0, 0.8
_CLEAR_LEAD = 0.15


class NotHumanoid(NrdfError):
    def __init__(self, missing: tuple[str, ...] = REQUIRED, why: str = "") -> None:
        joints = ", ".join(name.replace("_", " ") for name in missing)
        super().__init__(f"not a humanoid{why}. Joints not found: {joints}")


@dataclass(frozen=True)
class BoneMap:
    bones: tuple[int, ...]  # for each joint of HUMAN, a bone or NO_BONE
    doubts: tuple[str, ...] = ()  # what the rig left uncertain, in words for the user
    settled: bool = False  # the rest pose showed everything, so motion could add nothing


def _square(legs: Array, arms: Array) -> bool:
    """Whether the hips and shoulders lie side by side across the torso. Points are (2, 3, 3)."""
    hips, shoulders = unit(legs[0, 0] - legs[1, 0]), unit(arms[0, 0] - arms[1, 0])
    up = unit(arms[:, 0].mean(0) - legs[:, 0].mean(0))
    return bool(abs(hips @ shoulders) > 0.75 and max(abs(hips @ up), abs(shoulders @ up)) < 0.4)


def stands_like_a_body(legs: Array, arms: Array) -> bool:
    """False for a degenerate pose, such as one with its bones along an axis. Points are (2, 3, 3)."""
    thighs = unit(legs[:, 1] - legs[:, 0])
    down = legs[:, 0].mean(0) - arms[:, 0].mean(0)
    return _square(legs, arms) and bool(degrees_between(thighs.sum(0), down) < 45)


def _on_all_fours(legs: LimbPair, arms: LimbPair) -> bool:
    hind, fore = ((pair.points[:, 2] - pair.points[:, 0]).sum(0) for pair in (legs, arms))
    level = abs(unit(hind + fore) @ unit(arms.centre - legs.centre)) < 0.5
    return _square(legs.points, arms.points) and bool(level and degrees_between(hind, fore) < 45)


def _pelvis(skeleton: Skeleton, at: Array, legs: LimbPair) -> int:
    """The bone that carries both thighs, or its parent where thighs hang from the spine (Biped)."""
    fork = skeleton.common_ancestor(*legs.bones[:, 0])
    if fork == NO_BONE or (above := skeleton.parents[fork]) == NO_BONE:
        return fork
    off, off_above = length(at[[fork, above]] - legs.centre) / legs.length
    named = "pelvis" in hint(skeleton.names[fork]).parts
    return above if off_above < 0.03 and off > off_above + 0.03 and not named else fork


def _head(skeleton: Skeleton, at: Array, fork: int, legs: LimbPair, arms: LimbPair) -> int:
    """The bone a little above the shoulders, on the midline, that carries the face if there is one."""
    free = skeleton.under[:, fork].copy()
    for root in (*arms.bones[:, 0], *legs.bones[:, 0]):
        free &= ~skeleton.under[:, root] & ~skeleton.under[root]
    torso = arms.centre - legs.centre
    best, best_score = NO_BONE, -np.inf
    for bone in np.flatnonzero(free):
        offset = (at[bone] - arms.centre) / length(torso)
        height, aside = offset @ unit(torso), abs(offset @ unit(arms.across))
        if height < -0.1 or aside > 0.2:
            continue
        score = -2 * abs(height - 0.3) - 4 * aside - length(offset - height * unit(torso))
        score += 0.6 * hint(skeleton.names[bone]).support("head") + 0.5 * (len(skeleton.children[bone]) > 1)
        path = skeleton.path(fork, bone)[:-1]
        score -= 0.25 * (not path and len(skeleton.children[bone]) == 1)  # more likely the neck
        score -= 0.6 * any(len(skeleton.children[b]) > 1 for b in path[1:])
        if score > best_score:
            best, best_score = int(bone), score
    return best if best == NO_BONE else _top_of_neck(skeleton, at, best, fork, legs, torso)


def _top_of_neck(skeleton: Skeleton, at: Array, bone: int, fork: int, legs: LimbPair, torso: Array) -> int:
    """A bone with only a short step up from it is still neck, and one on its parent's spot is face."""
    toe = _toe(skeleton, at, legs.bones[0, 2])
    marks_ends = toe != NO_BONE and len(skeleton.children[toe]) == 1

    def support(bone: int) -> float:
        return hint(skeleton.names[bone]).support("head")

    while len(below := skeleton.children[bone]) == 1 and support(bone) < 1 and support(below[0]) >= 0:
        step = at[below[0]] - at[bone]
        short = 0.01 < length(step) / length(torso) < 0.2 and degrees_between(step, torso) < 50
        if not short or marks_ends and not skeleton.children[below[0]]:
            break
        bone = below[0]
    while (above := skeleton.parents[bone]) != fork and support(bone) < 1 and support(above) >= 0:
        if length(at[bone] - at[above]) > 0.01 * length(torso):
            break
        bone = above
    return bone


def _spine(at: Array, bones: list[int], legs: LimbPair, arms: LimbPair) -> list[int]:
    """Three joints for any number of bones. The chest is always the last."""
    if len(bones) < 3:
        return [bones[0] if len(bones) == 2 else NO_BONE, NO_BONE, bones[-1] if bones else NO_BONE]
    heights = length(at[bones[:-1]] - legs.centre) / length(arms.centre - legs.centre)
    low, middle = min(
        itertools.combinations(range(len(heights)), 2),
        key=lambda pair: abs(heights[pair[0]] - 0.25) + abs(heights[pair[1]] - 0.5),
    )
    return [bones[low], bones[middle], bones[-1]]


def _longest(skeleton: Skeleton, at: Array, path: list[int], part: str) -> int:
    """Of the bones before the last on a path, the one that spans the most."""
    spans = length(np.diff(at[path], axis=0))
    scores = [span * (2 + hint(skeleton.names[b]).support(part)) for b, span in zip(path, spans, strict=False)]
    return path[int(np.argmax(scores))] if scores else NO_BONE


def _toe(skeleton: Skeleton, at: Array, ankle: int) -> int:
    below = skeleton.children[ankle] if ankle != NO_BONE else []

    def reach(bone: int) -> float:
        far = length(at[skeleton.under[:, bone]] - at[ankle]).max()
        return far * (2 + hint(skeleton.names[bone]).support("foot"))

    return max(below, key=reach, default=NO_BONE)


def _with_named_hands(skeleton: Skeleton, arms: LimbPair) -> list[list[int]]:
    """A short forearm and a palm look like a long one with a twist bone in it. Only their names tell."""

    def named(middle: int, end: int) -> list[int]:
        path = skeleton.path(middle, end) if end != NO_BONE else []
        return [bone for bone in path if hint(skeleton.names[bone]).support("wrist") > 0]

    limbs = arms.bones.tolist()
    ends = [named(middle, end) for _, middle, end in limbs]
    return [[*own[:2], found[-1]] for own, found in zip(limbs, ends, strict=True)] if all(ends) else limbs


def _joints(skeleton: Skeleton, at: Array, legs: LimbPair, arms: LimbPair) -> list[int]:
    bones = [NO_BONE] * len(HUMAN)
    hip_fork, fork = (skeleton.common_ancestor(*pair.bones[:, 0]) for pair in (legs, arms))
    if NO_BONE in (hip_fork, fork):
        raise NotHumanoid(("pelvis",) if hip_fork == NO_BONE else SPINE, ": no bone joins its limbs")
    spine = skeleton.path(hip_fork, fork)
    head = _head(skeleton, at, fork, legs, arms)
    neck = skeleton.path(fork, head)[:-1] if head != NO_BONE else []
    torso = arms.centre - legs.centre
    if not neck and len(spine) > 2 and (at[fork] - arms.centre) @ torso > 0:
        neck = [spine.pop()]  # the collarbones hang from the neck (Biped)
    named = {"pelvis": _pelvis(skeleton, at, legs), "head": head, "neck": neck[0] if neck else NO_BONE}
    for name, bone in (named | dict(zip(SPINE, _spine(at, spine, legs, arms), strict=True))).items():
        bones[HUMAN.index(name)] = bone
    for side, leg, arm in zip(SIDES, legs.bones, _with_named_hands(skeleton, arms), strict=True):
        collar = _longest(skeleton, at, skeleton.path(fork, arm[0]), "collar")
        found = (*leg, _toe(skeleton, at, leg[2]), collar, *arm)
        for joint, bone in zip(limb(side, (*LEG, "foot", "collar", *ARM)), found, strict=True):
            bones[joint] = int(bone)
    return bones


def map_bones(skeleton: Skeleton, motion: Array | None = None) -> BoneMap:
    """Map a humanoid, or raise `NotHumanoid`.

    `motion` is some rig poses, (samples, bones, 4, 4). It stands in for a degenerate rest pose, and
    shows which way the knees bend on a rig that has no toes.
    """
    if len(skeleton) > MAX_BONES:
        raise NrdfError(f"it has {len(skeleton):,} bones, and the limit is {MAX_BONES:,}")
    pose = skeleton.rest
    found = find_limbs(skeleton, pose) if len(skeleton) >= len(REQUIRED) else None
    if found and _on_all_fours(found.legs, found.arms):
        raise NotHumanoid(tuple(f"{side}_{part}" for part in ARM for side in SIDES), ": it stands on four legs")
    upright = found and stands_like_a_body(found.legs.points, found.arms.points)
    if not upright and motion is not None and len(skeleton) >= len(REQUIRED):
        pose = skeleton.mean_pose(motion)
        found = find_limbs(skeleton, pose)
    if found is None or found.misfit > _WORST_FIT:
        raise NotHumanoid()
    legs, arms, evidence = left_first(skeleton, pose, found.legs, found.arms, motion)
    bones = _joints(skeleton, pose[:, :3, 3], legs, arms)
    doubts = {
        "its proportions are unusual": found.misfit > _DOUBTFUL_FIT,
        "other bones look almost as much like its limbs": found.lead < _CLEAR_LEAD,
        "nothing shows clearly which way it faces": evidence < 0.8,
        "no head was found": bones[HUMAN.index("head")] == NO_BONE,
        "some limb bones are named as other parts": any(
            hint(skeleton.names[pair.bones[0, column]]).support(parts[column]) < 0
            for pair, parts in ((legs, LEG), (arms, ARM))
            for column in (0, 1)
        ),
    }
    settled = bool(upright) and evidence > 2.5
    return BoneMap(tuple(bones), tuple(text for text, holds in doubts.items() if holds), settled)


def check_map(skeleton: Skeleton, bones: tuple[int, ...]) -> None:
    """Raise `NrdfError` unless a map that a user made or corrected is a body."""
    if missing := tuple(name for name in REQUIRED if bones[HUMAN.index(name)] == NO_BONE):
        raise NotHumanoid(missing)
    for joint, bone in enumerate(bones):
        name, parent = HUMAN.names[joint], HUMAN.parents[joint]
        if bone != NO_BONE and bones.index(bone) != joint:
            raise NrdfError(f'"{skeleton.names[bone]}" is both {HUMAN.names[bones.index(bone)]} and {name}')
        if NO_BONE not in (bone, bones[parent]) and parent > 0 and skeleton.under[bones[parent], bone]:
            raise NrdfError(f'{name} is "{skeleton.names[bone]}", which is above {HUMAN.names[parent]}')
    for chain in (limb(side, parts) for side in SIDES for parts in (LEG, ARM)):
        upper, middle = (skeleton.rest[bones[joint], :3, 3] for joint in chain[:2])
        if not length(upper - middle) > 0:
            raise NrdfError(f"{HUMAN.names[chain[0]]} and {HUMAN.names[chain[1]]} are at the same place")
