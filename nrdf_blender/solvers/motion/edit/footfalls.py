"""Where each foot comes down in an edited take: on its course, and with its sole on the ground."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Y, Z, cross, length, swing, transform, unit
from ...curves.runs import runs
from ...take.contacts import Contacts
from ...take.ground import STEP_UP, Terrain
from ...take.motion import Motion
from ..cycles import LEVEL
from .goals import Remark

_USUAL_STEP = 0.65  # metres
_SHIFTS = np.append(0, np.outer(np.arange(0.02, 0.25, 0.02), (1, -1)))  # metres
# Points from the heel (0) to the toe (1). What is worth having at each, as the square of a shift in metres, is
# ground under the sole, and around it room to swing in.
_ALONG_THE_SOLE = np.array([-0.25, -0.03, 0.25, 0.5, 0.75, 1.03, 1.15, 1.4])
_NEEDS_GROUND = np.array([0, 0.004, 0.03, 1.0, 1.0, 0.003, 0, 0])
_NEEDS_ROOM = np.array([0.004, 0, 0, 0, 0, 0, 0.02, 0.008])
_EVEN = 0.012  # metres by which the ground under a sole may leave a plane
_HALF_WIDTH, _SHORTEST_SOLE = 0.04, 0.05  # metres
_STEEPEST = 0.75  # the slope that a sole lies on
_LONGEST_DROP, _TWO_STAIRS = 0.7, 0.26  # metres
_SKIPPING = 0.05  # what it is worth not to skip a stair


@dataclass(frozen=True, eq=False)
class Footfall:
    leg: int
    first: int
    last: int
    move: Array = dataclasses.field(default_factory=lambda: np.eye(4))  # from where the take has it

    @property
    def frames(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def middle(self) -> int:
        return (self.first + self.last) // 2


def footfalls_of(motion: Motion, contacts: Contacts) -> list[Footfall]:
    """In order of time."""
    found = [
        Footfall(leg, first, last + 1)
        for leg, sole in enumerate(motion.soles)
        for first, last in runs(contacts.of(*sole) > 0.5)
    ]
    return sorted(found, key=lambda footfall: footfall.first)


def steps_of(motion: Motion, footfalls: list[Footfall]) -> Array:
    """How long its steps are about each frame, in metres: half of how far a foot goes."""
    frames, steps = [], []
    for leg, foot in enumerate(motion.feet):
        middles = np.array([footfall.middle for footfall in footfalls if footfall.leg == leg], int)
        frames += list((middles[1:] + middles[:-1]) / 2)
        steps += list(length(np.diff(motion.points[middles, foot], axis=0) * LEVEL) / 2)
    if not frames:
        return np.full(len(motion), _USUAL_STEP)
    return np.interp(np.arange(len(motion)), np.sort(frames), np.take(steps, np.argsort(frames)))


@dataclass(frozen=True, eq=False)
class Footprint:
    """A sole as it lies flattest, on its course."""

    heel: Array
    along: Array  # to the toe
    level: float

    @property
    def centre(self) -> Array:
        return self.heel + self.along / 2 + self.level * Y

    def points(self, shift: float) -> Array:
        return self.heel + np.outer(_ALONG_THE_SOLE, self.along) + shift * unit(self.along)


def footprint_of(motion: Motion, footfall: Footfall, sole: Array) -> Footprint:
    """`sole` is its skin, (frames, points, 3)."""
    foot = motion.feet[footfall.leg]
    flattest = footfall.first + int(motion.points[footfall.frames, foot, 1].argmin())
    points = sole[flattest] @ footfall.move[:3, :3].T + footfall.move[:3, 3]
    ahead = unit(footfall.move[:3, :3] @ motion.transforms[flattest, foot, :3, :3] @ Z * LEVEL + 1e-6 * Z)
    extents = points @ ahead
    middle = points.mean(0) * LEVEL
    heel = middle + (extents.min() - middle @ ahead) * ahead
    return Footprint(
        heel, max(np.ptp(extents), _SHORTEST_SOLE) * ahead, float(np.median(sole[footfall.frames, :, 1].min(1)))
    )


def _bearing(heights: Array, size: float) -> tuple[float, float, float]:
    """What is lacking, the height under the sole's middle, and its slope, from the ground along it."""
    offsets = (_ALONG_THE_SOLE - 0.5) * size
    is_sole = _NEEDS_GROUND > 0
    level, slope = np.max(heights, where=is_sole & np.isfinite(heights), initial=-np.inf), 0.0
    if np.isfinite(heights[is_sole]).all():
        plane = np.polyfit(offsets[is_sole], heights[is_sole], 1)
        if np.abs(np.polyval(plane, offsets) - heights)[is_sole].max() < _EVEN and abs(plane[0]) < _STEEPEST:
            slope, level = plane
    above = heights - level - slope * offsets
    return float(_NEEDS_GROUND @ ~(np.abs(above) < _EVEN) + _NEEDS_ROOM @ (above > 2 * _EVEN)), level, slope


