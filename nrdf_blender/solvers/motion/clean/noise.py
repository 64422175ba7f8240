"""How much noise one track has, in each frame. Sizes are in radians, or in lengths of a shin."""

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d, median_filter, uniform_filter1d

from ....geometry.matrices import Array, Mask, length
from ...curves.runs import runs
from ...curves.smoothing import NOISE_ORDER, Smoother
from .glitches import is_held

SHARPNESS = 0.1  # this share of a frame's move is roughness that real motion has
_QUIET = np.radians(0.25)  # a track with less noise than this is not touched
_BURST = np.radians(1.5)  # the least noise of a stretch that shakes more than the rest
_BURST_RATIO = 2.5  # times the noise of the rest
_BURST_SECONDS, _BURST_FRAMES = 0.7, 19  # the window in which one is looked for, and its least size
_BURST_EDGE = 0.45  # of a burst's roughness; it reaches as far as the track is this rough
_SPEED_SMOOTHING = 2.0  # frames
_LEAST_CHANNEL = 0.5  # of the noisiest channel's noise
_LEAST_NOISE = 1e-4


def _evened(noise: Array) -> Array:
    return np.maximum(noise, max(_LEAST_CHANNEL * noise.max(), _LEAST_NOISE))


def _bursts(smoother: Smoother, values: Array, moving: Mask) -> Mask:
    """Stretches that are rough throughout, for their speed and for this track. One sharp move is none."""
    roughness = np.pad(length(smoother.roughness(values)), NOISE_ORDER // 2, "reflect")
    sustained = median_filter(roughness, smoother.frames(_BURST_SECONDS, _BURST_FRAMES), mode="mirror")
    speed = length(np.gradient(gaussian_filter1d(values, _SPEED_SMOOTHING, axis=0), axis=0))
    speed = uniform_filter1d(speed, smoother.frames(_BURST_SECONDS))
    usual = np.percentile(sustained[moving], 20)
    cores = sustained > np.maximum(_BURST + 3 * SHARPNESS * speed, _BURST_RATIO * usual)
    if not cores.any():
        return cores
    is_rough = uniform_filter1d(roughness, 5) > _BURST_EDGE * np.median(sustained[cores])
    return binary_dilation(cores & is_rough, iterations=-1, mask=is_rough)


def local_noise(smoother: Smoother, values: Array, sound: Mask, always: bool = False) -> Array:
    """The standard deviation of each of `values` (frames, channels), and zero where it is not worth taking out.

    With `always`, it is worth it wherever the track moves.
    """
    noise = np.zeros_like(values)
    steps = np.diff(values, axis=0)
    held = is_held(steps)
    moving = ~(np.append(held, True) & np.append(True, held))
    if len(values) < 2 * NOISE_ORDER or not moving.any():
        return noise

    bursts = _bursts(smoother, values, moving) & moving
    rest = moving & ~bursts
    if rest.any():
        steady = smoother.noise(values, rest & sound)
        speed = np.append(length(steps), 0)[rest].mean()
        if length(steady) > _QUIET + 2 * SHARPNESS * speed or (always and speed > _LEAST_NOISE):
            noise[rest] = _evened(steady)
    for first, last in runs(bursts):
        burst = slice(first, last + 1)
        roughness = Smoother(np.arange(last + 1.0 - first)).noise(values[burst], sound[burst])
        noise[burst] = _evened(roughness if roughness.any() else smoother.noise(values, bursts))
    return noise
