"""Solves a human's root path from its contacts: planted points stay still and on the floor, and a body in the air
follows a parabola. Every result is a shift (frames, 3) to add to the whole body."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from ....body.human import HIPS, HUMAN
from ....body.masses import centre_of_mass
from ....geometry.matrices import Array, Mask, Y, cross, length, rotvec_to_matrix, unit
from ...curves.banded import Term, fit_curve, fit_slow_curve
from ...curves.runs import runs
from ...take.motion import Motion
from ..contacts.finding import Contacts
from ..contacts.reading import PoseReading

LEVEL = [0, 2]  # the axes along the floor
_GRAVITY = 9.81  # metres a second squared
# The weight of each term is one over the square of how far off it usually is.
_NETWORK_ERROR, _CONTACT_ERROR = 0.12, 0.05  # metres a second
_DRIFT_CHANGE = 0.6  # metres a second squared, by which the correction's velocity changes
_FLIGHT_ERROR, _GRAVITY_ERROR = 0.3, 2.0  # metres a second squared; a character may be of any size
_FLOOR_ERROR = 0.006  # metres
_KNOT_SECONDS = 1 / 30
_UNPLACED = 1e3  # metres; only so that the system has one answer
_TETHER, _TETHER_A_METRE = 0.6, 3.0  # metres, and more for each that the take itself travels
_ANCHORED = 1e-5  # metres
_LEAST_STAIR, _SAME_LEVEL = 0.1, 0.07  # metres
_HIPS_FOLLOW = 0.7  # of the least stair
_STEADY, _STEADY_SECONDS = 0.01, 0.4  # metres by which a foot's height varies, and for how long
_LOWEST = 0.12  # metres above the lowest joint; a foot that is higher stands on no floor
_LEAST_TILT, _LEAST_RAMP = np.radians(2), np.radians(5)
_MAX_TILT = np.radians(30)
_LEAST_FOOTFALLS = 5
_PLANE_SPREAD = 0.25  # metres; footfalls that cover less ground show no slope
_CLIMBING = 1.0  # seconds around a footfall, over which the hips must climb with the feet
_LEANS_WITH_IT = 0.5  # of a slope, by which the body must lean for the camera to be at fault
_OWN_LEAN = np.radians(7)  # a body that leans this much more than the floor is dancing, and shows no camera


def _solved(motion: Motion, channels: int, terms: list[Term]) -> Array:
    return fit_slow_curve(len(motion), channels, terms, max(1, round(_KNOT_SECONDS / motion.step)))


def _velocity_terms(motion: Motion, reading: PoseReading, axes: list[int]) -> list[Term]:
    """What the network and the contacts say of the shift's steps, and that it changes slowly."""
    step = motion.step
    planted = reading.contacts.planted**2
    slips = np.diff(motion.points[:, reading.contacts.joints], axis=0)[..., axes]
    slip = (planted[..., None] * slips).sum(1) / np.maximum(planted.sum(1), 1e-9)[:, None]
    return [
        Term(1, (_NETWORK_ERROR * step) ** -2, reading.correction[:, axes] * np.diff(motion.times)[:, None]),
        Term(1, planted.max(1) * (_CONTACT_ERROR * step) ** -2, -slip),
        Term(2, (_DRIFT_CHANGE * step**2) ** -2),
        Term(0, _UNPLACED**-2),
    ]


def _flight_terms(motion: Motion, reading: PoseReading, axes: list[int]) -> list[Term]:
    in_flight = minimum_filter1d(reading.airborne, 2)[1:] ** 4
    acceleration = np.diff(centre_of_mass(motion.points)[:, axes], 2, axis=0)
    if axes == LEVEL:
        return [Term(2, in_flight * (_FLIGHT_ERROR * motion.step**2) ** -2, -acceleration)]
    falling = -_GRAVITY * motion.step**2 - acceleration
    throughout = np.minimum(in_flight[1:], in_flight[:-1])
    return [
        Term(2, in_flight * (_GRAVITY_ERROR * motion.step**2) ** -2, falling),
        Term(3, throughout * (_FLIGHT_ERROR * motion.step**2) ** -2, -np.diff(acceleration, axis=0)),
    ]


