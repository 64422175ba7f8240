"""A human's forearms, hands, shins and feet stay out of the convex hulls of its skin."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.human import HUMAN, LIMBS
from ....collision.collider import HORIZON
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, apply, length, unit
from ...ik.constraints.collision_avoidance import CLEARANCE
from ..terms import Rows, Window

_AGREEMENT = 0.1  # seconds over which frames that overlap agree on a way out
_GIVE = 0.015  # metres by which two bodies' hulls may overlap, as both stand off the skin
_STIFFNESS = 1.0  # hulls are coarse, so they give before a planted foot does


def _below(joint: int) -> list[int]:
    return [joint, *(further for child in HUMAN.children(joint) for further in _below(child))]


def _pairs() -> Iterator[tuple[int, int]]:
    """Each forearm and hand against all but its own arm, and each shin and foot against the other one."""
    for leg, other_leg in (LIMBS[:2], LIMBS[1::-1]):
        yield from itertools.product(_below(leg[1]), _below(other_leg[1]))
    for arm in LIMBS[2:]:
        yield from itertools.product(arm[1:], set(range(len(HUMAN))).difference(_below(HUMAN.parents[arm[0]])))


@dataclass(frozen=True, eq=False)
class _Gaps:
    """Between the skins of two joints, in the frames in which they are near."""

    frames: Indices
    sizes: Array  # (frames,), negative where they overlap
    points: Array  # (frames, 3): on the first
    normals: Array  # (frames, 3): the direction in which each grows


def _gaps(hulls: Hulls, transforms: Array, joint: int, other: int) -> _Gaps | None:
    own, others = hulls.parts[joint], hulls.parts[other]
    own_centre = transforms[:, joint, :3] @ np.append(own.centre, 1)
    apart = own_centre - transforms[:, other, :3] @ np.append(others.centre, 1)
    close = np.flatnonzero(length(apart) < own.radius + others.radius + HORIZON)
    if not len(close):
        return None
    outline = hulls.during(close).outline(joint, transforms[close])
    sizes, points, normals = hulls.nearest(outline, other, transforms[close], HORIZON)
    is_near = sizes < HORIZON
    return _Gaps(close[is_near], sizes[is_near], points[is_near], normals[is_near]) if is_near.any() else None


def _on_one_side(gaps: _Gaps, hulls: Hulls, transforms: Array, joint: int, other: int, step: float) -> _Gaps:
    """Frames that overlap agree on a way out, or a hand would leave by one side and then pop to the other."""
    overlapping = np.flatnonzero(gaps.sizes < 0)
    if len(overlapping) < 2:
        return gaps
    frames = gaps.frames[overlapping]
    votes = np.zeros((len(transforms), 3))
    votes[gaps.frames] = gaps.normals
    agreed = unit(gaussian_filter1d(votes, _AGREEMENT / step, axis=0)[frames])
    outline, others = (hulls.during(frames).outline(each, transforms[frames]) for each in (joint, other))
    heights = apply(outline, agreed) - apply(others, agreed).max(1, keepdims=True)
    gaps.sizes[overlapping] = heights.min(1)
    gaps.points[overlapping] = outline[np.arange(len(frames)), heights.argmin(1)]
    gaps.normals[overlapping] = agreed
    return gaps


@dataclass(frozen=True, eq=False)
class HullAvoidance:
    hulls: Hulls
    joints: Collection[int] = range(len(HUMAN))  # those that are kept out of the others
    stiffness: float = _STIFFNESS

    def inequalities(self, window: Window) -> Iterator[Rows]:
        body = window.body
        hulls = self.hulls.during(window.frames)
        transforms = window.posture.in_metres(body.metre)
        for joint, other in _pairs():
            is_wanted = joint in self.joints and {joint, other} <= hulls.parts.keys()
            if is_wanted and (gaps := _gaps(hulls, transforms, joint, other)):
                gaps = _on_one_side(gaps, hulls, transforms, joint, other, np.diff(window.times).mean())
                postures = window.posture.during(gaps.frames)
                where = body.metre * gaps.points[:, None], gaps.normals[:, None]
                own = body.directional_jacobian(postures, np.array([joint]), *where)
                others = body.directional_jacobian(postures, np.array([other]), *where)
                bounds = CLEARANCE - gaps.sizes[:, None]
                yield Rows(window.places[gaps.frames, None], (own - others)[:, None], bounds, self.stiffness)


@dataclass(frozen=True, eq=False)
class PartnerAvoidance:
    """No part of a character is in a part of another."""

    partner: int
    hulls: Hulls  # of both, as from `Hulls.beside`
    stiffness: float = _STIFFNESS

    def _near(self, transforms: Array) -> Iterator[tuple[int, int, _Gaps]]:
        """Both ways round, as the corners of either may be in the other."""
        joints = np.array(list(self.hulls.parts))
        hulls = self.hulls.parts.values()
        centres = apply(transforms[:, joints, :3], np.array([(*hull.centre, 1) for hull in hulls]))
        radii, is_own = np.array([hull.radius for hull in hulls]), joints < len(HUMAN)
        apart = length(centres[:, is_own, None] - centres[:, None, ~is_own]).min(0)
        for own, other in np.argwhere(apart < radii[is_own, None] + radii[~is_own] + HORIZON):
            pair = int(joints[is_own][own]), int(joints[~is_own][other])
            for joint, host in (pair, pair[::-1]):
                if gaps := _gaps(self.hulls, transforms, joint, host):
                    yield joint, host, gaps

    def depths(self, transforms: Array) -> Array:
        """Of the deepest overlap on each frame, from the joints of both."""
        depths = np.zeros(len(transforms))
        for _, _, gaps in self._near(transforms):
            depths[gaps.frames] = np.maximum(depths[gaps.frames], -gaps.sizes)
        return depths

    def inequalities(self, window: Window) -> Iterator[Rows]:
        both = window, window.of(self.partner)
        transforms = np.concatenate([own.posture.frames for own in both], 1)
        during = replace(self, hulls=self.hulls.during(window.frames))
        for joint, other, gaps in during._near(transforms):
            gaps = _on_one_side(gaps, during.hulls, transforms, joint, other, np.diff(window.times).mean())
            places, jacobians = [], []
            for sign, (character, own) in ((1, divmod(joint, len(HUMAN))), (-1, divmod(other, len(HUMAN)))):
                body, postures = both[character].body, both[character].posture.during(gaps.frames)
                jacobian = body.directional_jacobian(
                    postures, np.array([own]), gaps.points[:, None], gaps.normals[:, None]
                )
                jacobians.append(sign * body.metre * jacobian)
                places.append(both[character].places[gaps.frames])
            yield Rows(
                np.column_stack(places), np.stack(jacobians, 1), -_GIVE - gaps.sizes[:, None], self.stiffness
            )
