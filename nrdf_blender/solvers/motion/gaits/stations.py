"""Where a stretch of travel starts or ends: at a key, a take-off or a landing."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....body.human import HUMAN
from ....geometry.matrices import Array, Mask
from ...take.motion import Motion
from .floor_plane import centres_of, facings_of, points_at, spots_of, turned_by
from .library import Clips

_POSE = 2.0  # the cost of a key's joints that are off, a square metre
_UPPER_JOINT = 0.04  # the most that one above the legs counts; an arm may hold something, and a back be hunched
_CLEARANCE = 4.0  # and of a sole's height
_SPEED = 0.02  # and of its velocity, a square metre a second
_ALONG, _BRISK = 0.012, 0.7  # what it is worth to be moving the way that the keys go, from that speed on
_DOUBT = (0.008, 0.12)  # nodes that cost this much more than the best count too: a cost, and a share of the best's
_STILL = 0.35  # metres a second
_SURE_WITHIN = (0.7, 1.4)  # of the speed that a pose suggests
_SHARPEST_CORNER, _SLOWING = 2.0, 1.15  # radians that count, and how much faster it is before one than on average
_SIDE_BY_SIDE = (0.12, 0.015)  # metres ahead and up, between ankles that are in no stride
_SEATED = (0.25, 0.62)  # metres from the ankles to the hips: back at least, and up at most


@dataclass(frozen=True, eq=False)
class Station:
    spot: complex  # of the point between the legs' tops
    feet: complex  # the spot between them
    level: float  # of the ground
    facing: float
    velocity: complex
    unlikeness: Array  # (nodes,): the cost of each node's pose
    crouch: float = 0.0  # as `Clips.crouches`
    is_seated: bool = False

    @property
    def is_still(self) -> bool:
        return abs(self.velocity) < _STILL

    @property
    def standpoint(self) -> complex:
        """Where it sets out from, or walks to."""
        return self.feet if self.is_seated else self.spot

    def costs_in(self, clips: Clips, tempo: float) -> Array:
        """Of being at each node there."""
        own_velocity = self.velocity * np.exp(-1j * self.facing)
        return self.unlikeness + _SPEED * np.abs(tempo * clips.velocities - own_velocity) ** 2


def _pose_costs(clips: Clips, pose: Array, soles: Array) -> Array:
    """How unlike each node a pose is, whose soles are that high."""
    figure = clips.figure
    shape = figure.shapes(turned_by(pose[None], -facings_of(figure.tree, pose[None])))
    squares = ((clips.shapes - shape) ** 2).sum(2)
    is_upper = ~np.isin(np.flatnonzero(figure.weights), np.concatenate(figure.legs))
    squares[:, is_upper] = _UPPER_JOINT * np.log1p(squares[:, is_upper] / _UPPER_JOINT)
    costs = _POSE * squares.sum(1) + _CLEARANCE * np.ptp(clips.nodes.clearances - soles, axis=1) ** 2
    return np.where(clips.is_inner & ~clips.in_a_leap, costs, np.inf)


def likelihoods(costs: Array) -> Array:
    weights = np.exp((costs.min() - costs) / (_DOUBT[0] + _DOUBT[1] * abs(costs.min())))
    return weights / weights.sum()


def _suggested_velocity(clips: Clips, costs: Array, travel: complex) -> complex:
    """That of the nodes which look like the key. `travel` is the mean velocity around it. Both are in its axes."""
    directions = clips.velocities / np.maximum(np.abs(clips.velocities), _BRISK)
    agreement = (directions * np.conj(travel)).real / max(abs(travel), _BRISK)
    weights = likelihoods(costs - _ALONG * agreement)
    is_moving = np.abs(clips.velocities) > _STILL
    if weights @ is_moving < 0.5:
        return 0j
    velocity = (weights * is_moving) @ clips.velocities / (weights @ is_moving)
    return complex(velocity)


def are_seated(keys: Motion) -> Mask:
    from_feet = centres_of(keys) - keys.points[:, keys.feet].mean(1)
    behind = -(spots_of(from_feet) * np.exp(-1j * facings_of(keys.tree, keys.poses))).real
    return (behind > _SEATED[0]) & (from_feet[:, 1] < _SEATED[1]) & (keys.tree == HUMAN)


def matched(station: Station, clips: Clips, pose: Array, soles: Array) -> Station:
    """With what these clips say of its pose, whose soles are that high."""
    above = soles.min() - station.level - clips.nodes.clearances.min(1)
    costs = _pose_costs(clips, pose, soles) + _CLEARANCE * above**2
    crouch = float(likelihoods(costs) @ clips.crouches)
    return dataclasses.replace(station, crouch=crouch, unlikeness=costs - costs.min())


def at_key(
    clips: Clips, key: Motion, soles: Array, level: float, travel: complex, velocity: complex | None = None
) -> Station:
    """`key` has one frame, and `soles` are their heights.

    If `level` is NaN, the pose tells if it is in a runner's flight. `velocity` is known if other motion joins on.
    """
    if np.isnan(level):
        weights = likelihoods(_pose_costs(clips, key.poses[0], soles))
        level = soles.min() - (weights @ clips.nodes.clearances.min(1)) * (weights @ clips.flies > 0.5)
    spot, feet = spots_of(centres_of(key))[0], spots_of(key.points[0, key.feet]).mean()
    facing = facings_of(key.tree, key.poses)[0]
    station = Station(spot, feet, level, facing, 0j, np.zeros(0), is_seated=are_seated(key)[0])
    station = matched(station, clips, key.poses[0], soles)
    ahead = np.exp(1j * facing)
    to_other_side = key.points[0, key.feet] - key.points[0, np.take(key.tree.opposites, key.feet)]
    between_feet = np.abs(to_other_side @ points_at(ahead)).max(), np.abs(to_other_side[:, 1]).max()
    if velocity is None and not station.is_seated and np.greater(between_feet, _SIDE_BY_SIDE).any():
        velocity = ahead * _suggested_velocity(clips, station.unlikeness, travel / ahead)
    return dataclasses.replace(station, velocity=velocity or 0j)


def at_the_pace(station: Station, others: list[Station], speeds: Array) -> Station:
    """A pose tells its speed roughly. The mean `speeds` to the `others` beside it tell the rest."""
    own = abs(station.velocity)
    if station.is_still:
        return station
    velocities = np.array([other.velocity for other in others])
    corners = np.abs(np.angle(velocities / station.velocity + 1e-9)).clip(max=_SHARPEST_CORNER)
    bounds = speeds, 2 * speeds - np.abs(velocities), _SLOWING * speeds / np.cos(corners / 2) * (corners > 0.5)
    fitting = np.clip(own, np.min(bounds[:2], 0), np.max(bounds, 0)).mean()
    return dataclasses.replace(station, velocity=station.velocity * np.clip(fitting / own, *_SURE_WITHIN))


def at_node(clips: Clips, node: int, feet: complex, level: float, facing: float) -> Station:
    """With what is planted in that node at `feet`."""
    ahead = np.exp(1j * facing)
    ankles = clips.figure.points(clips.nodes.poses[node, None])[0, [leg[-1] for leg in clips.figure.legs]]
    from_hips = np.average(spots_of(ankles), weights=clips.nodes.planted[node] + 1e-6)
    costs = np.where(np.arange(len(clips)) == node, 0, np.inf)
    return Station(feet - ahead * from_hips, feet, level, facing, ahead * clips.velocities[node], costs)
