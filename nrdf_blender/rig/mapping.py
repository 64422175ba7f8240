"""Decides which of a rig's bones stands for each of the 22 joints."""

from dataclasses import dataclass

import numpy as np

from ..body.human import ARM, HUMAN, LEG, SIDES, SPINE, limb
from ..errors import NrdfError
from ..geometry.matrices import Array, degrees_between, length, unit
from .facing import left_first
from .limbs import NO_BONE, LimbPair, find_limbs
from .names import hint
from .skeleton import Skeleton
from .torso import choose_spine, find_head, find_pelvis

MAX_BONES = 10_000
REQUIRED = ("pelvis", *(f"{side}_{part}" for part in (*LEG[:2], *ARM[:2]) for side in SIDES))

# In the units of the scores of `find_limbs` and `left_first`.
_WORST_FIT = 2.0
_DOUBTFUL_FIT = 0.8
_CLEAR_LEAD = 0.15
_DOUBTFUL_FACING = 0.8
_CERTAIN_FACING = 2.5

_PARALLEL = 0.75  # the least cosine between the lines of the hips and the shoulders
_ACROSS = 0.4  # the largest cosine between either and the torso
_LEVEL_TORSO = 0.5  # the largest cosine between a quadruped's torso and its legs
_SAME_WAY = 45  # degrees
_ON_A_TAIL, _NEAR_A_TAIL = 0.03, 0.4  # of a thigh or an upper arm; an importer only guesses a last bone's tail
_UNNAMED_WEIGHT = 2  # of a bone's length; a fitting name adds to it, and another part's takes from it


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
    hips = unit(legs[0, 0] - legs[1, 0])
    shoulders = unit(arms[0, 0] - arms[1, 0])
    up = unit(arms[:, 0].mean(0) - legs[:, 0].mean(0))
    are_parallel = abs(hips @ shoulders) > _PARALLEL
    are_across = max(abs(hips @ up), abs(shoulders @ up)) < _ACROSS
    return bool(are_parallel and are_across)


def stands_like_a_body(legs: Array, arms: Array) -> bool:
    """False for a degenerate pose, such as one with its bones along an axis. Points are (2, 3, 3)."""
    thighs = unit(legs[:, 1] - legs[:, 0])
    down = legs[:, 0].mean(0) - arms[:, 0].mean(0)
    return _square(legs, arms) and bool(degrees_between(thighs.sum(0), down) < _SAME_WAY)


def _on_all_fours(legs: LimbPair, arms: LimbPair) -> bool:
    hind, fore = ((pair.points[:, 2] - pair.points[:, 0]).sum(0) for pair in (legs, arms))
    level = abs(unit(hind + fore) @ unit(arms.centre - legs.centre)) < _LEVEL_TORSO
    return _square(legs.points, arms.points) and bool(level and degrees_between(hind, fore) < _SAME_WAY)


def _name_weight(skeleton: Skeleton, bone: int, part: str) -> float:
    return _UNNAMED_WEIGHT + hint(skeleton.names[bone]).support(part)


def _collar(skeleton: Skeleton, heads: Array, chest: int, upper_arm: int) -> int:
    """Of the bones between the two, the one that spans the most."""
    path = skeleton.path(chest, upper_arm)
    spans = length(np.diff(heads[path], axis=0))
    scores = [span * _name_weight(skeleton, bone, "collar") for bone, span in zip(path, spans, strict=False)]
    return path[int(np.argmax(scores))] if scores else NO_BONE


def _toe(skeleton: Skeleton, heads: Array, ankle: int) -> int:
    """The ankle's child whose branch reaches furthest."""
    if ankle == NO_BONE:
        return NO_BONE

    def score(bone: int) -> float:
        reach = length(heads[skeleton.under[:, bone]] - heads[ankle]).max()
        return reach * _name_weight(skeleton, bone, "foot")

    return max(skeleton.children[ankle], key=score, default=NO_BONE)


def _with_named_hands(skeleton: Skeleton, arms: LimbPair) -> list[list[int]]:
    """A short forearm and a palm look like a long one with a twist bone in it. Only their names tell."""

    def named(middle: int, end: int) -> list[int]:
        path = skeleton.path(middle, end) if end != NO_BONE and skeleton.under[end, middle] else []
        return [bone for bone in path if hint(skeleton.names[bone]).support("wrist") > 0]

    limbs = arms.bones.tolist()
    wrists = [named(middle, end) for _, middle, end in limbs]
    if not all(wrists):
        return limbs
    return [[upper, middle, found[-1]] for (upper, middle, _), found in zip(limbs, wrists, strict=True)]


def _with_named_knees(skeleton: Skeleton, pose: Array, legs: LimbPair) -> LimbPair:
    """A cartoon's short leg and long foot look like a thigh with a twist bone, and a shin. Only names tell."""

    def is_named(bone: int, part: str) -> bool:
        return hint(skeleton.names[bone]).support(part) > 0

    limbs = []
    for upper, middle, _ in legs.bones.tolist():
        knees = [bone for bone in skeleton.path(upper, middle)[:-1] if is_named(bone, "knee")]
        if not knees or not is_named(middle, "ankle"):
            return legs
        limbs.append([upper, knees[0], middle])
    return LimbPair(np.array(limbs), pose[limbs, :3, 3], legs.score)


