"""A first motion for a shot: the pose flow's best guess at each frame, at the place that its size tells."""

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d, median_filter

from ....body.hinges import on_hinges
from ....body.human import HUMAN
from ....body.kinematics import local_to_world
from ....body.proportions import proportions_of
from ....geometry.matrices import Array, apply, cross, matrix_to_quat, quat_to_matrix, transform, unit
from ....priors.pose_flow import Hints, PoseFlow
from ....priors.tensors import to_numpy
from ....rig.clip import chunks
from ...curves.splines import without_sign_flips
from ...pose.landmarks import OF_JOINT
from ...take.motion import Motion, human_motion
from ...take.shot import NAMES, WEIGHTS, Shot, landmarks_of
from .performer import performers_body

_TOLD = [joint for joint, name in OF_JOINT.items() if not name.endswith("foot")]
_TELLING = [NAMES.index(OF_JOINT[joint]) for joint in _TOLD]
_LEAST_CONFIDENCE = 0.15
_POSE_SMOOTHING = 0.06  # seconds
_DISTANCE_SMOOTHING = 0.3
_NEAREST = 0.5  # metres
_USUAL_DISTANCE = 4.0  # metres; it is all that an orthographic camera can say


def _views(shot: Shot, up: Array) -> Array:
    """The axes (frames, 3, 3) of a camera that is aimed at the body, and has no roll."""
    back = -shot.line_of_sight()
    right = unit(cross(up, back))
    return np.stack([right, cross(back, right), back], -1)


@torch.no_grad()
def _poses(flow: PoseFlow, shot: Shot, up: Array) -> Array:
    """In the camera's axes, for frames on which the body is seen."""
    views = _views(shot, up)
    origins, directions = (rays[:, _TELLING] @ views for rays in shot.rays())
    hints = Hints.none(len(views), len(HUMAN))
    hints.flat[:] = True
    hints.proportions[:] = torch.tensor(proportions_of(performers_body().offsets))
    hints.points[:, _TOLD] = torch.tensor(origins - _USUAL_DISTANCE * directions / directions[..., 2:]).float()
    hints.seen[:, _TOLD] = torch.tensor(shot.confidence[:, _TELLING] > _LEAST_CONFIDENCE)
    centres = [flow.read(Hints(*(own[part] for own in hints)))[1] for part in chunks(len(views))]
    poses = to_numpy(torch.cat(centres))
    poses[:, 0] = views @ poses[:, 0]
    return poses


def _bridged(shot: Shot, values: Array) -> Array:
    """Values (frames that are seen, ...) on all frames, in straight lines between them."""
    places = np.interp(shot.times, shot.times[shot.is_seen], np.arange(len(values)))
    before = places.astype(int)
    shares = (places - before).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - shares) * values[before] + shares * values[np.ceil(places).astype(int)]


def _smooth_poses(shot: Shot, poses: Array, step: float) -> Array:
    quats = without_sign_flips(matrix_to_quat(poses))
    smooth = gaussian_filter1d(_bridged(shot, quats), _POSE_SMOOTHING / step, axis=0, mode="nearest")
    return on_hinges(quat_to_matrix(unit(smooth)))


def _roots(shot: Shot, frames: Array, step: float) -> Array:
    """Those that bring the landmarks nearest to their rays. One picture tells little of the distance."""
    origins, directions = shot.rays()
    points = landmarks_of(frames)
    across = (np.eye(3) - directions[..., None] * directions[..., None, :]) * (WEIGHTS * shot.confidence)[
        ..., None, None
    ]
    roots = apply(np.linalg.pinv(across.sum(1), 1e-7), apply(across, origins - points).sum(1))
    ahead = shot.line_of_sight()
    distances = (roots * ahead).sum(1)
    steady = np.full(len(roots), _USUAL_DISTANCE)
    if shot.has_perspective:
        steady = median_filter(distances, 1 + 2 * int(_DISTANCE_SMOOTHING / step), mode="nearest").clip(_NEAREST)
    return roots + (steady - distances)[:, None] * ahead


def first_guess(flow: PoseFlow, shot: Shot, camera: Array) -> Motion:
    """In a world where the camera is at the origin, with those axes."""
    seen = shot.part(shot.is_seen)
    step = float(np.median(np.diff(shot.times))) if len(shot.times) > 1 else 1.0
    poses = _smooth_poses(shot, _poses(flow, seen, camera[1]), step)
    frames = local_to_world(HUMAN.parents, transform(poses, performers_body().offsets))
    roots = _bridged(shot, _roots(seen, frames[shot.is_seen], step))
    return human_motion(shot.times, poses, frames[..., :3, 3] + roots[:, None]).turned(camera, np.zeros(3))
