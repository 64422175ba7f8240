"""What kind of take this is: where it is cut, whether it loops, and whether it was keyed by hand."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from ....geometry.eulers import continuous_quaternions
from ....geometry.matrices import Array, degrees_apart, length, matrix_to_quat, rotation_of
from ....rig.clip import Clip
from ...curves.smoothing import NOISE_ORDER, Smoother
from .glitches import is_held
from .tracks import is_dense

_T_POSE_JUMP, _T_POSE_RATIO = 20, 4  # degrees, and times the steps that follow
_TELEPORT = 0.25  # metres in one step, beyond the body's speed
_LEAP = 0.07  # metres in one step, beyond their own speeds, that most joints jump at a cut
_CUT_A_NOISE = 6  # times the usual unevenness
_RETURN_SECONDS, _RETURNED = 0.5, 0.5  # a body that is back within this time and share of its jump had a glitch
_TREND_FRAMES, _NOISE_FRAMES = 5, 31
_SEAM_DEGREES, _SEAM_METRES = 0.5, 0.002
_LOOP_SAMPLES = 12  # frames, which show that the pose has changed on the way
_LONGEST_KEYED = 3.5  # seconds
_STILL_DEGREES = 0.05
_JUDGED_RATE = 30  # frames a second
_SMOOTH_DEGREES, _SMOOTH_A_STEP = 0.008, 0.02  # the roughness of a curve between an animator's keys


def starts_with_a_t_pose(clip: Clip) -> bool:
    """Whether the first frame is an added one, from which several bones jump into the take."""
    if len(clip) < 4 or not np.isfinite(clip.local[0]).all():
        return False
    rotations = rotation_of(np.nan_to_num(clip.local[:4, clip.carries_body]).astype(float))
    first, *later = degrees_apart(rotations[:-1], rotations[1:])
    return bool(((first > _T_POSE_JUMP) & (first > _T_POSE_RATIO * np.max(later, axis=0))).sum() >= 2)


def _breaks(points: Array, times: Array, least: float) -> list[int]:
    """The frames at which most of (frames, n, 3) jump by `least` metres, and do not come back."""
    steps = np.diff(points, axis=0)
    trend = median_filter(steps, (_TREND_FRAMES, 1, 1), mode="mirror")
    sudden = np.median(length(steps - trend), axis=1)
    is_jump = sudden > least + _CUT_A_NOISE * median_filter(sudden, _NOISE_FRAMES, mode="mirror")
    after_a_hold = np.append(False, is_held(steps[:-1]).all(1))  # a stepped pose, or a tracker that was lost

    def returns(origin: int, others: Array, size: float) -> bool:
        expected = points[origin] + (others - origin)[:, None, None] * trend[min(origin, len(trend) - 1)]
        strayed = np.minimum(length(points[others] - expected), length(points[others] - points[origin]))
        return bool((np.median(strayed, axis=1) < _RETURNED * size).any())

    found = []
    for frame in np.flatnonzero(is_jump & ~after_a_hold) + 1:
        first, end = np.searchsorted(times, times[frame] + np.array([-_RETURN_SECONDS, _RETURN_SECONDS]))
        is_glitch = returns(frame - 1, np.arange(frame, end), sudden[frame - 1])
        is_glitch |= returns(frame, np.arange(first, frame), sudden[frame - 1])
        if not is_glitch and first > 0 and end < len(times):
            found.append(int(frame))
    return found


def find_cuts(clip: Clip) -> list[int]:
    """The first frame of each piece but the first. `clip` has no dropouts."""
    if not is_dense(clip.times):
        return []
    binding = clip.binding
    poses, points = clip.joints()
    points = points[:, binding.mapped] / binding.metre
    centre = points[:, :1]
    shapes = (points - centre) @ poses[:, 0]
    tips = [
        place
        for place, joint in enumerate(binding.mapped)
        if not set(binding.tree.children(joint)) & set(binding.mapped)
    ]
    rate_factor = max(1, 24 * float(np.median(np.diff(clip.times))))
    teleports = _breaks(centre, clip.times, _TELEPORT * rate_factor)
    new_poses = _breaks(shapes[:, tips], clip.times, _LEAP * rate_factor)
    return sorted({*teleports, *new_poses})


def is_loop(clip: Clip) -> bool:
    """Whether the take comes back to its first pose, wherever that stands."""
    if len(clip) < 4:
        return False
    samples = np.linspace(0, len(clip) - 1, _LOOP_SAMPLES).astype(int)
    rotations = rotation_of(clip.local[samples][:, clip.carries_body].astype(float))
    from_first = degrees_apart(rotations[0], rotations).max(1)
    return bool(from_first[-1] < _SEAM_DEGREES < from_first.max())


def ends_where_it_starts(clip: Clip) -> bool:
    first, last = clip.binding.points(clip.rig_poses(np.array([0, -1])))
    return bool(length(last - first).max() < _SEAM_METRES * clip.binding.metre)


def looks_keyed(clip: Clip) -> bool:
    """An animator's clip is sparse; or short or a loop, and between its keys smoother than any capture.

    A long take that is as smooth is more likely a video tracker's, which has been filtered.
    """
    if not is_dense(clip.times):
        return True
    if np.ptp(clip.times) > _LONGEST_KEYED and not is_loop(clip):
        return False
    stride = max(1, round(1 / (_JUDGED_RATE * float(np.median(np.diff(clip.times))))))
    clip = clip.part(slice(None, None, stride))
    if len(clip) <= NOISE_ORDER:
        return stride == 1
    poses = clip.joints()[0][:, clip.binding.mapped]
    steps = degrees_apart(poses[1:], poses[:-1])
    moves = steps.max(1) > _STILL_DEGREES
    throughout = sliding_window_view(moves, NOISE_ORDER).all(1)  # a frozen capture is smooth too
    if not throughout.any():
        return True
    steps = steps[moves]
    lively = np.median(steps, axis=0) >= np.median(steps)  # a capture too has bones that never move
    by_joint = matrix_to_quat(poses[:, lively]).swapaxes(0, 1)
    quats = np.stack([continuous_quaternions(own, own[0]) for own in by_joint], 1)
    roughness = np.degrees(2 * length(Smoother(clip.times).roughness(quats)))
    smooth_enough = _SMOOTH_DEGREES + _SMOOTH_A_STEP * np.median(steps[:, lively])
    return bool(np.percentile(roughness[throughout], 10) < smooth_enough)
