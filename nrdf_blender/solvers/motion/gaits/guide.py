"""A first guess at how a body gets from one station to the next: when it speeds up, turns and crouches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....geometry.matrices import Array, Mask
from ...curves.splines import eased
from .choices import Choices
from .floor_plane import Spots, falling_off, wrapped
from .routes import Route
from .stations import Station

_SAMPLES = 120
_RAMP = (0.35, 0.33, 0.3)  # seconds to change velocity: at least, for each metre a second, and for each radian
_TURNING = (0.5, 0.45)  # seconds to turn: at least, and for each radian
_SLOWEST = 0.65  # metres a second; with more time than that needs, a body that stands waits
_SITTING_DOWN, _CROUCHING = 1.2, 0.7  # seconds
_A_FEW_STEPS = 0.7  # metres, that it goes without turning to face them
_SIDESTEPS = 3.5  # metres, likewise, if both keys face away from them
_FACING_AWAY = np.radians(55)
_ANOTHER_GAIT = 1.2  # metres a second
_A_THIRD_PACE = 0.15  # the cost of one that neither key has, as in `stations`
_A_CORNER = 0.5  # the cross product of two velocities, in metres a second
_LONGEST_RAMP = (0.6, 1.7)  # of the time, and in seconds


@dataclass(frozen=True, eq=False)
class Guide:
    """On the flat, where its way is as long as the route's `efforts`."""

    times: Array  # from zero
    velocities: Spots
    headings: Array
    crouches: Array
    is_setting_out: Mask  # from standing
    stays: bool  # both feet, where they are
    cost: float  # of preferring it to another

    @cached_property
    def spots(self) -> Spots:
        """From the start."""
        return _integral(self.times, self.velocities)

    def at(self, values: Any, count: int) -> Any:
        """Any of its own, at that many even times."""
        return np.interp(np.linspace(0, self.times[-1], count), self.times, values)


def _integral(times: Array, values: Any) -> Any:
    return np.append(0, ((values[1:] + values[:-1]) / 2 * np.diff(times)).cumsum())


def _keeps_facing(start: Station, end: Station, route: Route, choices: Choices) -> bool:
    """Whether it goes backward or sideways, or turns as it pleases, and does not face along the route."""
    if choices.gait == "STRAFE" or route.arcs[-1] < _A_FEW_STEPS:
        return True
    away = np.abs(wrapped([start.facing - route.bearings[0], end.facing - route.bearings[-1]]))
    turn = abs(wrapped(end.facing - start.facing))
    is_under_way = not (start.is_still and end.is_still)
    if away.min() < _FACING_AWAY or route.is_given:
        return False
    if turn > 2 * _FACING_AWAY:
        return is_under_way
    return bool(is_under_way or route.arcs[-1] < _SIDESTEPS or away.min() > np.pi - _FACING_AWAY / 2)


def _waits(start: Station, end: Station, route: Route, duration: float) -> Array:
    """The seconds before it sets out, and after it has arrived."""
    is_still, is_seated = np.array([(own.is_still, own.is_seated) for own in (start, end)]).T
    sitting = is_seated * min(_SITTING_DOWN, duration / 4)
    turning = _TURNING[0] + _TURNING[1] * abs(wrapped(end.facing - start.facing))
    needed = 2 * turning + route.efforts[-1] / _SLOWEST
    return sitting + is_still * max(0, duration - sitting.sum() - needed) / max(1, is_still.sum())