def _on_the_ground(
    footprint: Footprint, terrain: Terrain, expected: float, last: float, is_open: bool
) -> Array | None:
    """The move that lays it on what is under it, off any edge. None if nothing is.

    It looks from the height that is `expected`, and `last` is that of the footfall before.
    """
    best = np.inf, 0.0, -np.inf, 0.0
    around = terrain.under(np.array([footprint.points(shift) for shift in _SHIFTS]) + expected * Y)
    for shift, found in zip(_SHIFTS, around, strict=True):
        if shift**2 < best[0]:
            heights = np.where(np.isnan(found), footprint.level if is_open else np.nan, found)
            lacking, level, slope = _bearing(
                np.where(heights > expected - _LONGEST_DROP, heights, np.nan), float(length(footprint.along))
            )
            best = min(
                best, (lacking + shift**2 + _SKIPPING * (abs(level - last) > _TWO_STAIRS), shift, level, slope)
            )
    _, shift, level, slope = best
    if not np.isfinite(level):
        return None

    ahead = unit(footprint.along)
    left = cross(Y, ahead)
    placed = footprint.centre * LEVEL + shift * ahead + level * Y
    sides = terrain.under(placed + _HALF_WIDTH * np.array([left, -left]))
    banking = (sides[0] - sides[1]) / (2 * _HALF_WIDTH) if abs(sides.mean() - level) < _EVEN else 0.0
    tilt = swing(Y, Y - slope * ahead - banking * left)
    return transform(tilt, placed - tilt @ footprint.centre)


def laid_on(motion: Motion, footfall: Footfall, sole: Array, terrain: Terrain) -> Footfall:
    """One that is about as high as its ground already."""
    footprint = footprint_of(motion, footfall, sole)
    move = _on_the_ground(footprint, terrain, footprint.level, np.nan, is_open=True)
    return footfall if move is None else dataclasses.replace(footfall, move=move @ footfall.move)


def grounded(
    motion: Motion, footfalls: list[Footfall], soles: list[Array], terrain: Terrain, remarks: list[Remark]
) -> list[Footfall]:
    """Each looks for ground about as high as the last one found, so a table or a bridge overhead is none."""
    prints = [footprint_of(motion, footfall, soles[footfall.leg]) for footfall in footfalls]
    if not prints:
        return []
    lift = terrain.start(prints[0].centre) - prints[0].level
    # A set that has no ground where the take begins stands on the take's own.
    is_open = bool(np.isnan(terrain.under(np.array([own.centre for own in prints[:3]]) + lift * Y)).any())
    placed = []
    last = prints[0].level + lift
    for footfall, footprint in zip(footfalls, prints, strict=True):
        move = _on_the_ground(footprint, terrain, footprint.level + lift, last, is_open)
        if move is None and lift < -STEP_UP / 2:  # a take that climbs may have reached stairs that do not
            move = _on_the_ground(footprint, terrain, footprint.level, last, is_open)
        if move is None and not any(remark.kind == "no_ground" for remark in remarks):
            remarks.append(Remark("no_ground", footfall.first))
        move = transform(np.eye(3), lift * Y) if move is None else move
        last = move[1] @ np.append(footprint.centre, 1)
        lift = last - footprint.level
        last = last if len(motion.legs) == 2 else np.nan  # fore and hind feet are stairs apart
        placed.append(dataclasses.replace(footfall, move=move @ footfall.move))
    return placed
