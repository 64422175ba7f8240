"""Finds the joints of an animal on four legs on a rig."""

import numpy as np

from ..body.quadruped import QUADRUPED
from ..errors import NrdfError
from ..geometry.matrices import Array, Y, frame, length, rotation_of, swing, transposed, unit
from .binding import JointBinding
from .limbs import NO_BONE
from .names import hint
from .skeleton import Skeleton


def _legs(skeleton: Skeleton, up: Array) -> list[list[int]]:
    """The four runs of bones that go lowest, each from where it leaves the others."""
    heights, feet = skeleton.rest[:, :3, 3] @ up, []  # type: ignore[var-annotated]
    depths = skeleton.under.sum(1)
    for bone in (b for b in np.argsort(heights).tolist() if depths[b] > 3):
        forks = [skeleton.common_ancestor(bone, foot) for foot in feet]
        if len(feet) < 4 and all(
            fork >= 0 and min(depths[[bone, foot]]) - depths[fork] >= 3
            for foot, fork in zip(feet, forks, strict=True)
        ):
            feet.append(bone)
    if len(feet) < 4:
        raise NrdfError("four legs of three bones or more were not found")
    return [skeleton.path(max(skeleton.common_ancestor(a, b) for b in feet if b != a), a) for a in feet]


def fit_quadruped(skeleton: Skeleton, up: Array) -> JointBinding:
    """From a rest pose that stands on its legs."""
    heads, legs = skeleton.rest[:, :3, 3], _legs(skeleton, up)
    partner = max(legs[1:], key=lambda leg: -length(heads[leg[1]] - heads[legs[0][1]]))
    pairs = [[legs[0], partner], [leg for leg in legs[1:] if leg is not partner]]
    centres = [heads[[leg[1] for leg in pair]].mean(0) for pair in pairs]
    free = np.flatnonzero(~skeleton.under[:, [leg[0] for leg in legs]].any(1))
    along = (heads[free] - np.mean(centres, 0)) @ unit(centres[1] - centres[0])
    # The head is at the end that has forks, for ears and a jaw, and that is higher.
    ahead = [
        (np.clip(len(skeleton.children[b]) - 1, 0, 2) + 3 * ("head" in hint(skeleton.names[b]).parts)) * np.sign(a)
        for b, a in zip(free, along, strict=True)
        if abs(a) > 0.55 * length(centres[1] - centres[0])
    ]
    if sum(ahead) + np.sign(along[(heads[free] @ up).argmax()]) / 2 < 0:
        pairs, centres = pairs[::-1], centres[::-1]
    forward = centres[1] - centres[0]
    drops = [(heads[leg[1]] - heads[leg[-1]]) @ up for leg in legs]
    if abs(unit(forward) @ up) > 0.7 or min(drops) < 0.4 * max(drops) or min(drops) <= 0:
        raise NrdfError("it does not stand on four legs in its rest pose")
    body = frame(np.cross(up, forward), up)
    pelvis, chest = (skeleton.common_ancestor(a[0], b[0]) for a, b in pairs)
    beyond = [b for b in free if (heads[b] - centres[1]) @ forward > 0 and skeleton.under[b, chest] and b != chest]
    neck = skeleton.path(chest, max(beyond, key=lambda b: heads[b] @ (unit(forward) + up))) if beyond else []
    named = [bone for bone in neck if "head" in hint(skeleton.names[bone]).parts]
    head = [*named, *(b for b in neck[1:] if len(skeleton.children[b]) > 1), *neck[-1:], NO_BONE][0]
    spine = skeleton.path(pelvis, chest)[:-1] if skeleton.under[chest, pelvis] else []
    bones = [pelvis, spine[len(spine) // 2] if spine else NO_BONE, chest if chest != pelvis else NO_BONE]
    bones += [neck[0] if neck and neck[0] != head else NO_BONE, head]
    axes = np.tile(body, (len(QUADRUPED), 1, 1))
    for leg in (own for pair in pairs for own in sorted(pair, key=lambda leg: -heads[leg[1]] @ body[:, 0])):
        aside = np.abs((heads[leg[:2]] - centres[0]) @ body[:, 0])
        girdle, leg = (leg[0], leg[1:]) if aside[0] < 0.75 * aside[1] and len(leg) > 3 else (NO_BONE, leg)
        bones.append(girdle)
        for index in range(4):
            above = axes[len(bones) - 1]
            onward = heads[leg[index + 1]] - heads[leg[index]] if index < min(3, len(leg) - 1) else -up
            axes[len(bones)] = swing(-above @ Y, onward) @ above if length(onward) > 0 else above
            bones.append(leg[index] if index < len(leg) else NO_BONE)
    return JointBinding(QUADRUPED, skeleton, tuple(bones), transposed(rotation_of(skeleton.rest[bones])) @ axes)
