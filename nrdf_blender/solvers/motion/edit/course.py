"""Where a take goes over the floor: along a curve, in shorter steps where that is steep, and onto marks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.optimize import least_squares

from ....errors import NrdfError
from ....geometry.matrices import Array, X, Y, apply, length, rotvec_to_matrix, transform
from ...take.ground import Terrain
from ...take.motion import Motion
from ..cycles import LEVEL
from ..travel import steady
from .goals import Goals, Pin, Remark

_PATH_SMOOTHING, _BEARING_SMOOTHING = 0.3, 0.5  # seconds
_MOVING = 0.25  # metres a second
_TRAVELS = 0.5  # metres
_SPACING, _CORNER = 0.05, 0.25  # metres between a curve's samples, and over which its corners are rounded
_FITS = (0.8, 1.25)  # a curve of about the take's own length is walked to its end
_STRIDES = (0.6, 1.3)  # of the take's own, that a person would take
_RISE_A_STEP, _RISERS = 0.175, (0.13, 0.25)  # metres: on a slope, and of stairs that are taken one at a time
_LONGEST_TREAD = 0.36  # metres
_STAIRWAY = 0.7  # metres; a slope that is shorter is a kerb or a seat
_A_LEAN = 0.15  # metres; hips that are pinned less far off lean there, and no step changes
_KEEPS_ITS_END = 1.5  # metres of travel after the last mark
_KNOTS = 6
# The weights of a mark's place and facing, of bends, of changes of stride, of the stride, and of the first heading
_PLACE, _FACING, _BENDING, _PACING, _STRIDE, _SETTING_OUT = 100.0, 30.0, 2.5, 5.0, 0.5, 0.15
_MET = 0.02  # metres


def turns_by(angles: Array) -> Array:
    return rotvec_to_matrix(np.multiply.outer(angles, Y))


@dataclass(frozen=True, eq=False)
class Course:
    """The steady path under the body, as it was and is to be, (frames, 3), and the turn that goes with it."""

    old: Array
    new: Array
    headings: Array  # radians

    @cached_property
    def moves(self) -> Array:
        """(frames, 4, 4): of the whole body."""
        turns = turns_by(self.headings)
        return transform(turns, self.new - apply(turns, self.old))

    def moved(self, points: Array) -> Array:
        return apply(self.moves[:, :3, :3], points) + self.moves[:, :3, 3]


@dataclass(frozen=True, eq=False)
class _Track:
    points: Array
    arcs: Array  # metres from its start
    bearings: Array  # radians about up

    def at(self, arcs: Array) -> tuple[Array, Array]:
        """It goes straight on past its end."""
        points = np.column_stack([np.interp(arcs, self.arcs, column) for column in self.points.T])
        onward = np.outer((arcs - self.arcs[-1]).clip(0), turns_by(self.bearings[-1])[:, 2])
        return points + onward, np.interp(arcs, self.arcs, self.bearings)


def _arcs(points: Array) -> Array:
    return np.append(0, length(np.diff(points, axis=0)).cumsum())


def _bearings(directions: Array) -> Array:
    return np.unwrap(np.arctan2(directions[:, 0], directions[:, 2]))


def _own_track(motion: Motion, path: Array) -> _Track:
    """While it stands, its bearing goes over from the way that it came to the way that it leaves."""
    velocities = np.gradient(steady(motion.times, path, _BEARING_SMOOTHING), motion.times, axis=0)
    moving = np.flatnonzero(length(velocities) > _MOVING)
    frames = np.arange(len(motion))
    bearings = np.interp(frames, moving, _bearings(velocities[moving])) if len(moving) else np.zeros(len(motion))
    return _Track(path, _arcs(path), bearings)


def _along_curve(curve: Array) -> _Track:
    arcs = _arcs(curve * LEVEL)
    even = np.linspace(0, arcs[-1], 3 + int(arcs[-1] / _SPACING))
    points, _ = _Track(curve * LEVEL, arcs, np.zeros(len(arcs))).at(even)
    margin = len(points) - 1
    extended = np.pad(points, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    rounded = gaussian_filter1d(extended, _CORNER / _SPACING, axis=0)[margin:-margin]
    return _Track(rounded, _arcs(rounded), _bearings(np.gradient(rounded, axis=0)))


def _longest_steps(track: _Track, terrain: Terrain, level: float, reach: float) -> tuple[Array, Array]:
    """Places along a track, and the metres that a step may have at each for what it has to climb."""
    arcs = np.arange(0, reach + 2 * _SPACING, _SPACING)
    heights = terrain.along(track.at(arcs)[0], level)
    slopes = np.abs(gaussian_filter1d(np.gradient(heights, _SPACING), _CORNER / _SPACING))
    lasting = median_filter(slopes, 1 + 2 * round(_STAIRWAY / _SPACING), mode="nearest")
    risers = np.abs(np.diff(heights))
    risers = risers[(risers > _RISERS[0]) & (risers < _RISERS[1])]
    rise = np.median(risers) if len(risers) else _RISE_A_STEP
    return arcs, rise / np.maximum(np.minimum(slopes, 1.1 * lasting), 1e-3)


def _followed(motion: Motion, old: Array, goals: Goals, steps: Array, remarks: list[Remark]) -> Course:
    own = _own_track(motion, old)
    track, pace = own, 1.0
    if goals.path is not None:
        if own.arcs[-1] < _TRAVELS:
            raise NrdfError("The take does not travel, so it cannot follow a path")
        track = _along_curve(goals.path)
        share = track.arcs[-1] / own.arcs[-1]
        pace = share if _FITS[0] < share < _FITS[1] else 1.0

    arcs = pace * own.arcs
    if goals.terrain is not None and own.arcs[-1] > _TRAVELS:
        places, longest = _longest_steps(track, goals.terrain, motion.points[0, motion.feet, 1].min(), arcs[-1])
        for frame, advance in enumerate(np.diff(own.arcs)):
            step = np.interp(arcs[frame], places, longest)
            most = _STRIDES[1] if step < _LONGEST_TREAD else pace
            arcs[frame + 1] = arcs[frame] + advance * min(most, step / max(steps[frame], _SPACING))
        if (behind := pace * own.arcs[-1] - arcs[-1]) > _TRAVELS:
            remarks.append(Remark("steep", size=behind))
    if track is own and np.allclose(arcs, own.arcs):
        return Course(old, old, np.zeros(len(motion)))

    if track is not own and abs(left := track.arcs[-1] - arcs[-1]) > _TRAVELS / 2:
        remarks.append(Remark("long_path" if left > 0 else "short_path", size=abs(left)))
    new, bearings = track.at(arcs)
    return Course(old, new, bearings - own.bearings)


@dataclass(frozen=True)
class _Mark:
    frame: int
    place: Array
    turn: float | None  # radians, from how the take faces there


def _marks(motion: Motion, pins: list[Pin]) -> list[_Mark]:
    marks = []
    for pin in pins:
        for row in sorted({0, len(pin.frames) - 1}):
            frame = int(pin.frames[row])
            turn = None
            if pin.rotations is not None:
                lefts = np.array([motion.poses[frame, 0] @ X, pin.rotations[row] @ X])
                turn = float(np.diff(_bearings(lefts))[0])
            marks.append(_Mark(frame, pin.positions[row] * LEVEL, turn))
    return sorted(marks, key=lambda mark: mark.frame)


def _wrapped(angles: Array | float) -> Array:
    return np.angle(np.exp(1j * np.asarray(angles)))


def _carried_to(course: Course, hips: Array, mark: _Mark) -> Course:
    """The whole take, rigidly."""
    turn = 0.0 if mark.turn is None else float(_wrapped(mark.turn - course.headings[mark.frame]))
    new = (course.new - course.moved(hips)[mark.frame]) @ turns_by(np.array(turn)).T + mark.place
    return Course(course.old, new, course.headings + turn)


def _steered(course: Course, hips: Array, marks: list[_Mark], remarks: list[Remark]) -> Course:
    """By the least bending, and the most even change of stride."""
    arcs = _arcs(course.new)
    knots = np.linspace(0, arcs[-1], _KNOTS + 2 * len(marks))
    frames, places = [mark.frame for mark in marks], np.array([mark.place for mark in marks])
    faced = [mark for mark in marks if mark.turn is not None]

    def course_for(unknowns: Array) -> Course:
        turns, paces = (np.interp(arcs, knots, values) for values in unknowns.reshape(2, -1))
        steps = np.exp(paces[1:, None]) * apply(turns_by(turns[1:]), np.diff(course.new, axis=0))
        return Course(course.old, np.cumsum([course.new[0], *steps], 0), course.headings + turns)

    def misses(unknowns: Array) -> Array:
        turns, paces = unknowns.reshape(2, -1)
        steered = course_for(unknowns)
        off_place = (steered.moved(hips)[frames] - places).ravel()
        off_facing = _wrapped(np.array([steered.headings[mark.frame] - (mark.turn or 0) for mark in faced]))
        shape = _BENDING * np.diff(turns), _PACING * np.diff(paces), _STRIDE * paces, _SETTING_OUT * turns[:1]
        return np.concatenate([_PLACE * off_place, _FACING * off_facing, *shape])

    bounds = [
        np.repeat([turn, np.log(stride)], len(knots))
        for turn, stride in zip((-np.inf, np.inf), _STRIDES, strict=True)
    ]
    found = least_squares(misses, np.zeros(2 * len(knots)), bounds=bounds, max_nfev=40, ftol=1e-3).x
    steered = course_for(found)
    left = length(steered.moved(hips)[frames] - places)
    if left.max() > _MET:
        is_short = found[len(knots) :].mean() > 0
        remarks.append(Remark("long_stride" if is_short else "short_stride", frames[left.argmax()], left.max()))
    return steered


def _onto_marks(motion: Motion, course: Course, marks: list[_Mark], remarks: list[Remark]) -> Course:
    hips = motion.points[:, 0] * LEVEL
    arcs = _arcs(course.new)
    at_an_end = [min(arcs[mark.frame], arcs[-1] - arcs[mark.frame]) < _TRAVELS < arcs[-1] for mark in marks]
    is_off = [
        length(course.moved(hips)[mark.frame] - mark.place) > (_MET if is_at_an_end else _A_LEAN)
        or (mark.turn is not None and abs(_wrapped(mark.turn - course.headings[mark.frame])) > _A_LEAN)
        for mark, is_at_an_end in zip(marks, at_an_end, strict=True)
    ]
    if not any(is_off):
        return course
    if arcs[marks[0].frame] < _TRAVELS:  # it has no steps to get there with
        course = _carried_to(course, hips, marks[0])
    elif arcs[-1] - arcs[marks[-1].frame] > _KEEPS_ITS_END:
        marks = [*marks, _Mark(len(motion) - 1, course.moved(hips)[-1], None)]
    return _steered(course, hips, marks, remarks) if arcs[marks[-1].frame] > _TRAVELS else course


def course_of(motion: Motion, goals: Goals, steps: Array, remarks: list[Remark]) -> Course:
    """`steps` are as from `steps_of`."""
    old = steady(motion.times, motion.points[:, 0] * LEVEL, _PATH_SMOOTHING)
    course = _followed(motion, old, goals, steps, remarks)
    return _onto_marks(motion, course, _marks(motion, [pin for pin in goals.pins if pin.joint == 0]), remarks)
