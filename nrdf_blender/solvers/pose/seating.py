"""Finds a seat among the obstacles, and puts a sitting pose on it. Lengths are in metres of an adult."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from ...body.articulation import Posture
from ...body.human import HIPS, HUMAN, LIMBS, SPINE
from ...collision.collider import STILL
from ...collision.obstacles import Obstacle
from ...collision.posed_body import PosedBody
from ...collision.skin import SkinCollider
from ...geometry.matrices import Array, Y, length, rotvec_to_matrix
from ...priors.field import JointField
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter
from .grounding import ANKLES

_REACH, _CELL = 2.5, 0.07  # how far from the character a seat is sought, and how finely
_HEIGHTS = (0.2, 0.66)  # of a seat; a table is higher
_HEADROOM = 1.45  # over the floor, from which the set is looked down on
_FLAT = 0.05  # by which a seat's height may vary over three cells
_HEADINGS = 24
_STEPS = np.arange(0.02, 0.7, 0.02)
_TO_THE_EDGE = 0.24  # from the hips, at most
_LEG_ROOM = 0.3  # beyond the edge
_BACK = 0.15  # from the hips to a backrest, at least
# What tells one way of facing from another, in metres of a longer seat.
_WITH_A_BACKREST, _TURNING = 0.3, 0.04  # and for each radian from the character's own
_FEET_OUT = 0.1  # from the edge to an ankle, at least
_KNEE = 0.05  # over the seat, at least
_GAP = 0.004
_LEGS = frozenset(joint for leg in LIMBS[:2] for joint in leg)
_KEPT_OUT = {*map(HUMAN.index, (*SPINE[1:], "neck", "head")), *(leg[1] for leg in LIMBS[:2])}


@dataclass(frozen=True, eq=False)
class Seat:
    """In the rig's space."""

    spot: Array  # on it, under the hips
    axes: Array  # the left, up and forward of one who sits on it
    floor: float  # along up
    to_the_edge: float  # metres


@dataclass(frozen=True, eq=False)
class _Set:
    """Seen from a spot on the floor, with Y up."""

    obstacles: list[Obstacle]
    origin: Array
    axes: Array
    metre: float

    def in_rig(self, points: Array) -> Array:
        return self.origin + self.metre * points @ self.axes.T

    def heights(self, points: Array) -> Array:
        """Of whatever is seen from above."""
        above = self.in_rig(points.reshape(-1, 3) + _HEADROOM * Y)
        heights = np.zeros(len(above))
        for obstacle in self.obstacles:
            over = np.flatnonzero(
                length(((above - obstacle.sphere[:3]) @ self.axes)[:, ::2]) <= obstacle.sphere[3]
            )
            if len(over):
                heights[over] = np.fmax(
                    heights[over], _HEADROOM - obstacle.cast(above[over], -self.axes[:, 1]) / self.metre
                )
        return heights.reshape(points.shape[:-1])


def _nearest_flat(scenery: _Set) -> tuple[Array, float] | None:
    steps = np.arange(-_REACH, _REACH, _CELL)
    grid = np.stack(np.meshgrid(steps, 0, steps), -1)[0]
    heights = scenery.heights(grid)
    is_flat = maximum_filter(heights, 3) - minimum_filter(heights, 3) < _FLAT
    fits = is_flat & (heights > _HEIGHTS[0]) & (heights < _HEIGHTS[1])
    if not fits.any():
        return None
    nearest = length(grid[fits]).argmin()
    return grid[fits][nearest], float(heights[fits][nearest])


def _first(found: np.ndarray) -> Array:
    """The distance along each row of `_STEPS` at which something is first so."""
    return np.where(found.any(-1), _STEPS[found.argmax(-1)], np.inf)


def find_seat(posed_body: PosedBody, axes: Array, floor: float) -> Seat | None:
    """The nearest. One sits with one's back to a backrest, and one's legs over the nearest free edge."""
    assert isinstance(posed_body.collider, SkinCollider)
    hips = posed_body.body.start.points[HIPS].mean(0)
    origin = hips + (floor - hips @ axes[:, 1]) * axes[:, 1]
    scenery = _Set(list(posed_body.collider.obstacles), origin, axes, posed_body.body.metre)
    if not scenery.obstacles or (found := _nearest_flat(scenery)) is None:
        return None
    spot, height = found
    angles = np.linspace(-np.pi, np.pi, _HEADINGS, endpoint=False)
    turns = rotvec_to_matrix(angles[:, None] * Y)
    rises = scenery.heights(spot + _STEPS[:, None] * turns[:, None, :, 2]) - height
    edges, walls = _first(rises < -2 * _FLAT), _first(rises > 2 * _FLAT)
    opposite = np.roll(np.arange(_HEADINGS), _HEADINGS // 2)
    depths = edges + np.minimum(edges, walls)[opposite].clip(max=_STEPS[-1])
    costs = depths + _TURNING * np.abs(angles) - _WITH_A_BACKREST * (walls < edges)[opposite]
    costs[walls < edges + _LEG_ROOM] = np.inf
    if not np.isfinite(costs[best := costs.argmin()]):
        return None

    to_the_edge = float(np.clip(depths[best] - _BACK, _CELL, _TO_THE_EDGE))
    spot = spot + (edges[best] - to_the_edge) * turns[best, :, 2]
    across = scenery.heights(spot + np.multiply.outer([1, -1], _STEPS)[..., None] * turns[best, :, 0]) - height
    left, right = _first(np.abs(across) > 2 * _FLAT).clip(max=2 * _TO_THE_EDGE)
    spot += (left - right) / 2 * turns[best, :, 0]
    return Seat(scenery.in_rig(spot + height * Y), axes @ turns[best], floor, to_the_edge)


def seated(field: JointField, posed_body: PosedBody, seat: Seat, pose: Array) -> Posture | None:
    """`pose` faces +Z. Its feet go to the floor, or hang. None if its trunk or a shin is in the set."""
    body, collider, up = posed_body.body, posed_body.collider, seat.axes[:, 1]
    assert isinstance(collider, SkinCollider)
    pose = np.concatenate([seat.axes @ pose[:1], pose[1:]])
    posture = body.posture(pose, np.zeros(3))
    lowest = collider.lowest(posture.frames, up)
    hips = posture.points[HIPS].mean(0)
    under = lowest[0] if np.isfinite(lowest[0]) else lowest[HIPS].min()
    root = seat.spot - hips + (hips @ up - under + _GAP * body.metre) * up
    posture = body.posture(pose, root)

    feet = []
    for ankle in ANKLES:
        place = (posture.points[ankle] - seat.spot) @ seat.axes
        place[2] = max(place[2], (seat.to_the_edge + _FEET_OUT) * body.metre)
        place[1] += seat.floor - root @ up - lowest[[ankle, *HUMAN.children(ankle)]].min()
        feet.append(FrameTask(ankle, seat.spot + seat.axes @ place, posture.rotations[ankle]))
    knees = [FrameTask(leg[1], seat.spot + _KNEE * body.metre * up, axes=up[None]) for leg in LIMBS[:2]]
    fitter = Fitter(body, whole_body_costs(_LEGS), joint_limits(field, pose))
    posture = fitter.exactly(posture, feet, steps=6)
    if sunk := [knee for knee in knees if knee.position_error(body, posture)[0] > 0]:  # the seat is high
        posture = fitter.exactly(posture, sunk, steps=4)
    is_in_the_set = any(other == STILL and joint in _KEPT_OUT for joint, other in posed_body.crossings(posture))
    return None if is_in_the_set else posture
