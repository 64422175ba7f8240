"""One bone's rotation or position over a take, with how far each sample is believed."""

import numpy as np

from ....geometry.eulers import continuous_quaternions
from ....geometry.matrices import (
    Array,
    Indices,
    Mask,
    length,
    matrix_to_quat,
    matrix_to_rotvec,
    quat_to_matrix,
    transposed,
    unit,
)
from ...curves.smoothing import Smoother
from .glitches import find_detours, find_frozen, find_jumps

_LONGEST_STEP = 0.11  # seconds; sparser keys are poses, and show nothing of noise


class Track:
    """Positions (frames, 3). Lengths are in shins, which makes them weigh like radians."""

    def __init__(self, smoother: Smoother, times: Array, data: Array, sound: Mask) -> None:
        self.smoother, self.times, self.sound = smoother, times, sound.copy()
        self.data = data[np.maximum.accumulate(np.where(sound, np.arange(len(sound)), sound.argmax()))]
        self.is_dense = smoother.step < _LONGEST_STEP and len(times) > 8

    def _vectors(self, data: Array) -> Array:
        return data

    def _restored(self, vectors: Array) -> Array:
        return vectors

    def between(self, start: Array, end: Array) -> Array:
        return end - start

    def glitches(self, doubtful: Mask) -> tuple[Mask, Mask]:
        """The samples that are a detour, and those that are frozen."""
        detours, frozen = np.zeros((2, len(self.times)), bool)
        known = np.flatnonzero(self.sound)
        if self.is_dense and len(known) > 8:
            data, times = self.data[known], self.times[known]
            steps = self.between(data[:-1], data[1:])
            jumps = find_jumps(
                steps * (self.smoother.step / np.diff(times)).clip(max=1)[:, None], self.smoother.step
            )

            def gap(frame: int, others: Indices) -> Array:
                return length(self.between(data[others], data[frame])) if len(others) else np.zeros(0)

            if jumps.any():
                frozen[known] = find_frozen(steps, jumps, times)
                detours[known] = find_detours(jumps, times, gap, (doubtful | frozen)[known])
        return detours & ~frozen, frozen

    def drop(self, frames: Mask) -> Array:
        """Refill samples from their neighbours. Returns how far each one moved."""
        if (self.sound & ~frames).any():
            self.sound &= ~frames
        before = self.data
        if not self.sound.all():
            self.data = self._restored(self.smoother.fill(self._vectors(self.data), self.sound))
        return length(self.between(before, self.data))

    def _channels(self) -> tuple[Array, Array]:
        """Along its principal axes, so that a hinge's two still axes are smoothed apart from its moving one."""
        vectors = self._vectors(self.data)
        axes = np.linalg.eigh(np.cov(vectors.T))[1]
        return vectors @ axes, axes

    def noise(self) -> float:
        return float(length(self.smoother.noise(self._channels()[0], self.sound))) if self.is_dense else 0.0

    def denoised(self, highest: float, strength: float) -> Array:
        channels, axes = self._channels()
        noise = self.smoother.noise(channels, self.sound)
        noise = np.maximum(noise, 0.5 * noise.max())
        return self._restored(self.smoother.denoise(channels, 1.0 * self.sound, noise, highest, strength) @ axes.T)


class Turns(Track):
    """Rotations (frames, 3, 3), worked on as quaternions of length 2, whose differences are radians."""

    def _vectors(self, data: Array) -> Array:
        quats = matrix_to_quat(data)
        quats[self.sound] = continuous_quaternions(quats[self.sound], quats[0])
        last_sound = np.maximum.accumulate(np.where(self.sound, np.arange(len(quats)), self.sound.argmax()))
        return 2 * quats * np.where((quats * quats[last_sound]).sum(-1, keepdims=True) < 0, -1, 1)

    def _restored(self, vectors: Array) -> Array:
        return quat_to_matrix(unit(vectors) + (0, 0, 0, 1e-12))

    def between(self, start: Array, end: Array) -> Array:
        return matrix_to_rotvec(end @ transposed(start))

    def relax(self, weights: Array, frames: Mask, hertz: float) -> None:
        """Smooth some frames, which are believed by their weights, between the others, which stay."""
        smoother = self.smoother
        vectors = smoother.solve(
            self._vectors(self.data), np.where(frames, weights, 1e4), (2, smoother.stiffness(hertz, 2))
        )
        self.data = np.where(frames[:, None, None], self._restored(vectors), self.data)
