"""Clips of locomotion, and the graph that says where one can go over into another.

Every `SPACING`th frame is a node. From a node the clip plays on to its next one, or to a node that is like that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, minimum_filter1d

from ....body.human import HUMAN, LIMBS, part
from ....body.kinematics import local_to_world, mirrored_poses
from ....body.tree import JointTree
from ....geometry.matrices import Array, Indices, Mask, length, transform
from ...curves.runs import runs
from ...take.motion import Motion
from .floor_plane import Spots, centres_of, facings_of, points_at, spots_of, turned_by

RATE = 30  # frames a second
SPACING = 2  # frames
NODE_SECONDS = SPACING / RATE
MARGIN = 2  # nodes at each end of a clip that are only blended with
_NEIGHBOURS = 9
_OWN_STRETCH = 6  # nodes around one, which are no other place to go on from
_CHUNK = 1000  # nodes whose distances are held at once
_STEADYING = 0.15  # seconds over which the sway of a step is taken out
_FORESIGHT = 0.13  # seconds that a velocity counts for, beside a position
_UPRIGHT = 0.91  # of the usual height of the hips
_MASKING = 1.2  # metres a second, at which a seam shows half as much as in standing
_UNUSUAL, _MOST_UNUSUAL = 0.5, 0.15  # the cost of the seams to a node's neighbours, and the most that counts
_AROUND_A_LEAP = (0.4, 0.6)  # and of a second of gathering for one, or recovering; and how many those take
_RUNNING = 0.35  # seconds around a flight, in which the gait is a run
_LOW = 0.045  # metres, of a sole that may be planted
_SLIDING = (0.2, 0.35)  # metres a second that it may have, and more for each that the body has
_LEAP, _LEAP_CLEARANCE = 0.3, 0.12  # seconds in the air, and metres; a run's flights are shorter or lower
_WEIGHTS = {
    "ankle": 1.0,
    "knee": 0.8,
    "foot": 0.4,
    "head": 0.7,
    "elbow": 0.35,
    "wrist": 0.35,
}  # of a human's joints
_OTHER_JOINT = 0.2  # the weight of a creature's joint that is no foot


@dataclass(frozen=True, eq=False)
class Frames:
    """Motion that has no place or heading of its own, in metres of an adult."""

    poses: Array  # (frames, joints, 3, 3), facing +Z
    moves: Spots  # to the next frame, in the axes of this one
    turns: Array  # radians to the next frame
    heights: Array  # of the point between the legs' tops
    clearances: Array  # (frames, legs): of each sole from the ground
    planted: Array  # (frames, legs), from 0 to 1

    def __len__(self) -> int:
        return len(self.poses)

    @property
    def columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def part(self, frames: slice | Indices) -> "Frames":
        return Frames(*(column[frames] for column in self.columns))

    def mirrored(self) -> "Frames":
        """Of a human."""
        poses = mirrored_poses(HUMAN, self.poses).astype(self.poses.dtype)
        feet = self.clearances[:, ::-1], self.planted[:, ::-1]
        return Frames(poses, self.moves.conj(), -self.turns, self.heights, *feet)


def joined(clips: Sequence[Frames]) -> Frames:
    return Frames(*map(np.concatenate, zip(*(clip.columns for clip in clips), strict=True)))


def planted_of(motion: Motion, soles: Array) -> Array:
    """(frames, legs), from the soles' heights. A foot that rolls, or slides a little, still bears the body."""
    speeds = length(np.gradient(motion.points, motion.times, axis=0))
    slowest = np.column_stack([speeds[:, sole].min(1) for sole in motion.soles])
    bears = (soles < _LOW) & (slowest < _SLIDING[0] + _SLIDING[1] * speeds[:, :1])
    return median_filter(bears.astype(float), (3, 1), mode="nearest")


def frames_of(motion: Motion, soles: Array, planted: Array) -> Frames:
    """From a motion at `RATE`. `soles` (frames, legs) are their heights, over a floor at zero."""
    centres = centres_of(motion)
    facings = facings_of(motion.tree, motion.poses)
    moves = np.diff(spots_of(centres)) * np.exp(-1j * facings[:-1])
    moves, turns = (np.pad(values, (0, 1), "edge") for values in (moves, np.diff(facings)))
    clearances = soles.clip(0) * (1 - planted)
    return Frames(turned_by(motion.poses, -facings), moves, turns, centres[:, 1], clearances, planted)


