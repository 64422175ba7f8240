"""Rotations over time as channel values that never jump by a sign or a full turn."""

import numpy as np

from .matrices import Array


def continuous_quaternions(quats: Array, near: Array) -> Array:
    """(frames, 4), starting on the side of `near`."""
    flips = (quats * np.vstack([near, quats[:-1]])).sum(-1) < 0
    return quats * np.where(flips.cumsum() % 2, -1, 1)[:, None]


def euler_to_matrix(angles: Array, order: str) -> Array:
    """Angles (frames, 3) about X, Y and Z, applied in `order` about fixed axes, as in Blender."""
    matrices = np.tile(np.eye(3), (len(angles), 1, 1))
    for axis in map("XYZ".index, order[::-1]):
        cos, sin = np.cos(angles[:, axis, None]), np.sin(angles[:, axis, None])
        a, b = (matrices[:, :, (axis + step) % 3] for step in (1, 2))
        a[:], b[:] = cos * a + sin * b, cos * b - sin * a
    return matrices


def continuous_eulers(matrices: Array, order: str, near: Array) -> Array:
    """The inverse of `euler_to_matrix`. Each frame takes the spelling nearest the last, and the first `near`."""
    i, j, k = axes = ["XYZ".index(axis) for axis in order]
    sign, m = (1 if (j - i) % 3 == 1 else -1), matrices
    cosine = np.hypot(m[:, i, i], m[:, j, i])
    last = np.where(cosine > 1e-7, np.arctan2(sign * m[:, j, i], m[:, i, i]), 0)
    # The first angle is taken with the last undone, which stays exact in gimbal lock.
    row = np.cos(last)[:, None] * m[:, j] - sign * np.sin(last)[:, None] * m[:, i]
    one = np.stack([np.arctan2(-sign * row[:, k], row[:, j]), np.arctan2(-sign * m[:, k, i], cosine), last], -1)
    other = one * (1, -1, 1) + np.pi
    before = np.vstack([near[axes], one[:-1]])
    gaps = [np.abs((angles - before + np.pi) % (2 * np.pi) - np.pi).sum(-1) for angles in (one, other)]
    chosen = np.where((gaps[1] < gaps[0]).cumsum()[:, None] % 2, other, one)
    return np.unwrap(np.vstack([near[axes], chosen]), axis=0)[1:, np.argsort(axes)]
