"""Takes out the noise that a take shows, and no more."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....geometry.matrices import Array, length, transposed
from ....work import Work
from ...curves.smoothing import Smoother
from .bones import SHIN, Bones
from .tracks import Track, Turns

_QUIET = np.radians(0.25)  # a track with less noise than this is not touched
_EVIDENCE = 2.0  # seconds; a shorter take may be all one snappy move
_OF_SPEED = 0.1  # this share of a frame's move is the sharpness of motion, and no noise
_TRACKER = 10.0  # hertz; a take that holds nothing above this is smoothed in every bone


def highest_frequency(smoother: Smoother, points: Array) -> float:
    """Above how many hertz the joints (frames, joints, 3), in metres, hold only shake.

    A tracker's noise comes in bursts, which no single channel can tell from motion. The whole take can.
    """
    if len(points) < 15 or len(points) * smoother.step < _EVIDENCE:
        return np.inf
    speed = length(np.diff(gaussian_filter1d(points, 1.5, axis=0), axis=0))[2:-3]
    shake = np.median((length(smoother.roughness(points)) - _OF_SPEED * speed).mean(1))
    return float(np.interp(shake, (0.0006, 0.0012, 0.0018), (40, 8, 4.5)))


def smooth(bones: Bones, highest: float, strength: float) -> Work[None]:
    """A tracker that finds each bone by itself leaves noise that cancels down the chain. So each bone is
    smoothed on its parent or in the rig's space, whichever shows less noise.
    """
    parents, everywhere = bones.source.binding.skeleton.parents, np.ones(len(bones.source), bool)

    def noise_in(track: Track) -> float:
        noise, speed = track.noise(), float(length(track.between(track.data[:-1], track.data[1:])).mean())
        noisy = noise > _QUIET + 2 * _OF_SPEED * speed or highest < _TRACKER and speed > 1e-4
        return max(noise, 1e-4) if noisy else 0.0

    raw: dict[int, Array] = {-1: np.eye(3)}
    done: dict[int, Array] = {-1: np.eye(3)}
    for bone in np.flatnonzero(bones.source.carries_body).tolist():
        track, place, parent = bones.rotations[bone], bones.places[bone], parents[bone]
        raw[bone], free = raw[parent] @ track.data, bones.free[bone] and track.is_dense
        if free and (noise := noise_in(track)):
            in_rig = Turns(track.smoother, track.times, raw[bone], track.sound)
            if in_rig.noise() < 0.9 * noise:
                track.data = transposed(done[parent]) @ in_rig.denoised(highest, strength)
            else:
                track.data = track.denoised(highest, strength)
            bones.report("jitter", bone, everywhere, np.degrees(noise) * everywhere)
        if free and (noise := noise_in(place)):
            place.data = place.denoised(highest, strength)
            bones.report("shake", bone, everywhere, 100 * SHIN * noise * everywhere)
        done[bone] = done[parent] @ track.data
        yield bone / len(parents)