@dataclass(frozen=True, eq=False)
class Figure:
    """The skeleton on which poses are compared."""

    tree: JointTree
    legs: list[list[int]]
    offsets: Array  # (joints, 3)

    @cached_property
    def weights(self) -> Array:
        """How much each joint's place counts."""
        if self.tree == HUMAN:
            return np.array([_WEIGHTS.get(part(name), 0) for name in HUMAN.names])
        return np.where(np.isin(range(len(self.tree)), [leg[-1] for leg in self.legs]), 1, _OTHER_JOINT)

    def points(self, poses: Array) -> Array:
        """From the point between the legs' tops, (frames, joints, 3)."""
        points = local_to_world(self.tree.parents, transform(poses, self.offsets))[..., :3, 3]
        return points - points[:, [leg[0] for leg in self.legs]].mean(1, keepdims=True)

    def shapes(self, poses: Array) -> Array:
        """The weighted places of the joints that count, (frames, those, 3)."""
        return (self.points(poses) * self.weights[:, None])[:, self.weights > 0].astype(np.float32)


STANDARD = Figure(HUMAN, LIMBS[:2], np.array(HUMAN.offsets))


@dataclass(frozen=True, eq=False)
class Clips:
    """Its other properties are for each node."""

    figure: Figure
    frames: Frames
    clip: Indices  # (nodes,): the number of the one that each is in

    @staticmethod
    def of(figure: Figure, clips: Sequence[Frames]) -> "Clips":
        counts = [len(clip) // SPACING for clip in clips]
        whole = [clip.part(slice(count * SPACING)) for clip, count in zip(clips, counts, strict=True)]
        return Clips(figure, joined(whole), np.repeat(range(len(clips)), counts))

    def __len__(self) -> int:
        return len(self.clip)

    def with_mirror_images(self) -> "Clips":
        frames = joined([self.frames, self.frames.mirrored()])
        return Clips(self.figure, frames, np.append(self.clip, self.clip + self.clip[-1] + 1))

    @cached_property
    def nodes(self) -> Frames:
        return self.frames.part(slice(None, None, SPACING))

    @cached_property
    def bounds(self) -> tuple[Indices, Indices]:
        """The first and the last node of its clip."""
        return np.searchsorted(self.clip, self.clip), np.searchsorted(self.clip, self.clip, "right") - 1

    @cached_property
    def is_inner(self) -> Mask:
        first, last = self.bounds
        return np.minimum(np.arange(len(self)) - first, last - np.arange(len(self))) >= MARGIN

    @cached_property
    def steps(self) -> tuple[Spots, Array]:
        """The move and the turn to the next node."""
        moves, turns = self.frames.moves.reshape(-1, SPACING), self.frames.turns.reshape(-1, SPACING)
        return (moves * np.exp(1j * (turns.cumsum(1) - turns))).sum(1), turns.sum(1)

    def _by_clip(self, values: Any, function: Callable[[Any], Any]) -> Any:
        return np.concatenate([function(own) for own in np.split(values, 1 + np.flatnonzero(np.diff(self.clip)))])

    def _steady(self, values: Any) -> Any:
        return self._by_clip(values, lambda own: gaussian_filter1d(own, _STEADYING / NODE_SECONDS))

    @cached_property
    def velocities(self) -> Spots:
        return self._steady(self.steps[0]) / NODE_SECONDS

    @cached_property
    def turning(self) -> Array:
        """Radians a second."""
        return self._steady(self.steps[1]) / NODE_SECONDS

    @cached_property
    def crouches(self) -> Array:
        """Metres by which the hips are lower than in any upright gait."""
        return (_UPRIGHT * np.median(self.nodes.heights) - self._steady(self.nodes.heights)).clip(0)

    @cached_property
    def shapes(self) -> Array:
        return self.figure.shapes(self.nodes.poses)

    @cached_property
    def flies(self) -> Mask:
        return (self.nodes.planted.max(1) < 0.5) & self.is_inner

    @cached_property
    def leaps(self) -> Indices:
        """(leaps, 2): the node of each take-off, and of its landing."""
        found = [
            (first - 1, last + 1)
            for first, last in runs(self.flies)
            if (last + 1 - first) * NODE_SECONDS > _LEAP
            and self.nodes.clearances[first : last + 1].min(1).max() > _LEAP_CLEARANCE
        ]
        leaps = np.array(found, int).reshape(-1, 2)
        return leaps[self.is_inner[leaps].all(1)]

    @cached_property
    def in_a_leap(self) -> Mask:
        found = np.zeros(len(self), bool)
        for take_off, landing in self.leaps:
            found[take_off + 1 : landing] = True
        return found

    @cached_property
    def is_running(self) -> Mask:
        return maximum_filter1d(self.flies, 1 + 2 * round(_RUNNING / NODE_SECONDS))

    @cached_property
    def next_foot(self) -> Indices:
        """The leg that is in the air, or that leaves the ground next."""
        lifts = np.flatnonzero(np.ptp(self.nodes.planted, axis=1) > 0.5)
        if not len(lifts):
            return np.zeros(len(self), int)
        coming = lifts[np.searchsorted(lifts, np.arange(len(self))).clip(max=len(lifts) - 1)]
        return self.nodes.planted[coming].argmin(1)

    def features(self) -> Array:
        """Nodes that are near in these look alike, and go on alike. (nodes, features), in metres."""
        changes = self._by_clip(self.shapes, lambda own: np.gradient(own, NODE_SECONDS, axis=0))
        rising = self._by_clip(self.nodes.heights, lambda own: np.gradient(own, NODE_SECONDS))
        travel = points_at(self.steps[0] / NODE_SECONDS, rising)
        columns = [
            self.shapes.reshape(len(self), -1),
            self.nodes.heights,
            self.nodes.clearances,
            _FORESIGHT * changes.reshape(len(self), -1),
            _FORESIGHT * 2 * travel,
            _FORESIGHT / 2 * self.turning,
        ]
        return np.column_stack(columns).astype(np.float32)


def neighbours_of(clips: Clips, count: int | None = None) -> Indices:
    """Of the first `count` nodes, (count, neighbours). Each is the most alike one of its own stretch of a clip."""
    features = clips.features()
    nodes = np.arange(len(clips))
    may_enter = clips.is_inner & (clips.bounds[1] - nodes > 2 * MARGIN)
    squares = np.where(may_enter, (features**2).sum(1), np.inf).astype(np.float32)
    found = []
    for chunk in np.array_split(nodes[:count], 1 + len(nodes[:count]) // _CHUNK):
        distances = squares - 2 * features[chunk] @ features.T
        is_best_around = distances == minimum_filter1d(distances, 2 * _OWN_STRETCH - 1, axis=1)
        distances[~is_best_around | (np.abs(chunk[:, None] - nodes) < _OWN_STRETCH)] = np.inf
        nearest = np.argpartition(distances, min(_NEIGHBOURS, len(clips) - 1), axis=1)[:, :_NEIGHBOURS]
        found.append(np.where(np.isfinite(np.take_along_axis(distances, nearest, 1)), nearest, chunk[:, None]))
    return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Gaits:
    clips: Clips
    successors: Indices  # (choices, nodes); the first choice plays on
    seams: Array  # (choices, nodes): the square of how unlike the two are, or infinity where it cannot go on
    reluctance: Array  # (nodes,): what a second of each costs
    is_style: bool  # it is the animator's own, and may lack turns

    @staticmethod
    def of(clips: Clips, neighbours: Indices, of_a_style: Array | None = None) -> "Gaits":
        """A style says its own reluctance. Otherwise, what few other clips have is a gesture or a stumble."""
        features = clips.features()
        following = np.arange(1, len(clips) + 1).clip(max=len(clips) - 1)
        successors = np.vstack([following, neighbours[following].T])
        seams = np.array([((features[own] - features[following]) ** 2).sum(1) for own in successors])
        seams /= 1 + (np.abs(clips.velocities[following]) / _MASKING) ** 2
        seams[~clips.is_inner[successors] | ~clips.is_inner] = np.inf
        if of_a_style is not None:
            return Gaits(clips, successors, seams, of_a_style, is_style=True)
        unusual = _UNUSUAL * np.minimum(seams[1:].mean(0), _MOST_UNUSUAL)
        unusual += _AROUND_A_LEAP[0] * maximum_filter1d(
            clips.in_a_leap, 1 + 2 * round(_AROUND_A_LEAP[1] / NODE_SECONDS)
        )
        return Gaits(clips, successors, seams, unusual, is_style=False)
