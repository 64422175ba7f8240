"""Takes one limb out of the body over one interval of frames, by one exit that fades in and out.

An exit is a direction in the limb's joint space (see `pose.exits`). A distance along it is in metres that the
limb moves.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...collision.pairs import collision_pairs
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Indices, Mask, matrix_to_rotvec, transposed
from ...priors.field import JointField
from ..pose.depenetration import depenetrate_limb, no_less_plausible
from ..pose.exits import LADDER, Exit, exits

_MIN_FADE = 0.15  # seconds
_FADE_GROWTH = 0.5  # seconds for each square root of a metre
_ENVELOPE_DECIMALS = 9  # of a metre; rounding makes the envelope exactly zero beyond its fades

# Choosing an exit.
_PROBE_COUNT = 7  # frames that are tested inside the interval, and at most as many in its fades
_FADE_PROBE_RANGE = (0.1, 0.95)  # fractions of the full distance, between which a frame is in a fade
_IK_EXIT_EXTENSION = 2  # times what the middle frame needs, since other frames may need more

# Following it. Distances are fractions of the one at which the whole interval is clear.
_TRIAL_FRACTIONS = (0.7, 0.45, 0.2)
_FRACTION_IF_ALL_CLEAR = -0.05  # stands for the next trial in that row
_SAFETY_FRACTION = 0.3  # added to the first trial that collides
_RETRY_INCREASE = 0.25
_MIN_RETRY_FRACTION = 0.6
_MAX_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class MotionProblem:
    """A motion that is being depenetrated."""

    field: JointField
    posed_body: Callable[[int], PosedBody]  # at a frame
    poses: Array  # (frames, joints, 3, 3); changed in place as limbs come out
    times: Array  # (frames,), in seconds
    movable: set[int]  # joints
    pinned: Mask  # (frames, limbs)


def _fade_seconds(distance: Array | float) -> Array:
    return _MIN_FADE + _FADE_GROWTH * np.sqrt(distance)


class LimbInterval:
    """The frames in which one limb penetrates, with enough around them to fade in and out.

    A `frame` counts from the start of the motion, and an `index` from the start of the interval.
    """

    def __init__(self, problem: MotionProblem, limb: int, penetrating: Indices, postponed: Indices) -> None:
        """`postponed` are frames in which the limb penetrates too, but which another interval will solve."""
        times = problem.times
        longest_fade = _fade_seconds(LADDER[-1])
        first = np.searchsorted(times, times[penetrating[0]] - longest_fade)
        end = np.searchsorted(times, times[penetrating[-1]] + longest_fade)

        self.problem = problem
        self.limb = limb
        self.frames = np.arange(first, end)
        self.times = times[first:end]
        self.poses = problem.poses[first:end].copy()
        self.penetrating = penetrating - first
        self.must_be_clear = ~problem.pinned[first:end, limb] & ~np.isin(self.frames, postponed)

        pin_times = np.concatenate([[-np.inf], times[problem.pinned[:, limb]], [np.inf]])
        next_pin = np.searchsorted(pin_times, self.times).clip(1)
        self._time_since_pin = self.times - pin_times[next_pin - 1]
        self._time_until_pin = pin_times[next_pin] - self.times

    def choose_exit(self) -> tuple[Exit, float] | None:
        """The exit that clears the probed frames at the shortest distance, and that distance."""
        candidates = [*self._ik_exits(), *exits(self.problem.field.tree, self.poses, self.limb)]
        evenly_spaced = np.linspace(0, len(self.penetrating) - 1, _PROBE_COUNT).astype(int)
        inner_probes = self.penetrating[np.unique(evenly_spaced)].tolist()

        for distance in LADDER:
            required = np.zeros(len(self.times))
            required[self.penetrating] = distance
            envelope = self._envelope(required)
            probes = [*inner_probes, *self._fade_probes(envelope, distance)]
            for candidate in candidates:
                if not candidate.reaches(distance):
                    continue
                collision = self._first_collision(candidate, probes, envelope)
                if collision is not None:
                    # That frame will likely stop the next exit too, so it is tested first.
                    probes.remove(collision)
                    probes.insert(0, collision)
                elif self._stays_plausible(candidate, inner_probes, distance):
                    return candidate, distance
        return None

    def follow_exit(self, chosen: Exit, full_distance: float) -> Array:
        """The poses (frames, joints, 3, 3), with the limb only as far along the exit as each frame needs."""
        required = np.zeros(len(self.times))
        for index in self.penetrating:
            required[index] = self._required_distance(chosen, index, full_distance)

        # A fade may move the limb into something else. Such frames are sent further along.
        tested = np.zeros(len(self.times))
        for _ in range(_MAX_ROUNDS):
            envelope = self._envelope(required)
            untested = np.flatnonzero(self.must_be_clear & (envelope != tested))
            colliding = [index for index in untested if not self._is_clear(chosen, index, envelope[index])]
            if not colliding:
                break
            tested = envelope
            increased = envelope[colliding] + _RETRY_INCREASE * full_distance
            required[colliding] = np.maximum(increased, _MIN_RETRY_FRACTION * full_distance)
        return np.array([chosen.at(index, distance) for index, distance in enumerate(envelope)])

    def _ik_exits(self) -> list[Exit]:
        """The exit that the collision-free IK finds for the middle frame, if it finds one."""
        problem = self.problem
        index = self.penetrating[len(self.penetrating) // 2]
        pose = self.poses[index]
        body = problem.posed_body(self.frames[index])
        solved = depenetrate_limb(problem.field, body, pose, self.limb, problem.movable)
        if solved is None:
            return []
        chain = collision_pairs(problem.field.tree).limbs[self.limb]
        rotvecs = _IK_EXIT_EXTENSION * matrix_to_rotvec(transposed(pose[chain]) @ solved[chain])
        return [Exit(problem.field.tree, self.poses, chain, np.tile(rotvecs, (len(self.poses), 1, 1)))]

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

    def _required_distance(self, chosen: Exit, index: int, full_distance: float) -> float:
        for fraction in _TRIAL_FRACTIONS:
            if not self._is_clear(chosen, index, fraction * full_distance):
                return full_distance * (fraction + _SAFETY_FRACTION)
        return full_distance * (_FRACTION_IF_ALL_CLEAR + _SAFETY_FRACTION)

    def _is_clear(self, candidate: Exit, index: int, distance: float) -> bool:
        body = self.problem.posed_body(self.frames[index])
        return body.is_clear(candidate.at(index, distance), self.limb)

    def _first_collision(self, candidate: Exit, probes: list[int], envelope: Array) -> int | None:
        for index in probes:
            if not self._is_clear(candidate, index, envelope[index]):
                return index
        return None

    def _stays_plausible(self, candidate: Exit, probes: list[int], distance: float) -> bool:
        moved = np.array([candidate.at(index, distance) for index in probes])
        return no_less_plausible(self.problem.field, self.poses[probes], moved)
