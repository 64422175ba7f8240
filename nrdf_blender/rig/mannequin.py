"""The shape of our own figure: an artist's mannequin on SMPL's joints, Y-up, in metres."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..body.human import HUMAN, SIDES, SMPL_OFFSETS
from ..geometry.matrices import Array, X, Y, Z, length, swing
from .skeleton import Skeleton, skeleton_from_offsets

_AROUND = 20  # vertices in a ring
_PELVIS_HEIGHT = 0.985
_TAILS = {
    "head": (0, 0.18, 0),
    "left_wrist": (0.15, 0, 0),
    "right_wrist": (-0.15, 0, 0),
    "left_foot": (0, 0, 0.06),
    "right_foot": (0, 0, 0.06),
}

# Each part is a run of ellipses: (along, half width, half depth, shift in depth), in centimetres.
_Profile = tuple[tuple[float, float, float, float], ...]
_TORSO: _Profile = (
    (-15, 0, 0, -2), (-13.5, 5, 5, -2), (-8, 12, 9, -2.5), (-1, 14.5, 10, -2.5), (6, 13.5, 9.2, -2),
    (14, 11.6, 8.2, -1.5), (23, 13, 9.5, -0.5), (33, 15.2, 11, 0), (42, 16, 10, -1.5), (48.5, 14, 7.2, -3.3),
    (52, 7.5, 5.5, -4), (53.5, 0, 0, -4),
)  # fmt: skip
_HEAD: _Profile = (
    (-4.5, 0, 0, 4.5), (-3.5, 3, 3.2, 4), (0, 5.6, 6.8, 1.8), (6, 7.2, 9, 0.3), (11, 7.6, 9.5, -0.3),
    (15.5, 5.8, 7.2, -0.6), (17.6, 2.8, 3.4, -0.6), (18.2, 0, 0, -0.6),
)  # fmt: skip
_NOSE: _Profile = ((0, 0, 0, 0), (0.4, 1.4, 1.6, 0.3), (1.6, 1.4, 2, 0.4), (5.5, 0, 0, -0.2))
_PALM: _Profile = (
    (0.5, 0, 0, 0),
    (2, 1.6, 2.5, 0),
    (7, 1.7, 4.2, 0),
    (12, 1.2, 4, 0),
    (16, 0.9, 2.8, 0),
    (17.5, 0, 0, 0),
)
_THUMB: _Profile = ((0, 0, 0, 0), (1.5, 1.4, 1.6, 0), (6, 1, 1.1, 0), (8, 0.8, 0.8, 0), (8.6, 0, 0, 0))
_FOOT: _Profile = (
    (-6, 0, 0, 5.3), (-5, 2.5, 2.6, 5.3), (0, 3.5, 3.9, 4.5), (6, 4, 3.1, 5.3), (13, 4.7, 2, 6.4),
    (18, 3.7, 1.4, 7), (20, 0, 0, 7),
)  # fmt: skip
# Limb segments: from joint, to joint, and the radius at the start, the belly and the end.
_SEGMENTS = (
    ("hip", "knee", 7.2, 7.8, 4.8),
    ("knee", "ankle", 4.5, 5.4, 2.8),
    ("shoulder", "elbow", 4.2, 4.6, 3.3),
    ("elbow", "wrist", 3.2, 3.8, 2.2),
)
_BALLS = {"hip": 7.0, "knee": 4.7, "ankle": 3.1, "shoulder": 5.2, "elbow": 3.4, "wrist": 2.3}


@dataclass(frozen=True, eq=False)
class Figure:
    """A skinned mesh in its skeleton's rest pose."""

    skeleton: Skeleton
    vertices: Array  # (vertices, 3)
    faces: list[list[int]]
    weights: Array  # (vertices, bones)
    accents: list[bool]  # for each face: drawn in the second colour


