"""A small picture of a skin's discs. It needs no renderer, and takes a few milliseconds."""

import numpy as np
from scipy.ndimage import distance_transform_edt, minimum_filter

from ...body.hand import HAND
from ...body.kinematics import local_to_world
from ...geometry.matrices import Array, rotvec_to_matrix, transform, unit

SIZE = 128  # pixels
_VIEW = rotvec_to_matrix((0.2, 0, 0)) @ rotvec_to_matrix((0, -0.6, 0))  # from above, and from one side
_MARGIN = 1.06  # the picture's size, over the figure's
_LIGHT = unit(np.array([-0.4, 0.6, 0.7]))
_COLOUR = np.array([0.92, 0.74, 0.52])
_AMBIENT = 0.3
_DIFFUSE = 0.7
_SAME_SURFACE = 0.03  # in depth, as a share of the picture's size

_PALM_OUT = np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0.0]])
_HAND_LENGTH = 0.19  # metres
_FINGERTIP_LENGTH = 0.022  # metres
_FINGER_RADIUS = 0.008  # metres
_POINTS_PER_ROD = 4000


def _lambert(normals: Array) -> Array:
    """Each disc is lit on the side that faces the viewer."""
    facing = normals * np.sign(normals[:, 2:])
    return _AMBIENT + _DIFFUSE * (facing @ _LIGHT).clip(0)


def thumbnail(points: Array, normals: Array, height: float) -> Array:
    """RGBA (SIZE, SIZE, 4), bottom row first, of points that are Y-up. An upright figure of `height` fills it."""
    points = points @ _VIEW.T
    normals = unit(normals) @ _VIEW.T
    far_to_near = points[:, 2].argsort()  # so that a pixel keeps the nearest point
    points = points[far_to_near]
    normals = normals[far_to_near]

    low = points[:, :2].min(0)
    high = points[:, :2].max(0)
    span = _MARGIN * max(height, *(high - low))
    in_picture = (points[:, :2] - (low + high) / 2) / span + 0.5
    columns, rows = (in_picture * SIZE).astype(int).clip(0, SIZE - 1).T
    depth = np.full((SIZE, SIZE), np.inf)
    depth[rows, columns] = -points[:, 2]
    shade = np.zeros((SIZE, SIZE))
    shade[rows, columns] = _lambert(normals)

    # Between two discs the far side shows through. Such a pixel takes the shade of the nearest other.
    in_front = depth < minimum_filter(depth, 2) + _SAME_SURFACE * span
    nearest = distance_transform_edt(~in_front, return_distances=False, return_indices=True)
    shade = shade[tuple(nearest)]

    hit = np.isfinite(depth)
    between_hits = np.roll(hit, 1, 0) & np.roll(hit, -1, 0)
    covered = hit | between_hits
    colours = np.where(covered[..., None], shade[..., None] * _COLOUR, 0)
    return np.dstack([colours, covered.astype(float)])


def hand_thumbnail(pose: Array) -> Array:
    """The same for a hand's pose, as rods. A character's discs are too coarse for fingers."""
    rotations = np.concatenate([[_PALM_OUT], pose[1:]])
    frames = local_to_world(HAND.parents, transform(rotations, HAND.offsets))
    joints = frames[:, :3, 3]
    last_joints = [finger[-1] for finger in HAND.branches]
    fingertips = joints[last_joints] + _FINGERTIP_LENGTH * frames[last_joints, :3, 0]
    starts = np.vstack([joints[list(HAND.parents[1:])], joints[last_joints]])
    ends = np.vstack([joints[1:], fingertips])

    random = np.random.default_rng(0)
    normals = unit(random.normal(size=(len(starts), _POINTS_PER_ROD, 3)))
    along = random.random((len(starts), _POINTS_PER_ROD, 1))
    skin = starts[:, None] + along * (ends - starts)[:, None] + _FINGER_RADIUS * normals
    return thumbnail(skin.reshape(-1, 3), normals.reshape(-1, 3), _HAND_LENGTH)
