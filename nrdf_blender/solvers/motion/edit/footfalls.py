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
_SHIFTS = np.array(
    [0, *(side * distance for distance in np.arange(0.02, 0.25, 0.02) for side in (1, -1))]
)  # metres
_ALONG_THE_SOLE = np.array([-0.05, 0.25, 0.5, 0.75, 1.0, 1.15])  # from the heel to the toe, and the room before it
# What it is worth to have the ground level under each of those, as the square of a shift in metres.
_NEEDS_GROUND = np.array([0.004, 0.03, 1.0, 1.0, 0.01, 0.002])
_EVEN = 0.012  # metres by which the ground under a sole may leave a plane
_HALF_WIDTH = 0.04  # metres
_STEEPEST = 0.75  # the slope that a sole lies on
_LONGEST_DROP = 0.7  # metres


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
class _Print:
    """A sole as it lies flattest, on its course."""

    heel: Array
    along: Array  # to the toe
    level: float

    def points(self, shift: float) -> Array:
        return self.heel + np.outer(_ALONG_THE_SOLE, self.along) + shift * unit(self.along)


def _print_of(motion: Motion, footfall: Footfall, sole: Array) -> _Print:
    """`sole` is its skin, (frames, points, 3)."""
    foot = motion.feet[footfall.leg]
    flattest = footfall.first + int(motion.points[footfall.frames, foot, 1].argmin())
    points = sole[flattest] @ footfall.move[:3, :3].T + footfall.move[:3, 3]
    ahead = unit(footfall.move[:3, :3] @ motion.transforms[flattest, foot, :3, :3] @ Z * LEVEL + 1e-6 * Z)
    extents = points @ ahead
    middle = points.mean(0) * LEVEL
    heel = middle + (extents.min() - middle @ ahead) * ahead
    return _Print(heel, np.ptp(extents) * ahead, float(np.median(sole[footfall.frames, :, 1].min(1))))


def _bearing(heights: Array, size: float) -> tuple[float, float, float]:
    """What is lacking, the height under the sole's middle, and its slope, from the ground along it."""
    offsets = (_ALONG_THE_SOLE - 0.5) * size
    if np.isfinite(heights).all():
        slope, level = np.polyfit(offsets, heights, 1)
        if np.abs(level + slope * offsets - heights).max() < _EVEN and abs(slope) < _STEEPEST:
            return 0.0, level, slope
    level = np.max(heights[:-1], where=np.isfinite(heights[:-1]), initial=-np.inf)
    return float(_NEEDS_GROUND @ ~(np.abs(heights - level) < _EVEN)), level, 0.0


def _on_the_ground(footprint: _Print, terrain: Terrain, expected: float) -> Array | None:
    """The move that lays it on what is under it, off any edge. None if nothing is."""
    best = np.inf, 0.0, -np.inf, 0.0
    for shift in _SHIFTS:
        if shift**2 < best[0]:
            heights = terrain.under(footprint.points(shift) + expected * Y)
            lacking, level, slope = _bearing(
                np.where(heights > expected - _LONGEST_DROP, heights, np.nan), float(length(footprint.along))
            )
            best = min(best, (lacking + shift**2, shift, level, slope))
    _, shift, level, slope = best
    if not np.isfinite(level):
        return None

    ahead = unit(footprint.along)
    left = cross(Y, ahead)
    centre = footprint.heel + footprint.along / 2
    placed = centre + shift * ahead + level * Y
    sides = terrain.under(placed + _HALF_WIDTH * np.array([left, -left]))
    banking = (sides[0] - sides[1]) / (2 * _HALF_WIDTH) if abs(sides.mean() - level) < _EVEN else 0.0
    tilt = swing(Y, Y - slope * ahead - banking * left)
    return transform(tilt, placed - tilt @ (centre + footprint.level * Y))


def grounded(
    motion: Motion, footfalls: list[Footfall], soles: list[Array], terrain: Terrain, remarks: list[Remark]
) -> list[Footfall]:
    """Each looks for ground about as high as the last one found, so a table or a bridge overhead is none."""
    placed: list[Footfall] = []
    lift = 0.0
    is_open = False  # the set has none where the take begins, so the take's own goes on around it
    for footfall in footfalls:
        footprint = _print_of(motion, footfall, soles[footfall.leg])
        if not placed:
            lift = terrain.start(footprint.heel + footprint.level * Y) - footprint.level
        move = _on_the_ground(footprint, terrain, footprint.level + lift)
        if move is None and lift < -STEP_UP / 2:  # a take that climbs may have reached stairs that do not
            move = _on_the_ground(footprint, terrain, footprint.level)
        is_open |= move is None and not placed
        if move is None and is_open and abs(lift) < _LONGEST_DROP:
            move = np.eye(4)
        if move is None and not any(remark.kind == "no_ground" for remark in remarks):
            remarks.append(Remark("no_ground", footfall.first))
        move = transform(np.eye(3), lift * Y) if move is None else move
        lift = (move @ np.append(footprint.heel + footprint.along / 2 + footprint.level * Y, 1))[
            1
        ] - footprint.level
        placed.append(dataclasses.replace(footfall, move=move @ footfall.move))
    return placed
