"""When Clean moves the root: only where the contacts contradict its path, and not where that may be meant."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....body.human import HIPS
from ....geometry.matrices import Array, Mask, Y, length
from ....work import Work, part_of
from ...curves.runs import runs
from ...measures import SPEED_SMOOTHING, TINY, UNCHANGED, WORTH_TELLING
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.tasks.contact import odds
from ...take.tasks.root import RootShift
from ...take.terms import TakeTask
from ..contacts.footfalls import ALONG, Slope, find_slope, footfalls, heights_of, stair_levels
from ..contacts.ground import fading
from ..contacts.reading import PoseReading
from ..cycles import LEVEL
from .findings import Findings, Repair
from .piece import Piece
from .root_path import root_shift

_VERDICT_SMOOTHING = 3.0  # seconds over which the root is judged
_WRONGNESS = (0.45, 0.6)  # the network's confidence that it is wrong, between which the correction fades in
_SURELY_AFLOAT, _BOBBING = 0.03, 0.015  # metres off the floor, and metres a second up or down
_BENEFIT_OF_DOUBT = 0.2  # of that confidence, which noisy feet take away
_STEADY_SECONDS = 3.0  # over which steps and travel are compared
_DELIBERATE_SPEED, _DELIBERATE_SHARE = 0.25, 0.6  # metres a second, and of the faster: no error is that large
_SHORTEST = 1.0  # seconds; a shorter take shows too little of its steps
_LONGEST_FLIGHT = 1.2  # seconds
_FADE = 0.15  # seconds
_FLOOR_ERROR = 0.006  # metres by which a footfall is usually off its floor
_TRUSTED = 0.01  # metres a second by which a root that is half trusted is
_TETHER, _TETHER_A_METRE = 0.6, 3.0  # metres, and more for each that the take itself travels


@dataclass(frozen=True, eq=False)
class RootResult:
    motion: Motion
    distrust: Array  # (frames - 1,): from 0 to 1, how far the root's own path was given up
    kept_sliding: Mask  # (frames - 1,): where the feet slide by intent

    @staticmethod
    def kept(motion: Motion) -> "RootResult":
        return RootResult(motion, np.zeros(len(motion) - 1), np.zeros(len(motion) - 1, bool))


def _report(rows: list[Repair], kind: str, bone: str, steps: Mask) -> None:
    rows += [Repair(kind, bone, first, last + 1) for first, last in runs(steps)]


def deliberate(motion: Motion, shift: Array) -> tuple[Mask, Mask]:
    """The steps in which the body steadily walks on the spot, and those in which it slides."""
    window = max(1, round(_STEADY_SECONDS / motion.step))

    def steady_speed(path: Array) -> Array:
        return length(uniform_filter1d(motion.velocities(path * LEVEL), window, axis=0))

    hips = motion.points[:, HIPS].mean(1)
    travelled, stepped, mismatch = steady_speed(hips), steady_speed(hips + shift), steady_speed(shift)
    is_meant = (mismatch > _DELIBERATE_SPEED) & (mismatch > _DELIBERATE_SHARE * np.maximum(travelled, stepped))
    return is_meant & (travelled < stepped), is_meant & (travelled >= stepped)


def _unsupported(motion: Motion, reading: PoseReading) -> Mask:
    free = reading.contacts.planted.max(1) < 0.5
    for first, last in runs(free):
        free[first : last + 1] = motion.times[last + 1] - motion.times[first] > _LONGEST_FLIGHT
    return free


def _bobbing(motion: Motion, contacts: Contacts) -> float:
    """Metres a second at which the stillest planted point usually rises or sinks."""
    rises = motion.smoothed(motion.velocities(motion.points[:, contacts.joints])[..., 1], SPEED_SMOOTHING)
    stillest = np.where(contacts.planted > 0.5, np.abs(rises), np.inf).min(1)
    return float(np.median(stillest[np.isfinite(stillest)])) if np.isfinite(stillest).any() else 0.0


def _distrust(motion: Motion, reading: PoseReading, lifts: Array, trust: Array) -> Array:
    """From 0 to 1, (frames - 1, 2): along the floor, and in height.

    Feet that are hardly trusted would put the root only roughly right, so it must then be more surely wrong.
    Footfalls that are off their floor speak against its height, unless they are still there, as on tiptoe.
    """
    wrongness = reading.root_is_wrong - _BENEFIT_OF_DOUBT * (1 - trust[:, None])
    wrongness[:, 1] += trust.min() * np.abs(lifts[1:]) / _SURELY_AFLOAT
    wrongness[:, 1] *= min(1, _bobbing(motion, reading.contacts) / _BOBBING) ** 2
    return 1 - fading(motion.smoothed(wrongness, _VERDICT_SMOOTHING), _WRONGNESS)


def _lifts(motion: Motion, contacts: Contacts, felt: Array) -> tuple[Array, Array, bool]:
    """The shift in height that puts each footfall on its floor, (frames,), and how surely.

    Also returns whether there are several floors. On the whole, they stay where they were.
    """
    seen = footfalls(motion, contacts)
    weights = np.zeros(len(motion))
    if not seen:
        return weights, weights, False
    stepped = footfalls(motion.shifted(felt), contacts)
    slopes = find_slope(motion, seen), find_slope(motion, stepped)
    is_ramp = all(slope is not None and not slope.is_the_cameras for slope in slopes)
    levels = heights_of(stepped) if is_ramp else stair_levels(motion, seen, stepped)
    pulls = np.zeros(len(motion))
    for fall, level in zip(seen, levels, strict=True):
        weights[fall.frames] += fall.weights
        pulls[fall.frames] += fall.weights * (level - fall.soles[:, 1])
    lifts = pulls / np.maximum(weights, TINY)
    return lifts - np.median(lifts[weights > 0]), weights.clip(max=1), bool(levels.any())


def camera_tilt(motion: Motion, reading: PoseReading, noise: float) -> Work[Slope | None]:
    """The slope that the take's path and its steps both show, if it stands out of the feet's `noise` (metres)."""
    seen = find_slope(motion, footfalls(motion, reading.contacts))
    if seen is None or not seen.is_the_cameras or seen.relief < noise:
        return None
    stepped = motion.shifted((yield from root_shift(motion, reading)))
    felt = find_slope(stepped, footfalls(stepped, reading.contacts))
    return seen if felt is not None and felt.is_the_cameras else None


def _where_trusted(motion: Motion, distrust: Array, tethered: bool) -> list[TakeTask]:
    """There the root keeps its own velocity along the floor, and its own height.

    Small errors of the contacts add up in a long take, so a `tethered` body is slowly drawn back to its path.
    """
    trust = odds(1 - distrust) ** 2
    ground = motion.points[:, 0] * LEVEL
    leash = _TETHER + _TETHER_A_METRE * length(ground - ground.mean(0))
    return [
        RootShift(motion, 1, np.outer(trust[:, 0] * _TRUSTED**-2, LEVEL)),
        RootShift(motion, 0, np.outer(np.pad(trust[:, 1], (0, 1), "edge") * _FLOOR_ERROR**-2, Y)),
        RootShift(motion, 0, np.outer(leash**-2 * (1 if tethered else UNCHANGED), np.ones(3))),
    ]


def correct_root(
    motion: Motion, reading: PoseReading, piece: Piece, mode: str, strength: float, trust: Array, found: Findings
) -> Work[RootResult]:
    """`mode` is as in `Strengths`, or FIXED for a root that cannot move. `trust` is that in the feet."""
    bone = piece.clip.binding.bone_name(0)
    felt = yield from part_of(root_shift(motion, reading), 0, 0.5)
    on_the_spot, sliding = deliberate(motion, felt)
    unsupported = _unsupported(motion, reading)
    lifts, stands, climbs = _lifts(motion, reading.contacts, felt)
    distrust = np.maximum(mode == "SOLVE", _distrust(motion, reading, lifts * stands, trust))
    meant = np.zeros_like(sliding) if mode == "SOLVE" else on_the_spot | sliding
    is_wrong = (distrust[:, 0] > 0.5) & ~meant & ~unsupported
    is_off = length(np.ptp((is_wrong[:, None] * np.diff(felt * LEVEL, axis=0)).cumsum(0), axis=0)) > WORTH_TELLING

    is_doubtful = piece.is_keyed or np.ptp(motion.times) < _SHORTEST
    if mode != "KEEP":
        _report(found.left, "on_the_spot", bone, on_the_spot & meant)
        _report(found.left, "slide", bone, sliding & meant)
        _report(found.left, "unsupported", bone, unsupported)
    if mode in ("KEEP", "FIXED") or (mode == "AUTO" and is_doubtful):
        if mode != "KEEP" and is_off:
            _report(found.left, "fixed_root" if mode == "FIXED" else "keyed", bone, is_wrong)
        return RootResult(motion, np.zeros(len(motion) - 1), meant)

    allowed = motion.smoothed(1.0 - (meant | unsupported), _FADE)
    distrust = distrust * allowed[:, None]
    if climbs:
        found.left.append(Repair("levels", bone, 0, len(motion) - 1))
    if not distrust.any():
        return RootResult(motion, distrust[:, 0], meant)

    fixed = piece.anchored.copy()
    if piece.is_in_place_loop and mode == "AUTO":
        fixed[[0, -1]] = True
    on_their_floors = RootShift(motion, 0, np.outer(stands * _FLOOR_ERROR**-2, Y), np.outer(lifts, Y))
    tasks = [on_their_floors, *_where_trusted(motion, distrust, tethered=mode != "SOLVE")]
    shift = strength * (yield from part_of(root_shift(motion, reading, tasks, fixed), 0.5, 1))
    if not fixed.any():
        shift -= shift[0] * LEVEL
    for kind, axes, column in (("drift", ALONG, 0), ("float", [1], 1)):
        for first, last in runs(distrust[:, column] > 0.05):
            size = float(length(np.ptp(shift[first : last + 2, axes], axis=0)))
            if size > WORTH_TELLING:
                found.repairs.append(Repair(kind, bone, first, last + 1, 100 * size))
    return RootResult(motion.shifted(shift), distrust.max(1), meant)
