"""Plays performances of one capture on characters of any sizes, in one solve: what touched still touches.

The shared world is in metres of an adult of the mean size, for the performers as for the characters.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....body.human import HIPS, HUMAN
from ....collision.body_hulls import WRISTS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, Y, apply, length, transposed
from ....priors.field import JointField
from ....work import Work, part_of
from ...measures import SPEED_SMOOTHING
from ...take.constraints.hull_avoidance import PartnerAvoidance
from ...take.contacts import Contacts, Touch
from ...take.motion import Motion
from ...take.scopes import Alone, For
from ...take.solver import solve_together
from ...take.tasks.contact import Touching
from ...take.terms import TakeConstraint, TakeTask
from ..contacts.ground import fading
from ..cycles import LEVEL
from .retarget import Casting, Retargeted

_NEAR = (0.1, 0.3)  # metres between the skins, over which a hand stops minding its partner
_TOUCHING = (0.03, 0.08)  # and over which it stops touching; a capture's hands are that far off
_NEAREST = (
    0.03  # metres further than the nearest part, by its skin and its joint, at which another counts for a third
)
_A_STRIDE = 1.0  # seconds; what is quicker is in proportion to a character's own legs
_DEEP, _MISSED = 0.04, 0.06  # metres that are worth telling
_LEAST_CONFIDENCE = 0.05


@dataclass(frozen=True, eq=False)
class Together:
    takes: list[Retargeted]
    overlapping: Mask  # frames
    apart: Mask  # those on which a hand does not get to what it touched


@dataclass(frozen=True, eq=False)
class _Pair:
    """Two bodies, as one with twice the joints."""

    hulls: Hulls
    transforms: Array

    @staticmethod
    def of(motions: Sequence[Motion], hulls: Sequence[Hulls]) -> "_Pair":
        both = hulls[0].beside(hulls[1], [motion.metre for motion in motions])
        return _Pair(both, np.concatenate([motion.transforms for motion in motions], 1))

    def middle(self, joint: int) -> Array:
        return self.transforms[:, joint, :3] @ np.append(self.hulls.parts[joint].centre, 1)

    def gaps(self, wrist: int, part: int, shifts: Array, frames: Indices) -> tuple[Array, Array]:
        """Between the skins of a shifted hand and a part, and the directions in which they grow."""
        outline = self.hulls.during(frames).outline(wrist, self.transforms[frames]) + shifts[frames, None]
        gaps, _, normals = self.hulls.nearest(outline, part, self.transforms[frames], _NEAR[1])
        return gaps.clip(max=_NEAR[1]), normals


def _offset(performers: _Pair, characters: _Pair, wrist: int, part: int, gaps: Array, frames: Indices) -> Array:
    """From the part's joint to the wrist. The hand has the same place on the part, on its skin if it was."""

    theirs, ours = performers.hulls.parts[part], characters.hulls.parts[part]
    rotations, origins = performers.transforms[:, part, :3, :3], performers.transforms[:, part, :3, 3]
    spot = apply(transposed(rotations), performers.transforms[:, wrist, :3, 3] - origins)
    if part % len(HUMAN) not in WRISTS:  # so far along a bone of another length
        along = np.abs(theirs.centre).argmax()
        spot[:, along] += (
            np.clip(spot[:, along], *np.sort([0, 2 * theirs.centre[along]])) * (ours.size / theirs.size - 1)[along]
        )
    shifts = (
        characters.transforms[:, part, :3, 3] + apply(rotations, spot) - characters.transforms[:, wrist, :3, 3]
    )
    our_gaps, normals = characters.gaps(wrist, part, shifts, frames)
    shifts[frames] -= (fading(gaps[frames], _TOUCHING) * our_gaps.clip(0))[:, None] * normals
    return characters.transforms[:, wrist, :3, 3] + shifts - characters.transforms[:, part, :3, 3]


