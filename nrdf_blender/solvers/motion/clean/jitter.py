"""Clean's Jitter stage: takes out the noise that a take shows, where it shows it, and no more."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....geometry.matrices import Array, length, transposed
from ....work import Work
from ...curves.smoothing import Smoother
from .bones import Bones
from .noise import SHARPNESS
from .tracks import SHIN, RotationTrack, Track

_LEAST_FRAMES, _LEAST_SECONDS = 15, 2.0  # a shorter take may be all one snappy move
_TRACKER_HERTZ = 10.0  # a take that holds nothing above this is smoothed in every bone
_SHAKES, _HIGHEST_HERTZ = (0.0006, 0.0012, 0.0018), (40, 8, 4.5)  # metres of shake, and what each leaves
_FROZEN = 1e-7  # metres a frame
_KEYED_SHARPNESS = np.radians(5)  # an animator's keys can be this rough
_QUIETER = 0.9  # of the noise on the parent, below which a bone is smoothed in the rig's space


def highest_frequency(smoother: Smoother, points: Array) -> float:
    """Above how many hertz the joints (frames, joints, 3), in metres, hold only shake.

    A tracker's noise comes in short bursts, which no single channel can tell from motion. The whole take can.
    """
    if len(points) < _LEAST_FRAMES or len(points) * smoother.step < _LEAST_SECONDS:
        return np.inf
    speed = length(np.diff(gaussian_filter1d(points, 1.5, axis=0), axis=0))[2:-3]
    shake = (length(smoother.roughness(points)) - SHARPNESS * speed).mean(1)
    moving = speed.max(1) > _FROZEN
    return float(np.interp(np.median(shake[moving]), _SHAKES, _HIGHEST_HERTZ)) if moving.any() else np.inf


def _noise_of(track: Track, always: bool, is_keyed: bool) -> Array:
    noise = track.noise(always)
    return noise * (length(noise)[:, None] > _KEYED_SHARPNESS) if is_keyed else noise


def smooth(bones: Bones, highest: float, strength: float, is_keyed: bool) -> Work[None]:
    """A tracker that finds each bone by itself leaves noise that cancels down the chain.

    So each bone is smoothed on its parent or in the rig's space, whichever shows less noise.
    """
    parents = bones.source.binding.skeleton.parents
    always = highest < _TRACKER_HERTZ
    rough: dict[int, Array] = {-1: np.eye(3)}  # each bone's rotation in the rig's space, before and after
    smoothed: dict[int, Array] = {-1: np.eye(3)}
    for bone in np.flatnonzero(bones.source.carries_body).tolist():
        track = bones.rotations[bone]
        parent = parents[bone]
        rough[bone] = rough[parent] @ track.data
        noise = _noise_of(track, always, is_keyed) if bones.free[bone] else np.zeros(1)
        if noise.any():
            in_rig = RotationTrack(track.smoother, track.times, rough[bone], track.sound)
            noise_in_rig = in_rig.noise(always=True) * noise.any(1, keepdims=True)
            if length(noise_in_rig).mean() < _QUIETER * length(noise).mean():
                track.data = transposed(smoothed[parent]) @ in_rig.denoised(noise_in_rig, highest, strength)
            else:
                track.data = track.denoised(noise, highest, strength)
            bones.report("jitter", bone, noise.any(1), np.degrees(length(noise)))
        smoothed[bone] = smoothed[parent] @ track.data

        position = bones.positions[bone]
        noise = _noise_of(position, always, is_keyed) if bones.free[bone] else np.zeros(1)
        if noise.any():
            position.data = position.denoised(noise, highest, strength)
            bones.report("shake", bone, noise.any(1), 100 * SHIN * length(noise))
        yield bone / len(parents)