def free_shift(motion: Motion, reading: PoseReading, tethered: bool = False) -> Array:
    """From velocities alone, with no floor. It is zero in the first frame.

    Small errors of the contacts add up in a long take. A `tethered` body is slowly drawn back to its own path.
    """
    ground = motion.points[:, 0, LEVEL]
    tether = Term(0, (_TETHER + _TETHER_A_METRE * length(ground - ground.mean(0))) ** -2)
    shift = np.zeros((len(motion), 3))
    for axes in (LEVEL, [1]):
        terms = _velocity_terms(motion, reading, axes) + _flight_terms(motion, reading, axes)
        if tethered and axes == LEVEL:
            terms.append(tether)
        shift[:, axes] = _solved(motion, len(axes), terms)
    return shift - shift[0]


@dataclass(frozen=True, eq=False)
class Footfall:
    frames: slice
    soles: Array  # (frames, 3): the lower of heel and toe, as if both were as thick as the toe
    weights: Array  # (frames,)


def footfalls(motion: Motion, contacts: Contacts) -> list[Footfall]:
    """Each time that a foot bears on something, in order of time."""
    found = []
    lowest = motion.points[..., 1].min(1)
    for ankle in motion.feet:
        toe = HUMAN.children(ankle)[0]
        heels, toes = motion.points[:, ankle].copy(), motion.points[:, toe]
        flat = np.minimum(contacts.of(ankle), contacts.of(toe)) > 0.5
        drops = (heels - toes)[1:, 1]
        heels[:, 1] -= np.percentile(drops[flat], 30) if flat.any() else np.percentile(drops, 20)
        soles = np.where((heels[:, 1] < toes[:, 1])[:, None], heels, toes)
        planted = np.maximum(contacts.of(ankle), contacts.of(toe))
        planted = np.append(planted, planted[-1]) * (soles[:, 1] < lowest + _LOWEST)
        for first, last in runs(planted > 0.5):
            frames = slice(first, last + 1)
            found.append(Footfall(frames, soles[frames], planted[frames] ** 2))
    return sorted(found, key=lambda footfall: footfall.frames.start)


@dataclass(frozen=True, eq=False)
class Slope:
    gradient: Array  # (3,), along the floor: metres of rise a metre
    centre: Array  # (3,), a point of the floor
    relief: float  # metres by which it puts a footfall above or below the centre, as a root mean square
    is_the_cameras: bool  # the body leans with it

    def levelling(self) -> Array:
        """The rotation that makes it flat."""
        normal = unit(Y - self.gradient)
        return rotvec_to_matrix(unit(cross(normal, Y)) * np.arctan(length(self.gradient)))


def find_slope(motion: Motion, falls: list[Footfall]) -> Slope | None:
    """Of the plane that the feet stand on, if it has one. A tilted camera tilts the body too; a ramp does not."""
    if len(falls) < _LEAST_FOOTFALLS:
        return None
    places = np.array([np.median(fall.soles, axis=0) for fall in falls])
    centre = places.mean(0)
    ground, heights = (places - centre)[:, LEVEL], (places - centre)[:, 1]
    gradient = np.zeros(3)
    gradient[LEVEL] = np.linalg.solve(
        ground.T @ ground + len(falls) * (_PLANE_SPREAD / 3) ** 2 * np.eye(2), ground.T @ heights
    )
    angle = np.arctan(length(gradient))
    unexplained = np.std(heights - ground @ gradient[LEVEL])
    if not _LEAST_TILT < angle < _MAX_TILT or unexplained > 0.7 * np.std(heights):
        return None
    if np.std(ground @ unit(gradient[LEVEL])) < _PLANE_SPREAD:
        return None

    masses = centre_of_mass(motion.points)
    lean = unit(np.concatenate([masses[fall.frames] - fall.soles for fall in falls]).mean(0))
    is_the_cameras = bool(_LEANS_WITH_IT * angle < np.arcsin(-lean @ unit(gradient)) < angle + _OWN_LEAN)
    relief = float(np.std(ground @ gradient[LEVEL]))
    return Slope(gradient, centre, relief, is_the_cameras) if is_the_cameras or angle > _LEAST_RAMP else None


