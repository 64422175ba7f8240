"""A small picture of a skin's discs. It needs no renderer, and takes a few milliseconds."""

import numpy as np
from scipy.ndimage import distance_transform_edt, minimum_filter

from ...body.hand import HAND
from ...body.kinematics import local_to_world
from ...geometry.matrices import Array, rotvec_to_matrix, transform, unit

SIZE = 128
_VIEW = rotvec_to_matrix((0.2, 0, 0)) @ rotvec_to_matrix((0, -0.6, 0))
_PALM_OUT = np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0.0]])
_LIGHT, _COLOUR = unit(np.array([-0.4, 0.6, 0.7])), np.array([0.92, 0.74, 0.52])


def thumbnail(points: Array, normals: Array, height: float) -> Array:
    """RGBA (SIZE, SIZE, 4), bottom row first, of points that are Y-up. An upright figure of `height` fills it."""
    points, normals = points @ _VIEW.T, unit(normals) @ _VIEW.T
    low, high = points[:, :2].min(0), points[:, :2].max(0)
    span = 1.06 * max(height, *(high - low))
    columns, rows = (((points[:, :2] - (low + high) / 2) / span + 0.5) * SIZE).astype(int).clip(0, SIZE - 1).T
    depth, shade, order = np.full((SIZE, SIZE), np.inf), np.zeros((SIZE, SIZE)), points[:, 2].argsort()
    depth[rows[order], columns[order]] = -points[order, 2]
    shade[rows[order], columns[order]] = 0.3 + 0.7 * (normals[order] * np.sign(normals[order, 2:]) @ _LIGHT).clip(
        0
    )
    # Between two discs the far side shows through. Such a pixel takes the shade of the nearest other.
    seen = depth < minimum_filter(depth, 2) + 0.03 * span
    nearest = distance_transform_edt(~seen, return_distances=False, return_indices=True)
    covered = np.isfinite(depth) | (np.isfinite(np.roll(depth, 1, 0)) & np.isfinite(np.roll(depth, -1, 0)))
    return np.dstack([shade[tuple(nearest)][..., None] * _COLOUR * covered[..., None], covered])


def hand_thumbnail(pose: Array) -> Array:
    """The same for a hand's pose, as rods. A character's own discs are too coarse for fingers."""
    frames = local_to_world(HAND.parents, transform(np.concatenate([[_PALM_OUT], pose[1:]]), HAND.offsets))
    points, tips = frames[:, :3, 3], [run[-1] for run in HAND.branches]
    starts = np.vstack([points[list(HAND.parents[1:])], points[tips]])
    ends = np.vstack([points[1:], points[tips] + 0.022 * frames[tips, :3, 0]])
    random = np.random.default_rng(0)
    normals, along = unit(random.normal(size=(len(starts), 4000, 3))), random.random((len(starts), 4000, 1))
    skin = starts[:, None] + along * (ends - starts)[:, None] + 0.008 * normals
    return thumbnail(skin.reshape(-1, 3), normals.reshape(-1, 3), 0.19)
