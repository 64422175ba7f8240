"""Takes one limb out of the body over one interval of frames, by one exit that fades in and out.

An exit is a direction in the limb's joint space (see `pose.exits`). A distance along it is in metres that the
limb moves. The depth of an overlap is the shortest distance that clears its frame, by whichever exit.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ....collision.pairs import collision_pairs
from ....collision.posed_body import PosedBody
from ....geometry.matrices import Array, Indices, Mask, matrix_to_rotvec, transposed
from ....priors.field import JointField
from ....work import finish
from ...pose.depenetration import clearing_limb, no_less_plausible
from ...pose.exits import LADDER, Exit, exits
from .limb_correction import CorrectionLimits, ExitPath
from .overlap_kinds import DEEP, SHALLOW, is_deep, is_tangled

_MIN_FADE = 0.15  # seconds
_FADE_GROWTH = 0.5  # seconds for each square root of a metre
_ENVELOPE_DECIMALS = 9  # of a metre; rounding makes the envelope exactly zero beyond its fades

# Choosing an exit.
_PROBE_COUNT = 7  # frames that are tested inside the interval, and at most as many in its fades
_FADE_PROBE_RANGE = (0.1, 0.95)  # fractions of the full distance, between which a frame is in a fade
_IK_EXIT_EXTENSION = 2  # times what the middle frame needs, since other frames may need more
_MAX_EXITS_FOLLOWED = 3

# Following it. Distances are fractions of the one at which the probed frames are clear.
_TRIAL_FRACTIONS = (0.7, 0.45, 0.2)
_FRACTION_IF_ALL_CLEAR = -0.05  # stands for the next trial in that row
_SAFETY_FRACTION = 0.3  # added to the first trial that collides
_RETRY_INCREASE = 0.25
_MAX_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class MotionProblem:
    """A motion that is being depenetrated. What follows `penetrated` changes in place as limbs come out."""

    field: JointField
    posed_body: Callable[[int], PosedBody]  # at a frame
    times: Array  # (frames,), in seconds
    movable: set[int]  # joints
    pinned: Mask  # (frames, limbs)
    original: Array  # (frames, joints, 3, 3)
    penetrated: Mask  # (frames, limbs), in `original`
    poses: Array  # (frames, joints, 3, 3)
    penetrating: Mask  # (frames, limbs)
    allowed_moves: Array  # (frames, limbs): metres from `original`, as the overlaps solved so far have earned


@dataclass(frozen=True, eq=False)
class Solution:
    """For the frames of a `LimbInterval`."""

    poses: Array  # (frames, joints, 3, 3)
    colliding: Mask  # (frames,): those that should be clear, and are not
    allowed_moves: Array  # (frames,), in metres


def _fade_seconds(distance: Array | float) -> Array:
    return _MIN_FADE + _FADE_GROWTH * np.sqrt(distance)


def _ladder(nearest: float, furthest: float) -> list[float]:
    return [distance for distance in LADDER if nearest <= distance <= furthest]


def _reaching(paths: list[ExitPath], distance: float) -> list[ExitPath]:
    return [path for path in paths if path.reaches(distance)]


class LimbInterval:
    """The frames in which one limb penetrates, with enough around them to fade in and out.

    A `frame` counts from the start of the motion, and an `index` from the start of the interval.
    """

    def __init__(self, problem: MotionProblem, limb: int, penetrating: Indices) -> None:
        times = problem.times
        longest_fade = _fade_seconds(DEEP.max_move)
        # One frame more on either side stays as it is, and shows how the correction starts and ends.
        first = max(0, int(np.searchsorted(times, times[penetrating[0]] - longest_fade)) - 1)
        end = min(len(times), int(np.searchsorted(times, times[penetrating[-1]] + longest_fade)) + 1)

        self.problem = problem
        self.limb = limb
        self.frames = np.arange(first, end)
        self.times = times[first:end]
        self.poses = problem.poses[first:end].copy()
        self.penetrating = penetrating - first

        # Where else the limb penetrates is left to other intervals.
        pinned = problem.pinned[first:end, limb]
        self.must_be_clear = ~pinned & ~problem.penetrating[first:end, limb]
        self.must_be_clear[self.penetrating] = True

        pin_times = np.concatenate([[-np.inf], self.times[pinned], [np.inf]])
        next_pin = np.searchsorted(pin_times, self.times).clip(1)
        self._time_since_pin = self.times - pin_times[next_pin - 1]
        self._time_until_pin = pin_times[next_pin] - self.times

        evenly_spaced = np.linspace(0, len(penetrating) - 1, _PROBE_COUNT).astype(int)
        self._probes = self.penetrating[np.unique(evenly_spaced)]
        self._chain = collision_pairs(problem.field.tree).limbs[limb]
        self._known_clear: dict[tuple[ExitPath, int, float], bool] = {}

        self._body = problem.posed_body(penetrating[0]).body
        limb_joints = np.flatnonzero(self._body.moved_by[:-1, self._chain[0]])
        self._limits = CorrectionLimits(self._body, limb_joints, problem.original[first:end], self.times)

    def solve(self) -> Solution | None:
        """By the shortest exit that is in proportion to the overlap's depth, if there is one."""
        allowance = DEEP if self._may_go_round() else SHALLOW
        ik_exit = self._ik_exit(allowance.max_move)
        if ik_exit is None:  # it has tried the other exits too
            return None
        candidates = [ik_exit, *exits(self.problem.field.tree, self.poses, self.limb)]
        paths = [ExitPath(self._body, candidate, self.penetrating) for candidate in candidates]
        depth = self._depth(paths, allowance.max_move)
        if depth is None:
            return None

        furthest = allowance.move_for(depth)
        clear_exits = self._clear_exits(paths, depth, furthest)
        for path, distance in itertools.islice(clear_exits, _MAX_EXITS_FOLLOWED):
            solution = self._follow_exit(path, distance, furthest)
            if solution is not None:
                return solution
        return None

    def _may_go_round(self) -> bool:
        """Not where two limbs are tangled: each stands in the other's way, and would be thrown clear of it."""
        problem = self.problem

        def holds_in_any(test: Callable[[PosedBody, Array, int], bool], frames: Indices) -> bool:
            return any(test(problem.posed_body(frame), problem.original[frame], self.limb) for frame in frames)

        penetrated = self.frames[problem.penetrated[self.frames, self.limb]]
        probed = np.intersect1d(penetrated, self.frames[self._probes])
        return holds_in_any(is_deep, probed) and not holds_in_any(is_tangled, penetrated)

    def _depth(self, paths: list[ExitPath], furthest: float) -> float | None:
        """Of the deepest probed frame, as a distance of `LADDER`. None if one has no exit within `furthest`."""
        middle = self.penetrating.mean()
        remaining = sorted(self._probes.tolist(), key=lambda index: abs(index - middle))
        for distance in _ladder(0, furthest):
            reaching = _reaching(paths, distance)
            while any(self._is_clear(path, remaining[0], distance) for path in reaching):
                remaining.pop(0)
                if not remaining:
                    return distance
        return None

    def _clear_exits(
        self, paths: list[ExitPath], nearest: float, furthest: float
    ) -> Iterator[tuple[ExitPath, float]]:
        """The exits that clear the probed frames, each with its distance, shortest first."""
        for distance in _ladder(nearest, furthest):
            required = np.zeros(len(self.times))
            required[self.penetrating] = distance
            envelope = self._envelope(required)
            probes = [*self._probes.tolist(), *self._fade_probes(envelope, distance)]
            for path in _reaching(paths, distance):
                collision = self._first_collision(path, probes, envelope)
                if collision is not None:
                    # That frame will likely stop the next exit too, so it is tested first.
                    probes.remove(collision)
                    probes.insert(0, collision)
                elif self._stays_plausible(path, distance):
                    yield path, distance

    def _follow_exit(self, path: ExitPath, full_distance: float, furthest: float) -> Solution | None:
        """Takes the limb only as far as each frame needs. None if that makes it jump, or gains nothing."""
        allowed_moves = np.maximum(self.problem.allowed_moves[self.frames, self.limb], furthest)
        required = np.zeros(len(self.times))
        for index in self.penetrating:
            required[index] = self._required_distance(path, index, full_distance)

        best = None
        fewest_collisions = len(self.penetrating)
        for _ in range(_MAX_ROUNDS):
            envelope = self._limits.shortened(path, self._envelope(required), allowed_moves)
            is_moved = envelope > 0
            poses = np.where(is_moved[:, None, None, None], path.along(envelope), self.poses)
            if not self._limits.is_continuous(poses):
                break
            colliding = np.zeros(len(self.times), bool)
            colliding[self.penetrating] = True
            for index in np.flatnonzero(self.must_be_clear & is_moved):
                colliding[index] = not self._is_clear(path, index, envelope[index])
            if colliding.sum() < fewest_collisions:
                best = Solution(poses, colliding, allowed_moves)
                fewest_collisions = int(colliding.sum())
            if not colliding.any():
                break
            # A frame between the probes may need more, and a fade may move the limb into something else.
            increased = envelope[colliding] + _RETRY_INCREASE * full_distance
            required[colliding] = np.maximum(required[colliding], increased).clip(max=furthest)
        return best

    def _ik_exit(self, furthest: float) -> Exit | None:
        """The exit that the collision-free IK finds for the middle frame, if it finds one."""
        problem = self.problem
        index = self.penetrating[len(self.penetrating) // 2]
        pose = self.poses[index]
        body = problem.posed_body(self.frames[index])
        solved = finish(clearing_limb(problem.field, body, pose, self.limb, problem.movable, furthest=furthest))
        if solved is None:
            return None
        chain = self._chain
        rotvecs = _IK_EXIT_EXTENSION * matrix_to_rotvec(transposed(pose[chain]) @ solved[chain])
        return Exit(problem.field.tree, self.poses, chain, np.tile(rotvecs, (len(self.poses), 1, 1)))

    def _envelope(self, required: Array) -> Array:
        """Smooth distances (frames,) that are at least `required`, and zero at pinned frames.

        Each frame that requires a distance puts up a raised cosine, and the envelope is their maximum.
        """
        peaks = np.flatnonzero(required)
        heights = required[peaks]
        time_from_peak = self.times[:, None] - self.times[peaks]  # (frames, peaks)
        time_to_pin = np.where(time_from_peak < 0, self._time_since_pin[peaks], self._time_until_pin[peaks])
        widths = np.minimum(_fade_seconds(heights), time_to_pin)
        phases = np.minimum(np.abs(time_from_peak) / widths, 1)
        bumps = heights * np.cos(np.pi / 2 * phases) ** 2
        return bumps.max(1).round(_ENVELOPE_DECIMALS)

    def _fade_probes(self, envelope: Array, distance: float) -> list[int]:
        low, high = _FADE_PROBE_RANGE
        is_fading = (envelope > low * distance) & (envelope < high * distance)
        fading = np.flatnonzero(self.must_be_clear & is_fading)
        stride = 1 + len(fading) // _PROBE_COUNT
        return fading[::stride].tolist()

    def _required_distance(self, path: ExitPath, index: int, full_distance: float) -> float:
        for fraction in _TRIAL_FRACTIONS:
            if not self._is_clear(path, index, fraction * full_distance):
                return full_distance * (fraction + _SAFETY_FRACTION)
        return full_distance * (_FRACTION_IF_ALL_CLEAR + _SAFETY_FRACTION)

    def _is_clear(self, path: ExitPath, index: int, distance: float) -> bool:
        key = (path, index, distance)
        if key not in self._known_clear:
            body = self.problem.posed_body(self.frames[index])
            pose = path.at(np.array([index]), distance)[0]
            self._known_clear[key] = body.is_clear(pose, self.limb)
        return self._known_clear[key]

    def _first_collision(self, path: ExitPath, probes: list[int], envelope: Array) -> int | None:
        for index in probes:
            if not self._is_clear(path, index, envelope[index]):
                return index
        return None

    def _stays_plausible(self, path: ExitPath, distance: float) -> bool:
        return no_less_plausible(self.problem.field, self.poses[self._probes], path.at(self._probes, distance))
