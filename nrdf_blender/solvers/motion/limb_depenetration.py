"""Takes the limbs of a motion out of the body, smoothly in time.

Clearing each frame alone would hold a hand at the belly and then pop it to the back. So each stretch of
frames leaves by one way, the shortest that is clear throughout, and eases in and out of it.
"""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from ...collision.pairs import collision_pairs
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Indices, Mask, matrix_to_rotvec, transposed
from ...priors.field import JointField
from ...work import Work
from ..pose.depenetration import depenetrate_limb, free_limbs, no_less_plausible
from ..pose.exits import LADDER, Exit, exits

_LONGEST = 1.5  # seconds; a longer stretch is taken in parts
_PROBES = 7
_ROUNDS = 4


def _ease_seconds(distance: Array | float) -> Array:
    return 0.15 + 0.5 * np.sqrt(distance)


class _Stretch:
    """Frames in which one limb is stuck, with those around them."""

    def __init__(self, clearing: "_Clearing", limb: int, stuck: Indices, later: Indices) -> None:
        times, reach = clearing.times, _ease_seconds(LADDER[-1])
        self.first, last = np.searchsorted(times, [times[stuck[0]] - reach, times[stuck[-1]] + reach])
        self.clearing, self.limb, self.stuck = clearing, limb, stuck - self.first
        self.times, self.poses = times[self.first : last], clearing.poses[self.first : last].copy()
        self.checked = ~clearing.pinned[self.first : last, limb] & ~np.isin(np.arange(self.first, last), later)
        pins = np.concatenate([[-np.inf], times[clearing.pinned[:, limb]], [np.inf]])
        after = np.searchsorted(pins, self.times).clip(1)
        self.room = self.times - pins[after - 1], pins[after] - self.times

    def is_clear(self, way: Exit, index: int, distance: float) -> bool:
        return self.clearing.posed_body(self.first + index).is_clear(way.at(index, distance), self.limb)

    def envelope(self, needed: Array) -> Array:
        """A smooth curve that is at least `needed`, and zero at pinned frames."""
        at = np.flatnonzero(needed)
        offsets, ease = self.times[:, None] - self.times[at], _ease_seconds(needed[at])
        widths = np.minimum(ease, np.where(offsets < 0, self.room[0][at], self.room[1][at]))
        return (needed[at] * np.cos(np.pi / 2 * np.minimum(np.abs(offsets) / widths, 1)) ** 2).max(1).round(9)

    def _flat(self, distance: float) -> Array:
        return distance * np.isin(np.arange(len(self.times)), self.stuck)

    def _flow_way(self) -> list[Exit]:
        """The way that the flow finds for the middle frame."""
        index, clearing, chain = self.stuck[len(self.stuck) // 2], self.clearing, self.clearing.limbs[self.limb]
        pose = self.poses[index]
        cleared = depenetrate_limb(
            clearing.field, clearing.posed_body(self.first + index), pose, self.limb, clearing.movable
        )
        if cleared is None:
            return []
        turns = 2 * matrix_to_rotvec(transposed(pose[chain]) @ cleared[chain])
        return [Exit(clearing.field.tree, self.poses, chain, np.tile(turns, (len(self.poses), 1, 1)))]

    def choose(self) -> tuple[Exit, float] | None:
        ways = [*self._flow_way(), *exits(self.clearing.field.tree, self.poses, self.limb)]
        inside = self.stuck[np.unique(np.linspace(0, len(self.stuck) - 1, _PROBES).astype(int))].tolist()
        for distance in LADDER:
            curve = self.envelope(self._flat(distance))
            ramps = np.flatnonzero(self.checked & (curve > 0.1 * distance) & (curve < 0.95 * distance))
            probes = [*inside, *ramps[:: 1 + len(ramps) // _PROBES].tolist()]
            for way in (way for way in ways if distance < 1.3 * way.span):
                failed = next((index for index in probes if not self.is_clear(way, index, curve[index])), None)
                if failed is not None:
                    probes.insert(0, probes.pop(probes.index(failed)))  # it will likely stop the next way too
                elif no_less_plausible(
                    self.clearing.field, self.poses[inside], np.array([way.at(i, distance) for i in inside])
                ):
                    return way, distance
        return None

    def follow(self, way: Exit, most: float) -> Array:
        """The poses, with the limb only as far along the way as each frame needs."""
        needed = np.zeros(len(self.times))
        for index in self.stuck:
            shares = (share for share in (0.7, 0.45, 0.2) if not self.is_clear(way, index, share * most))
            needed[index] = most * (next(shares, -0.05) + 0.3)
        passed = np.zeros(len(self.times))
        for _ in range(_ROUNDS):
            curve = self.envelope(needed)
            unsure = np.flatnonzero(self.checked & (curve != passed))
            failed = [index for index in unsure if not self.is_clear(way, index, curve[index])]
            if not failed:
                break
            passed, needed[failed] = curve.copy(), np.maximum(curve[failed] + 0.25 * most, 0.6 * most)
        return np.array([way.at(index, distance) for index, distance in enumerate(curve)])


class _Clearing:
    def __init__(
        self,
        field: JointField,
        posed_body: Callable[[int], PosedBody],
        poses: Array,
        times: Array,
        movable: set[int],
        pinned: Mask,
    ) -> None:
        self.field, self.poses, self.times, self.movable, self.pinned = field, poses.copy(), times, movable, pinned
        self.posed_body, self.limbs = posed_body, collision_pairs(field.tree).limbs

    def stretches(self, frames: Indices) -> list[Indices]:
        runs = np.split(frames, 1 + np.flatnonzero(np.diff(self.times[frames]) > 0.25))
        parts = (np.array_split(run, 1 + int(np.ptp(self.times[run]) / _LONGEST)) for run in runs if len(run))
        return [part for run in parts for part in run if len(part)]

    def still_stuck(self, frames: Iterable[int], limb: int) -> Indices:
        return np.array([f for f in frames if not self.posed_body(f).is_clear(self.poses[f], limb)], int)

    def clear(self, limb: int, stuck: Indices, later: Indices) -> bool:
        stretch = _Stretch(self, limb, stuck, later)
        if (chosen := stretch.choose()) is None:
            return False
        cleared = stretch.follow(*chosen)
        self.poses[stretch.first : stretch.first + len(cleared)] = cleared
        moved = np.flatnonzero(stretch.checked & (cleared != stretch.poses).any((1, 2, 3))) + stretch.first
        for frame in self.still_stuck(moved, limb):
            pose = depenetrate_limb(self.field, self.posed_body(frame), self.poses[frame], limb, self.movable)
            self.poses[frame] = self.poses[frame] if pose is None else pose
        return True


def depenetrate_limbs(
    field: JointField,
    posed_body: Callable[[int], PosedBody],
    poses: Array,
    times: Array,
    movable: set[int],
    suspects: Iterable[int],
    pinned: Mask,
) -> Work[tuple[Array, Mask]]:
    """Yields its progress. Returns the cleared poses, and where limbs are still stuck, (frames, limbs).

    `times` is in seconds. Only the `suspects` are looked at, and limbs stay where `pinned`, (frames, limbs).
    """
    clearing = _Clearing(field, functools.lru_cache(256)(posed_body), poses, times, movable, pinned)
    limbs = clearing.limbs
    stuck, frames = np.zeros(pinned.shape, bool), [f for f in suspects if not pinned[f].all()]
    for count, frame in enumerate(frames):
        stuck[frame, clearing.posed_body(frame).stuck(poses[frame])] = True
        yield 0.4 * count / len(frames)
    stuck &= ~pinned
    stretches = [
        (limb, part)
        for limb in free_limbs(movable, limbs)
        for part in clearing.stretches(np.flatnonzero(stuck[:, limb]))
    ]

    def priority(item: tuple[int, Indices]) -> tuple[bool, float]:
        """Arms give way to legs, and the limb that moves more to the one that rests."""
        limb, part = item
        joints = poses[max(0, part[0] - 2) : part[-1] + 3, limbs[limb][:2]]
        return limbs[limb] in collision_pairs(field.tree).legs, -float(
            np.abs(np.diff(joints, axis=0)).sum() / len(joints)
        )

    for count, (limb, part) in enumerate(sorted(stretches, key=priority)):
        stuck[part, limb] = False
        left = clearing.still_stuck(part, limb)
        if len(left) and not clearing.clear(limb, left, np.flatnonzero(stuck[:, limb])):
            stuck[left, limb] = True
        yield 0.4 + 0.6 * count / len(stretches)
    for frame in np.flatnonzero(stuck.any(1)):
        stuck[frame] = np.isin(range(len(limbs)), clearing.posed_body(frame).stuck(clearing.poses[frame]))
    return clearing.poses, stuck
