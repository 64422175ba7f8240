"""Fits a curve over time: weighted data against a temporal term, solved as a banded system.

The temporal term's weight is found for each channel and each moment by Stein's unbiased estimate of the
error, from the noise that the take itself shows. So a quiet channel is smoothed hard, and a hit is not.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...geometry.matrices import Array, length, unit

_ORDER = 3  # the temporal term is on jerk
_NOISE_ORDER = 6  # motion hardly reaches this difference, and white noise does
_CUTOFFS = 0.25 * 1.45 ** np.arange(18)  # hertz
_WINDOW = 0.6  # seconds over which the error is judged
_TRUST = 0.35
_HIT = 0.1  # radians; smoothing that moves a sample further than this and its noise has blunted a real move
_SHARPENINGS = 4
_STIFFEST = 2e11  # beyond this, doubles cannot solve the system
_PASS = np.linspace(0, np.pi, 512)


class Smoother:
    def __init__(self, times: Array) -> None:
        self.step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        self.count, ticks = len(times), times / self.step
        self._stencils = [np.ones((len(times), 1))]  # divided differences, so keys may be unevenly spaced
        for order in range(1, min(_NOISE_ORDER, len(times) - 1) + 1):
            last = self._stencils[-1]
            spread = np.pad(last[1:], ((0, 0), (1, 0))) - np.pad(last[:-1], ((0, 0), (0, 1)))
            self._stencils.append(spread * order / (ticks[order:] - ticks[:-order])[:, None])

    def roughness(self, values: Array) -> Array:
        """What is left of (frames, ...) without its motion. White noise keeps its size."""
        stencil = unit(self._stencils[-1])
        return np.einsum("fs,f...s->f...", stencil, sliding_window_view(values, stencil.shape[1], axis=0))

    def noise(self, values: Array, sound: np.ndarray) -> Array:
        """The standard deviation of each channel of (frames, channels), from where it is sound."""
        if self.count < 2 * _NOISE_ORDER:
            return np.zeros(values.shape[1])
        rough, whole = self.roughness(values), sliding_window_view(sound, _NOISE_ORDER + 1).all(1)
        return 1.4826 * np.median(np.abs(rough[whole] if whole.sum() >= 6 else rough), axis=0)

    def stiffness(self, hertz: Array | float, order: int = _ORDER) -> Array:
        """The weight of a temporal term that halves this frequency."""
        return (2 * np.pi * np.asarray(hertz) * self.step) ** (-2.0 * order)

    def solve(self, values: Array, weights: Array, *terms: tuple[int, Array | float]) -> Array:
        """Minimise `weights (x - values)^2` plus, for each (order, weight a frame), the squared differences."""
        bands = np.zeros((_ORDER + 1, self.count))
        bands[0] = weights
        for order, weight in (term for term in terms if term[0] < len(self._stencils)):
            stencil = self._stencils[order]
            own = np.broadcast_to(weight, self.count)
            own = np.sqrt(own[: len(stencil)] * own[order:]) if order > 1 else np.maximum(own[:-1], own[1:])
            own = np.minimum(own, _STIFFEST / (stencil**2).sum(1))
            for a in range(order + 1):
                for b in range(a, order + 1):
                    bands[b - a, a : a + len(stencil)] += own * stencil[:, a] * stencil[:, b]
        centre = weights @ values / weights.sum()
        return centre + solveh_banded(
            bands[: self.count], weights[:, None] * (values - centre), lower=True, check_finite=False
        )

    def gap_terms(self, weights: Array) -> list[tuple[int, Array | float]]:
        """Where there is no data, a curve leaves with its speed and then heads straight across."""
        missing = weights < 0.01
        near = np.convolve(missing, np.ones(5))[2:-2] > 0
        return [(2, 1e-9 + 1e-3 * near), (1, 1e-12 + 1e-3 * (self.step / 0.15) ** 2 * missing)]

    def fill(self, values: Array, sound: np.ndarray) -> Array:
        weights = sound.astype(float)
        return np.where(sound[:, None], values, self.solve(values, weights, *self.gap_terms(weights)))

    def cutoffs(self, values: Array, weights: Array, noise: Array, highest: float) -> Array:
        """The best frequency to smooth to, (frames, channels)."""
        bank = _CUTOFFS[: max(2, np.searchsorted(_CUTOFFS, min(highest, 0.8 / self.step)) + 1)]
        errors = []
        for stiffness in self.stiffness(bank):
            kept = (1 / (1 + stiffness * (2 * np.sin(_PASS / 2)) ** (2 * _ORDER))).mean()
            misses = (self.solve(values, weights + 1e-4, (_ORDER, stiffness)) - values) / np.maximum(noise, 1e-9)
            errors.append(weights[:, None] * (np.minimum(misses**2, 400) + 2 * kept))
        window = _WINDOW / self.step
        local = gaussian_filter1d(np.array(errors), window, axis=1, mode="reflect", truncate=3)
        local = 0.8 * local + 0.2 * local.mean(1, keepdims=True)
        votes = np.exp(-_TRUST * window * (local - local.min(0)))
        return np.exp(np.tensordot(np.log(bank), votes, 1) / votes.sum(0))

    def denoise(self, values: Array, weights: Array, noise: Array, highest: float, strength: float) -> Array:
        """`values` (frames, channels) has its gaps filled. Only a hit keeps anything above `highest` hertz."""
        cutoffs = self.cutoffs(values, weights, noise, highest).clip(max=highest) / math.sqrt(strength)
        result = values.copy()
        for _ in range(_SHARPENINGS):
            for channel, hertz in enumerate(cutoffs.T):
                column = values[:, channel, None]
                result[:, channel] = self.solve(column, weights + 1e-3, (_ORDER, self.stiffness(hertz)))[:, 0]
            blunted = weights * (length(result - values) > _HIT + 2 * length(noise))
            if not blunted.any():
                break
            cutoffs *= (
                1.6 ** gaussian_filter1d(maximum_filter1d(blunted, 1 + 2 * round(0.1 / self.step)), 1.0)[:, None]
            )
        return result
