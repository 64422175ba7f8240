"""What the footfalls of a take say about its ground: stairs, a ramp, or a tilted camera."""

from dataclasses import dataclass

import numpy as np

from ....body.human import HIPS, HUMAN
from ....body.masses import centre_of_mass
from ....geometry.matrices import Array, Y, cross, length, rotvec_to_matrix, unit
from ...curves.runs import runs
from ...take.contacts import Contacts
from ...take.motion import Motion
from .ground import ANKLE_HIGH

ALONG = [0, 2]  # the axes along the floor
_LEAST_STAIR, _SAME_LEVEL = 0.1, 0.07  # metres
_HIPS_FOLLOW = 0.7  # of the least stair
_STEADY, _STEADY_SECONDS = 0.01, 0.4  # metres by which a foot's height varies, and for how long
_LEAST_TILT, _LEAST_RAMP = np.radians(2), np.radians(5)
_MAX_TILT = np.radians(30)
_LEAST_FOOTFALLS = 5
_PLANE_SPREAD = 0.25  # metres; footfalls that cover less ground show no slope
_CLIMBING = 1.0  # seconds around a footfall, over which the hips must climb with the feet
_LEANS_WITH_IT = 0.5  # of a slope, by which the body must lean for the camera to be at fault
_OWN_LEAN = np.radians(7)  # a body that leans this much more than the floor is dancing, and shows no camera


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
        planted = np.append(planted, planted[-1]) * (soles[:, 1] < lowest + ANKLE_HIGH[1])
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
    ground, heights = (places - centre)[:, ALONG], (places - centre)[:, 1]
    gradient = np.zeros(3)
    towards_level = len(falls) * (_PLANE_SPREAD / 3) ** 2 * np.eye(2)
    gradient[ALONG] = np.linalg.solve(ground.T @ ground + towards_level, ground.T @ heights)
    angle = np.arctan(length(gradient))
    unexplained = np.std(heights - ground @ gradient[ALONG])
    if not _LEAST_TILT < angle < _MAX_TILT or unexplained > 0.7 * np.std(heights):
        return None
    if np.std(ground @ unit(gradient[ALONG])) < _PLANE_SPREAD:
        return None

    masses = centre_of_mass(motion.points)
    lean = unit(np.concatenate([masses[fall.frames] - fall.soles for fall in falls]).mean(0))
    is_the_cameras = bool(_LEANS_WITH_IT * angle < np.arcsin(-lean @ unit(gradient)) < angle + _OWN_LEAN)
    relief = float(np.std(ground @ gradient[ALONG]))
    return Slope(gradient, centre, relief, is_the_cameras) if is_the_cameras or angle > _LEAST_RAMP else None


def _spread(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _rises(falls: list[Footfall]) -> Array:
    """From the end of each footfall to the start of the next."""
    edges = [(np.median(fall.soles[:5, 1]), np.median(fall.soles[-5:, 1])) for fall in falls]
    starts, ends = np.transpose(edges)
    return starts[1:] - ends[:-1]


def stair_levels(motion: Motion, seen: list[Footfall], felt: list[Footfall]) -> Array:
    """The height of what each footfall stands on, above the first.

    `felt` is the same falls with the root where the legs put it.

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