def _spread(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _rises(falls: list[Footfall]) -> Array:
    """From the end of each footfall to the start of the next."""
    edges = [(np.median(fall.soles[:5, 1]), np.median(fall.soles[-5:, 1])) for fall in falls]
    starts, ends = np.transpose(edges)
    return starts[1:] - ends[:-1]


def stair_levels(motion: Motion, seen: list[Footfall], felt: list[Footfall]) -> Array:
    """The height of what each footfall stands on, above the first. `felt` is the same falls after `free_shift`.

    A stair is a whole step's rise, in the take's own path and by the legs alike. The hips follow it, or else the
    foot rests there as steadily as on a stool's rung.
    """
    hips = motion.points[:, HIPS, 1].mean(1)
    reach = round(_CLIMBING / motion.step)
    levels = [0.0]
    known = [0.0]
    for fall, seen_rise, felt_rise in zip(seen[1:], _rises(seen), _rises(felt), strict=True):
        direction = np.sign(felt_rise)
        around = hips[max(0, fall.frames.start - reach) : fall.frames.start + reach]
        hips_rise = around[-1] - around[0]
        returns = min(known, key=lambda level: abs(level - levels[-1] - felt_rise))
        is_step = min(direction * seen_rise, direction * felt_rise) > _LEAST_STAIR
        is_steady = len(fall.soles) * motion.step > _STEADY_SECONDS and _spread(fall.soles[:, 1]) < _STEADY
        if is_step and abs(returns - levels[-1] - felt_rise) < _SAME_LEVEL:
            levels.append(returns)
        elif is_step and (is_steady or direction * hips_rise > _HIPS_FOLLOW * _LEAST_STAIR):
            levels.append(levels[-1] + felt_rise)
            known.append(levels[-1])
        else:
            levels.append(levels[-1])
    return np.array(levels)


def heights_of(falls: list[Footfall]) -> Array:
    return np.array([np.median(fall.soles[:, 1]) for fall in falls])


def height_shift(motion: Motion, reading: PoseReading, falls: list[Footfall], levels: Array) -> Array:
    """(frames,): with each footfall on its level. On the whole, the floor stays where it was."""
    weights = np.zeros(len(motion))
    pulls = np.zeros(len(motion))
    for fall, level in zip(falls, levels, strict=True):
        weights[fall.frames] += fall.weights
        pulls[fall.frames] += fall.weights * (level - fall.soles[:, 1])
    wanted = pulls / np.maximum(weights, 1e-9)
    if falls:
        wanted -= np.median(wanted[weights > 0])
    on_floor = Term(0, np.minimum(weights, 1) * _FLOOR_ERROR**-2, wanted[:, None])
    terms = [on_floor, *_velocity_terms(motion, reading, [1]), *_flight_terms(motion, reading, [1])]
    return _solved(motion, 1, terms)[:, 0]


def anchored(shift: Array, fixed: Mask) -> Array:
    """With the same steps as nearly as can be, and zero in the `fixed` frames."""
    if not fixed.any():
        return shift
    terms = [Term(0, np.where(fixed, _ANCHORED**-2, 0)), Term(1, 1.0, np.diff(shift, axis=0))]
    return np.where(fixed[:, None], 0, fit_curve(len(shift), shift.shape[1], terms))
