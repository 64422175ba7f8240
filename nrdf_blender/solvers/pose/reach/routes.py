"""Routes that a blocked hand or foot may take to its target, and even pacing along a path of postures."""

from collections.abc import Sequence

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN, LIMBS
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array, cross, length, unit
from ...ik.tasks.frame import FrameTask

# Routes round the body, as waypoints (outward, up, forward) from the shoulder or hip, in limb lengths.
_ARM_ROUTES = (
    ((0.8, -0.4, 0.2), (0.65, -0.5, -0.45)),
    ((0.55, -0.55, 0.1), (0.7, 0.0, 0.1), (0.45, 0.55, 0.25)),
    ((0.85, -0.3, 0.0), (0.4, -0.2, 0.8)),
    ((0.7, 0.0, 0.1), (0.5, -0.7, 0.1)),
    ((0.1, -0.2, 0.45), (0.1, 0.35, 0.4)),
)
_LEG_ROUTES = (
    ((0.3, -0.75, 0.1), (0.15, -0.65, 0.55)),
    ((0.3, -0.75, -0.1), (0.1, -0.65, -0.55)),
    ((0.1, -0.5, -0.1), (0.1, -0.35, 0.4)),
)
_BEYOND_REACH = 0.15  # metres past the limb's length; no route helps a target that is further
_DRAWN_IN, _BACKED_OFF, _ASIDE = 0.45, 0.2, 0.5  # limb lengths


def routes_to(body: Articulation, posture: Posture, target: FrameTask) -> list[Array]:
    """Waypoints (n, 3): round the body, shortest first; then drawing the limb in; then round an object."""
    limbs = collision_pairs(body.tree).limbs
    chain = next((chain for chain in limbs if chain[2] == target.joint), None)
    if chain is None:
        return []
    root, _, end = posture.points[chain]
    limb_length = length(np.diff(posture.points[chain], axis=0)).sum()
    if length(target.position - root) > limb_length + _BEYOND_REACH * body.metre:
        return []

    tables: tuple = ()
    trunk = posture.rotations[0]
    if body.tree == HUMAN and chain in LIMBS[2:]:
        tables = _ARM_ROUTES
        trunk = posture.rotations[HUMAN.index("spine3")]
    elif body.tree == HUMAN:
        tables = _LEG_ROUTES
    is_right = limbs.index(chain) % 2 == 1
    axes = trunk * (-1, 1, 1) if is_right else trunk

    routes = [root + limb_length * np.array(table) @ axes.T for table in tables]
    routes.sort(key=lambda route: float(length(np.diff([end, *route, target.position], axis=0)).sum()))
    routes.append(root + _DRAWN_IN * limb_length * unit(np.array([end, target.position]) - root))

    ahead = unit(target.position - end)
    aside = unit(cross(ahead, axes[:, np.abs(ahead @ axes).argmin()]))
    straight = np.array([end - _BACKED_OFF * limb_length * ahead, target.position])
    for direction in (aside, -aside, cross(ahead, aside), cross(aside, ahead)):
        routes.append(straight + _ASIDE * limb_length * direction)
    return routes


def path_lengths(path: Sequence[Posture]) -> Array:
    """How far the fastest joint has gone by each posture."""
    steps = length(np.diff([posture.points for posture in path], axis=0))
    return np.append(0, steps.max(1).cumsum())


def paced(path: Sequence[Posture], count: int) -> list[int]:
    """The indices of `count` postures after the first, at even distances along a path."""
    travelled = path_lengths(path)
    marks = np.linspace(0, travelled[-1], count + 1)[1:]
    return np.searchsorted(travelled, marks).tolist()