class _Builder:
    def __init__(self, at: dict[str, Array]) -> None:
        self.at = at
        self.vertices: list[Array] = []
        self.weights: list[Array] = []
        self.faces: list[list[int]] = []
        self.accents: list[bool] = []

    def loft(
        self, start: Array, direction: Array, profile: _Profile, stops: dict[str, float], accent: bool = False
    ) -> None:
        """Add a closed part. `stops` gives each joint that carries it, and where along it that joint rules."""
        table = np.array(profile) / 100
        along = np.interp(np.arange(3 * len(table) - 2) / 3, np.arange(len(table)), table[:, 0])
        # Interpolating squared radii rounds the ends.
        width, depth = np.sqrt(PchipInterpolator(table[:, 0], table[:, 1:3] ** 2)(along).clip(0)).T
        shift = PchipInterpolator(table[:, 0], table[:, 3])(along)
        turn = np.linspace(0, 2 * np.pi, _AROUND, endpoint=False)[:, None, None]
        rings = (
            width[:, None] * np.sin(turn) * X
            + (depth[:, None] * np.cos(turn) + shift[:, None]) * Z
            + along[:, None] * Y
        ).swapaxes(0, 1)
        points = np.concatenate([rings[0, :1], rings[1:-1].reshape(-1, 3), rings[-1, :1]])
        first = sum(map(len, self.vertices))
        grid = first + 1 + np.arange(len(points) - 2).reshape(-1, _AROUND)
        beside, last = np.roll(grid, -1, 1), first + len(points) - 1
        faces = np.stack([grid[:-1], beside[:-1], beside[1:], grid[1:]], -1).reshape(-1, 4).tolist()
        faces += [[first, b, a] for a, b in zip(grid[0].tolist(), beside[0].tolist(), strict=True)]
        faces += [[last, a, b] for a, b in zip(grid[-1].tolist(), beside[-1].tolist(), strict=True)]
        weights = np.zeros((len(points), len(HUMAN)))
        for name, own in zip(stops, np.eye(len(stops)), strict=True):
            weights[:, HUMAN.index(name)] = np.interp(100 * points[:, 1], list(stops.values()), own)
        # Parts that point down are turned about Z, so that their depth stays front to back.
        axes = swing(Y, direction) if direction @ Y > -0.5 else swing(-Y, direction) @ np.diag([-1, -1, 1])
        self.vertices.append(start + points @ axes.T)
        self.weights.append(weights)
        self.faces += faces
        self.accents += [accent] * len(faces)

    def segment(self, joint: str, end: str, radii: tuple[float, ...], accent: bool = False) -> None:
        span = self.at[end] - self.at[joint]
        size, (a, b, c) = 100 * float(length(span)), radii
        rows = ((0, 0), (0.7 * a, 0.92 * a), (max(0.33 * size, a), b), (size - 0.8 * c, c), (size, 0))
        self.loft(self.at[joint], span, tuple((y, r, r, 0) for y, r in rows), {joint: 0}, accent)

    def ball(self, joint: str, radius: float) -> None:
        rows = ((-np.cos(a) * radius, np.sin(a) * radius) for a in np.linspace(0, np.pi, 5))
        self.loft(self.at[joint], Y, tuple((y, r, r, 0) for y, r in rows), {joint: 0}, accent=True)

    def side(self, side: str) -> None:
        out = X if side == "left" else -X
        for joint, end, *radii in _SEGMENTS:
            self.segment(f"{side}_{joint}", f"{side}_{end}", tuple(radii))
        for joint, radius in _BALLS.items():
            self.ball(f"{side}_{joint}", radius)
        collar, wrist, ankle, toe = (f"{side}_{name}" for name in ("collar", "wrist", "ankle", "foot"))
        self.segment(collar, f"{side}_shoulder", (5.5, 5.6, 4.5))
        self.loft(self.at[wrist], out, _PALM, {wrist: 0})
        self.loft(self.at[wrist] + 0.03 * out + 0.015 * Z, out + Z - 0.3 * Y, _THUMB, {wrist: 0})
        self.loft(self.at[ankle], Z + 0.2 * out, _FOOT, {ankle: 11, toe: 15})


@functools.cache
def mannequin() -> Figure:
    offsets = np.array(SMPL_OFFSETS)
    offsets[0] = _PELVIS_HEIGHT * Y
    skeleton = skeleton_from_offsets(
        HUMAN.names, HUMAN.parents, offsets, np.array([_TAILS.get(name, (0, 0, 0)) for name in HUMAN.names])
    )
    at = dict(zip(HUMAN.names, skeleton.rest[:, :3, 3], strict=True))
    build = _Builder(at)
    build.loft(at["pelvis"], Y, _TORSO, {"pelvis": 5, "spine1": 18, "spine2": 28, "spine3": 38})
    neck: _Profile = ((-5, 0, 0, 0), (-2, 4.6, 4.6, 0), (5, 4.2, 4.3, -0.5), (11, 4.2, 4.4, -1), (14, 0, 0, -1))
    build.loft(at["neck"], at["head"] - at["neck"], neck, {"spine3": -3, "neck": 2}, accent=True)
    build.loft(at["head"], Y, _HEAD, {"head": 0})
    build.loft(at["head"] + 0.028 * Y + 0.088 * Z, Y, _NOSE, {"head": 0})
    for side in SIDES:
        build.side(side)
        eye = at["head"] + np.array([0.03 if side == "left" else -0.03, 0.08, 0.079])
        build.loft(eye, Y, ((-0.9, 0, 0, 0), (0, 1.2, 1, 0), (0.9, 0, 0, 0)), {"head": 0}, accent=True)
    return Figure(
        skeleton, np.concatenate(build.vertices), build.faces, np.concatenate(build.weights), build.accents
    )