def _detached_end(skeleton: Skeleton, heads: Array, bones: Array, points: Array, part: str) -> int:
    """For a limb that ends in a tail: a hand or foot that stands there, but hangs from a control. Or NO_BONE."""
    upper, _, end = bones.tolist()
    if end != NO_BONE:
        return end
    distances = length(heads - points[2]) / length(points[1] - points[0])
    is_elsewhere = ~skeleton.under[:, upper] & ~skeleton.under[upper]
    near = np.flatnonzero(is_elsewhere & (distances < _NEAR_A_TAIL)).tolist()
    named = [bone for bone in near if hint(skeleton.names[bone]).support(part) > 0]
    candidates = named or [bone for bone in near if distances[bone] < _ON_A_TAIL]
    if not candidates:
        return NO_BONE
    nearest = min(distances[candidates])
    in_one_place = [bone for bone in candidates if distances[bone] < nearest + _ON_A_TAIL]
    return max(in_one_place, key=lambda bone: skeleton.under[bone].sum())  # the control is above the foot


def _with_detached_ends(skeleton: Skeleton, heads: Array, pair: LimbPair, part: str) -> LimbPair:
    ends = [_detached_end(skeleton, heads, *limb, part) for limb in zip(pair.bones, pair.points, strict=True)]
    if NO_BONE in ends or ends[0] == ends[1]:
        return pair
    bones = np.column_stack([pair.bones[:, :2], ends])
    return LimbPair(bones, heads[bones], pair.score)


def _joints(skeleton: Skeleton, heads: Array, legs: LimbPair, arms: LimbPair) -> list[int]:
    hip_fork = skeleton.common_ancestor(*legs.bones[:, 0])
    arm_fork = skeleton.common_ancestor(*arms.bones[:, 0])
    if NO_BONE in (hip_fork, arm_fork):
        raise NotHumanoid(("pelvis",) if hip_fork == NO_BONE else SPINE, ": no bone joins its limbs")
    toes = [_toe(skeleton, heads, ankle) for ankle in legs.bones[:, 2]]
    has_end_bones = toes[0] != NO_BONE and len(skeleton.children[toes[0]]) == 1

    spine = skeleton.path(hip_fork, arm_fork)
    head = find_head(skeleton, heads, arm_fork, legs, arms, has_end_bones)
    neck = skeleton.path(arm_fork, head)[:-1] if head != NO_BONE else []
    fork_is_above_shoulders = (heads[arm_fork] - arms.centre) @ (arms.centre - legs.centre) > 0
    if not neck and len(spine) > 2 and fork_is_above_shoulders:
        neck = [spine.pop()]  # the collarbones hang from the neck (Biped)

    bones = [NO_BONE] * len(HUMAN)
    bones[HUMAN.index("pelvis")] = find_pelvis(skeleton, heads, legs)
    bones[HUMAN.index("neck")] = neck[0] if neck else NO_BONE
    bones[HUMAN.index("head")] = head
    for name, bone in zip(SPINE, choose_spine(heads, spine, legs, arms), strict=True):
        bones[HUMAN.index(name)] = bone
    for side, leg, toe, arm in zip(SIDES, legs.bones, toes, _with_named_hands(skeleton, arms), strict=True):
        collar = _collar(skeleton, heads, arm_fork, arm[0])
        joints = limb(side, (*LEG, "foot", "collar", *ARM))
        for joint, bone in zip(joints, (*leg, toe, collar, *arm), strict=True):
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
    legs, arms, evidence = left_first(
        skeleton, pose, _with_named_knees(skeleton, pose, found.legs), found.arms, motion
    )
    heads = pose[:, :3, 3]
    legs = _with_detached_ends(skeleton, heads, legs, "ankle")
    arms = _with_detached_ends(skeleton, heads, arms, "wrist")
    bones = _joints(skeleton, heads, legs, arms)
    doubts = {
        "its proportions are unusual": found.misfit > _DOUBTFUL_FIT,
        "other bones look almost as much like its limbs": found.lead < _CLEAR_LEAD,
        "nothing shows clearly which way it faces": evidence < _DOUBTFUL_FACING,
        "no head was found": bones[HUMAN.index("head")] == NO_BONE,
        "some limb bones are named as other parts": any(
            hint(skeleton.names[pair.bones[0, column]]).support(parts[column]) < 0
            for pair, parts in ((legs, LEG), (arms, ARM))
            for column in (0, 1)
        ),
    }
    settled = bool(upright) and evidence > _CERTAIN_FACING
    return BoneMap(tuple(bones), tuple(text for text, holds in doubts.items() if holds), settled)


def check_map(skeleton: Skeleton, bones: tuple[int, ...]) -> None:
    """Raise `NrdfError` unless a map that a user made or corrected is a body."""
    if missing := tuple(name for name in REQUIRED if bones[HUMAN.index(name)] == NO_BONE):
        raise NotHumanoid(missing)
    for joint, bone in enumerate(bones):
        name = HUMAN.names[joint]
        parent = HUMAN.parents[joint]
        if bone != NO_BONE and bones.index(bone) != joint:
            raise NrdfError(f'"{skeleton.names[bone]}" is both {HUMAN.names[bones.index(bone)]} and {name}')
        if NO_BONE not in (bone, bones[parent]) and parent > 0 and skeleton.under[bones[parent], bone]:
            raise NrdfError(f'{name} is "{skeleton.names[bone]}", which is above {HUMAN.names[parent]}')
    for chain in (limb(side, parts) for side in SIDES for parts in (LEG, ARM)):
        upper, middle = (skeleton.rest[bones[joint], :3, 3] for joint in chain[:2])
        if not length(upper - middle) > 0:
            raise NrdfError(f"{HUMAN.names[chain[0]]} and {HUMAN.names[chain[1]]} are at the same place")