@dataclass(frozen=True, eq=False)
class _UnderWay:
    """The part of a stretch between its waits. Velocities are along and across the route."""

    start: Station
    end: Station
    route: Route
    times: Array
    keeps_facing: bool

    @cached_property
    def ends(self) -> Spots:
        """The two velocities."""
        ends = np.array([self.start.velocity, self.end.velocity]) * np.exp(-1j * self.route.bearings[[0, -1]])
        return ends.real + 0j if self.route.is_given else ends

    @cached_property
    def turns(self) -> Array:
        """Onto the route, and off it."""
        first, last = self.route.bearings[[0, -1]]
        return wrapped([first - self.start.facing, self.end.facing - last]) * (not self.keeps_facing)

    def bearings(self, velocities: Spots) -> Array:
        return np.interp(_integral(self.times, velocities).real, self.route.efforts, self.route.bearings)

    def headings(self, velocities: Spots) -> Array:
        start, times = self.start.facing, self.times
        if self.keeps_facing:
            return start + wrapped(self.end.facing - start) * eased(times / times[-1])
        ramps = np.minimum(_TURNING[0] + _TURNING[1] * np.abs(self.turns), times[-1])
        done = np.array([eased(times / ramps[0]), 1 - eased((times[-1] - times) / ramps[1])])
        return start + self.turns @ done + self.bearings(velocities) - self.route.bearings[0]

    def steadily(self) -> tuple[Spots, Array]:
        """From the first velocity to a steady one, and on to the last. Returns velocities and headings."""
        duration, distance = self.times[-1], self.route.efforts[-1]
        cruise = distance / duration
        for _ in range(3):
            needed = _RAMP[0] + _RAMP[1] * np.abs(self.ends - cruise) + _RAMP[2] * np.abs(self.turns)
            ramps = np.minimum(needed, min(_LONGEST_RAMP[0] * duration, _LONGEST_RAMP[1]))
            shares = falling_off(np.array([self.times, duration - self.times]) / ramps[:, None])
            seconds = np.array([_integral(self.times, share)[-1] for share in shares])
            cruise = (distance - seconds @ self.ends) / (duration - seconds.sum())
        velocities = cruise + (self.ends - cruise) @ shares
        return velocities, self.headings(velocities)

    def _changing(self, middle: float) -> Array | None:
        """How far one velocity has become the other, around that time. None if it is too near an end."""
        ramp = _RAMP[0] + _RAMP[1] * abs(self.ends[1] - self.ends[0])
        room = min(middle, self.times[-1] - middle)
        return eased((self.times - middle) / min(ramp, 2 * room) + 0.5) if room > ramp / 4 else None

    def at_their_paces(self) -> tuple[Spots, Array] | None:
        """Where one key runs and the other does not, each pace lasts until it changes to the other."""
        first, last = self.ends
        if abs((last - first).real) < _ANOTHER_GAIT:
            return None
        changed = self._changing((last.real * self.times[-1] - self.route.efforts[-1]) / (last - first).real)
        if changed is None:
            return None
        velocities = first + (last - first) * changed
        velocities -= 1j * velocities.imag.mean() * np.abs(velocities) / np.abs(velocities).mean()
        return velocities, self.headings(velocities)

    def round_a_corner(self) -> tuple[Spots, Array] | None:
        """Each key's velocity lasts, up to where their lines meet."""
        first, last = self.ends
        if self.route.is_firm or abs((first.conjugate() * last).imag) < _A_CORNER:
            return None
        before, after = np.linalg.solve([self.ends.real, self.ends.imag], [self.route.efforts[-1], 0])
        changed = self._changing(self.times[-1] * before / (before + after)) if min(before, after) > 0 else None
        if changed is None:
            return None
        velocities = (first + (last - first) * changed) * (before + after) / self.times[-1]
        return velocities, self.start.facing + wrapped(self.end.facing - self.start.facing) * changed


def guides_for(
    start: Station, end: Station, route: Route, duration: float, choices: Choices, stays: bool
) -> list[Guide]:
    """The few ways that there are to go about it."""
    waits = _waits(start, end, route, duration)
    moving = np.linspace(0, duration - waits.sum(), _SAMPLES)
    under_way = _UnderWay(start, end, route, moving, _keeps_facing(start, end, route, choices))
    paced = under_way.at_their_paces()
    ways = (under_way.steadily(), _A_THIRD_PACE * bool(paced)), (paced, 0), (under_way.round_a_corner(), 0)

    times = np.linspace(0, duration, _SAMPLES)
    from_ends = np.array([times, duration - times])
    seated = 1 - eased(from_ends / min(_SITTING_DOWN, duration))
    seats = np.array([own.spot - own.standpoint for own in (start, end)]) @ seated

    crouches = np.array([start.crouch, end.crouch])
    kept = crouches.min() * (not start.is_seated and not end.is_seated)
    lasting = np.array([_SITTING_DOWN if own.is_seated else _CROUCHING for own in (start, end)])
    lows = kept + (crouches - kept) @ (1 - eased(from_ends / np.minimum(lasting, duration)[:, None]))
    is_setting_out = (times < waits[0] + _RAMP[0]) & start.is_still

    guides = []
    for way, cost in ways:
        if way:
            in_the_world = way[0] * np.exp(1j * under_way.bearings(way[0]))
            velocities, headings = (np.interp(times - waits[0], moving, own) for own in (in_the_world, way[1]))
            velocities += np.gradient(seats, times)
            guides.append(Guide(times, velocities, headings, lows, is_setting_out, stays, cost))
    return guides