def _touches(performers: _Pair, characters: _Pair, partner: int, motion: Motion) -> Iterator[Touch]:
    """Of the first one's hands on the second."""
    shared = performers.hulls.parts.keys() & characters.hulls.parts.keys()
    parts = [part for part in sorted(shared) if part >= len(HUMAN)]
    for wrist in shared.intersection(WRISTS) if parts else ():
        gaps = np.full((len(parts), len(motion)), _NEAR[1])
        for own, part in zip(gaps, parts, strict=True):
            apart = length(performers.middle(wrist) - performers.middle(part))
            close = np.flatnonzero(apart < performers.hulls.parts[part].radius + 2 * _NEAR[1])
            own[close] = performers.gaps(wrist, part, np.zeros((len(motion), 3)), close)[0].clip(0)
        points = performers.transforms[..., :3, 3]
        remoteness = gaps + length(points[:, parts] - points[:, [wrist]]).T
        confidences = fading(gaps, _NEAR) ** 2 * np.exp((remoteness.min(0) - remoteness) / _NEAREST)
        for part, own, confidence in zip(parts, gaps, confidences, strict=True):
            confidence = motion.smoothed(confidence, SPEED_SMOOTHING)
            confidence *= confidence > _LEAST_CONFIDENCE
            if confidence.any():
                offset = _offset(performers, characters, wrist, part, own, np.flatnonzero(confidence))
                yield Touch(
                    wrist, part - len(HUMAN), motion.smoothed(offset, SPEED_SMOOTHING), confidence, partner
                )


def _in_the_shared_world(casting: Casting, performer: Motion, size: float, origin: Array) -> Casting:
    """The character goes where the performer went, with a sway and steps of its own size."""
    lacking = (performer.points / size - casting.copied.points)[:, HIPS].mean(1) * LEVEL
    copied = casting.copied.shifted(_trend(performer, lacking))
    return dataclasses.replace(casting, copied=copied, origin=origin / casting.world.size)


def _trend(motion: Motion, path: Array) -> Array:
    line = np.linspace(path[0], path[-1], len(path))
    return line + motion.smoothed(path - line, _A_STRIDE)


def _apart(motions: Sequence[Motion], character: int, touches: list[Touch]) -> Mask:
    apart = np.zeros(len(motions[0]), bool)
    for wrist in {touch.joint for touch in touches}:
        own = [touch for touch in touches if touch.joint == wrist]
        misses = [
            length(
                motions[character].points[:, wrist]
                - motions[touch.partner or 0].points[:, touch.other]
                - touch.offset
            )
            for touch in own
        ]
        apart |= (np.max([touch.confidence for touch in own], 0) > 0.9) & (np.min(misses, 0) > _MISSED)
    return apart


def retarget_together(field: JointField, castings: Sequence[Casting]) -> Work[Together]:
    """On the same frames. The world's origin is the first character's."""
    performer_sizes = np.array([own.performance.size for own in castings])
    performer_sizes /= performer_sizes.mean()
    performers = [
        own.performance.motion.shifted(own.performance.floor * Y[None]).resized(size)
        for own, size in zip(castings, performer_sizes, strict=True)
    ]
    sizes = np.array([own.world.size for own in castings])
    sizes /= sizes.mean()
    origin = castings[0].origin * castings[0].world.size
    castings = [_in_the_shared_world(*own, origin) for own in zip(castings, performers, sizes, strict=True)]
    copies = [own.copied.resized(size) for own, size in zip(castings, sizes, strict=True)]

    tasks: list[TakeTask] = [Alone(index, task) for index, own in enumerate(castings) for task in own.tasks()]
    limits: list[TakeConstraint] = [
        Alone(index, limit) for index, own in enumerate(castings) for limit in own.constraints()
    ]
    touching, avoiding = [], []
    for pair in itertools.permutations(range(len(castings)), 2):
        theirs = _Pair.of([performers[own] for own in pair], [castings[own].performance.hulls for own in pair])
        ours = _Pair.of([copies[own] for own in pair], [castings[own].hulls for own in pair])
        touching.append((pair[0], list(_touches(theirs, ours, pair[1], copies[0]))))
        avoiding += [(pair[0], PartnerAvoidance(pair[1], ours.hulls))] * (pair[0] < pair[1])
        yield 0.05
    tasks += [For(index, Touching(Contacts([], np.zeros((0, 0)), touches))) for index, touches in touching]
    limits += [For(*own) for own in avoiding]
    solving = solve_together(copies, tasks, limits, [own.held() for own in castings])
    motions = (yield from part_of(solving, 0.1, 0.7)).motions

    takes = []
    for done, (casting, motion) in enumerate(zip(castings, motions, strict=True)):
        start, end = 0.7 + 0.3 * np.array([done, done + 1]) / len(castings)
        takes.append((yield from part_of(casting.finished(field, motion.resized(1)), start, end)))
    depths = [
        limit.depths(np.concatenate([motions[index].transforms, motions[limit.partner].transforms], 1))
        for index, limit in avoiding
    ]
    return Together(takes, np.max(depths, 0) > _DEEP, np.any([_apart(motions, *own) for own in touching], 0))
