"""Fits a curve over time: weighted data against a temporal term, solved as a banded system.

The temporal term's weight is found for each channel and each moment by Stein's unbiased estimate of the
error, from the noise that the take itself shows. So a quiet channel is smoothed hard, and a hit is not.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...geometry.matrices import Array, Mask, length, unit

_ORDER = 3  # the temporal term is on jerk
NOISE_ORDER = 6  # motion hardly reaches this difference, and white noise does
_MEDIAN_TO_SIGMA = 1.4826  # for the size of a normal variable
_CUTOFFS = 0.25 * 1.45 ** np.arange(18)  # hertz
_HIGHEST_CUTOFF = 0.8  # of the frame rate
_RISK_WINDOW = 0.6  # seconds over which the error is judged
_WHOLE_TAKE_SHARE = 0.2  # of each moment's risk
_VOTE_SHARPNESS = 0.35  # how much better a cutoff must be to outvote its neighbours
_MAX_MISS = 20  # standard deviations; a sample that is further off counts no more
_HIT = 0.1  # radians; smoothing that moves a sample further than this and its noise has blunted a real move
_SHARPENINGS, _SHARPENING, _HIT_SECONDS = 4, 1.6, 0.1  # times that the cutoff is raised, by how much, and how far
_QUIET_WEIGHT = 50.0  # of a sample that has no noise, where one that has counts 1
_GAP_SECONDS = 0.15  # how long a curve keeps its speed into a gap
_STIFFEST = 2e11  # beyond this, doubles cannot solve the system
_FREQUENCIES = np.linspace(0, np.pi, 512)  # radians a frame

Penalty = tuple[int, Array | float]  # an order of difference, and its weight in each frame


def divided_differences(times: Array, order: int) -> Array:
    """The factors (samples - order, order + 1) that make a derivative of samples, however they are spaced."""
    stencils = np.ones((len(times), 1))
    for gap in range(1, order + 1):
        differences = np.zeros((max(0, len(times) - gap), gap + 1))
        differences[:, 1:] += stencils[1:]
        differences[:, :-1] -= stencils[:-1]
        stencils = differences * gap / (times[gap:] - times[:-gap])[:, None]
    return stencils


class Smoother:
    def __init__(self, times: Array) -> None:
        self.step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        self.count = len(times)
        ticks = times / self.step
        self._stencils = [divided_differences(ticks, order) for order in range(min(NOISE_ORDER + 1, len(times)))]

    def frames(self, seconds: float, least: int = 1) -> int:
        """An odd number of frames that lasts about so long."""
        return max(least, round(seconds / self.step)) // 2 * 2 + 1

    def roughness(self, values: Array) -> Array:
        """What is left of (frames, ...) without its motion, (frames - 6, ...). White noise keeps its size."""
        stencil = unit(self._stencils[-1])
        return np.einsum("fs,f...s->f...", stencil, sliding_window_view(values, stencil.shape[1], axis=0))

    def noise(self, values: Array, among: Mask) -> Array:
        """The standard deviation of each channel of (frames, channels), from the frames `among`."""
        if self.count < 2 * NOISE_ORDER:
            return np.zeros(values.shape[1])
        roughness = self.roughness(values)
        whole = sliding_window_view(among, NOISE_ORDER + 1).all(1)
        if whole.sum() >= NOISE_ORDER:
            roughness = roughness[whole]
        return _MEDIAN_TO_SIGMA * np.median(np.abs(roughness), axis=0)

    def stiffness(self, hertz: Array | float, order: int = _ORDER) -> Array:
        """The weight of a temporal term that halves this frequency."""
        return (2 * np.pi * np.asarray(hertz) * self.step) ** (-2.0 * order)

    def solve(self, values: Array, weights: Array, *penalties: Penalty) -> Array:
        """Minimise `weights (x - values)^2` plus each penalty's weighted, squared differences."""
        bands = np.zeros((_ORDER + 1, self.count))
        bands[0] = weights
        for order, weight in penalties:
            if order >= len(self._stencils):
                continue
            stencil = self._stencils[order]
            by_frame = np.broadcast_to(weight, self.count)
            first, last = by_frame[: len(stencil)], by_frame[order:]
            by_difference = np.sqrt(first * last) if order > 1 else np.maximum(first, last)
            by_difference = np.minimum(by_difference, _STIFFEST / (stencil**2).sum(1))
            for tap in range(order + 1):
                for other in range(tap, order + 1):
                    products = by_difference * stencil[:, tap] * stencil[:, other]
                    bands[other - tap, tap : tap + len(stencil)] += products
        mean = weights @ values / weights.sum()
        pulls = weights[:, None] * (values - mean)
        return mean + solveh_banded(bands[: self.count], pulls, lower=True, check_finite=False)

    def fill(self, values: Array, sound: Mask) -> Array:
        """Where there is no data, the curve leaves with its speed and then heads straight across."""
        near_a_gap = np.convolve(~sound, np.ones(5))[2:-2] > 0
        acceleration = 1e-9 + 1e-3 * near_a_gap
        velocity = 1e-12 + 1e-3 * (self.step / _GAP_SECONDS) ** 2 * ~sound
        filled = self.solve(values, sound.astype(float), (2, acceleration), (1, velocity))
        return np.where(sound[:, None], values, filled)

    def _best_cutoffs(self, values: Array, weights: Array, noise: Array, highest: float) -> Array:
        """The frequency with the least estimated error, for each frame and channel."""
        count = np.searchsorted(_CUTOFFS, min(highest, _HIGHEST_CUTOFF / self.step)) + 1
        cutoffs = _CUTOFFS[: max(2, count)]
        judged = weights[:, None] * (noise > 0)
        risks = []
        for stiffness in self.stiffness(cutoffs):
            response = 1 / (1 + stiffness * (2 * np.sin(_FREQUENCIES / 2)) ** (2 * _ORDER))
            misses = (self.solve(values, weights + 1e-4, (_ORDER, stiffness)) - values) / np.maximum(noise, 1e-9)
            risks.append(judged * (np.minimum(misses**2, _MAX_MISS**2) + 2 * response.mean()))
        window = _RISK_WINDOW / self.step
        local = gaussian_filter1d(np.array(risks), window, axis=1, mode="reflect", truncate=3)
        local += _WHOLE_TAKE_SHARE * (local.mean(1, keepdims=True) - local)
        votes = np.exp(-_VOTE_SHARPNESS * window * (local - local.min(0)))
        return np.exp(np.tensordot(np.log(cutoffs), votes, 1) / votes.sum(0))

    def denoise(self, values: Array, weights: Array, noise: Array, highest: float, strength: float) -> Array:
        """`values` (frames, channels) has its gaps filled, and `noise` is the standard deviation of each.

        Frames with no noise stay as they are. Only a hit keeps anything above `highest` hertz.
        """
        is_quiet = ~noise.any(1) & (weights > 0)
        data_weights = np.where(is_quiet, _QUIET_WEIGHT, weights + 1e-3)
        cutoffs = self._best_cutoffs(values, weights, noise, highest).clip(max=highest) / math.sqrt(strength)
        result = values.copy()
        for _ in range(_SHARPENINGS):
            for channel, hertz in enumerate(cutoffs.T):
                smoothed = self.solve(values[:, channel, None], data_weights, (_ORDER, self.stiffness(hertz)))
                result[:, channel] = smoothed[:, 0]
            blunted = weights * (length(result - values) > _HIT + 2 * length(noise))
            if not blunted.any():
                break
            around = gaussian_filter1d(maximum_filter1d(blunted, self.frames(2 * _HIT_SECONDS)), 1.0)
            cutoffs *= _SHARPENING ** around[:, None]
        return np.where(is_quiet[:, None], values, result)
