"""One bone's rotation or position over a take, with which samples are believed."""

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
    slerp,
    transposed,
    unit,
)
from ...curves.smoothing import Smoother
from .glitches import find_detours, find_frozen, find_jumps, find_spikes
from .noise import local_noise

SHIN = 0.4  # metres; positions are measured in these, which makes them weigh like radians
_LONGEST_STEP = 0.11  # seconds; sparser keys are poses, and show nothing of noise
_LEAST_SAMPLES = 9
_DENSE_SHARE = 0.8  # of the steps
_FIXED_WEIGHT = 1e4


def is_dense(times: Array) -> bool:
    """Whether the samples are a recording, and not an animator's key poses."""
    return len(times) >= _LEAST_SAMPLES and (np.diff(times) < _LONGEST_STEP).mean() >= _DENSE_SHARE


def _last_sound(sound: Mask) -> Indices:
    """For each frame, the latest sound one, or else the first."""
    return np.maximum.accumulate(np.where(sound, np.arange(len(sound)), sound.argmax()))


class Track:
    """Positions (frames, 3), in shins."""

    def __init__(self, smoother: Smoother, times: Array, data: Array, sound: Mask) -> None:
        self.smoother = smoother
        self.times = times
        self.sound = sound.copy()
        self.data = data[_last_sound(sound)]
        self.is_dense = is_dense(times)

    def _vectors(self) -> Array:
        return self.data

    def _from_vectors(self, vectors: Array) -> Array:
        return vectors

    def between(self, start: Array, end: Array) -> Array:
        return end - start

    def blended(self, start: Array, end: Array, share: float) -> Array:
        return start + share * (end - start)

    def glitches(self, doubtful: Mask | None = None) -> tuple[Mask, Mask]:
        """The samples that are a detour, and those that are frozen. `doubtful` ones are dropped more readily."""
        detours = np.zeros(len(self.times), bool)
        frozen = np.zeros(len(self.times), bool)
        known = np.flatnonzero(self.sound)
        if not self.is_dense or len(known) < _LEAST_SAMPLES:
            return detours, frozen
        data = self.data[known]
        times = self.times[known]
        steps = self.between(data[:-1], data[1:])
        even_steps = steps * (self.smoother.step / np.diff(times)).clip(max=1)[:, None]

        def gap(frame: int, others: Indices) -> Array:
            return length(self.between(data[others], data[frame])) if len(others) else np.zeros(0)

        detours[known] = find_spikes(even_steps, self.smoother.step)
        jumps = find_jumps(even_steps, self.smoother.step)
        if jumps.any():
            frozen[known] = find_frozen(steps, jumps, times)
            cheap = frozen if doubtful is None else frozen | doubtful
            detours[known] |= find_detours(jumps, times, gap, cheap[known])
        return detours & ~frozen, frozen

    def drop(self, frames: Mask, share: float = 1) -> Array:
        """Refill samples from their neighbours, or go `share` of the way there. Returns how far each was off."""
        before = self.data
        sound = self.sound & ~frames
        if not sound.any():
            return np.zeros(len(before))
        was_sound, self.sound = self.sound, sound
        if not sound.all():
            self.data = self._from_vectors(self.smoother.fill(self._vectors(), sound))
        distances = length(self.between(before, self.data))
        if share < 1:
            self.data = self.blended(before, self.data, share)
            self.sound = was_sound
        return distances

    def _principal_axes(self, vectors: Array) -> Array:
        """So that a hinge's two still axes are smoothed apart from its moving one."""
        return np.linalg.eigh(np.cov(vectors.T))[1]

    def noise(self, always: bool = False) -> Array:
        """As `local_noise` gives it, along the track's principal axes."""
        vectors = self._vectors()
        if not self.is_dense:
            return np.zeros_like(vectors)
        return local_noise(self.smoother, vectors @ self._principal_axes(vectors), self.sound, always)

    def denoised(self, noise: Array, highest: float = np.inf, strength: float = 1) -> Array:
        vectors = self._vectors()
        axes = self._principal_axes(vectors)
        smoothed = self.smoother.denoise(vectors @ axes, self.sound.astype(float), noise, highest, strength)
        return self._from_vectors(smoothed @ axes.T)


class RotationTrack(Track):
    """Rotations (frames, 3, 3), worked on as quaternions of length 2, whose differences are radians."""

    def _vectors(self) -> Array:
        quats = matrix_to_quat(self.data)
        quats[self.sound] = continuous_quaternions(quats[self.sound], quats[0])
        agrees = (quats * quats[_last_sound(self.sound)]).sum(-1, keepdims=True) >= 0
        return 2 * np.where(agrees, quats, -quats)

    def _from_vectors(self, vectors: Array) -> Array:
        return quat_to_matrix(unit(vectors) + (0, 0, 0, 1e-12))

    def between(self, start: Array, end: Array) -> Array:
        return matrix_to_rotvec(end @ transposed(start))

    def blended(self, start: Array, end: Array, share: float) -> Array:
        return slerp(start, end, share)

    def relax(self, weights: Array, frames: Mask, hertz: float) -> None:
        """Smooth some frames, which are believed by their weights, between the others, which stay."""
        smoothness = (2, self.smoother.stiffness(hertz, 2))
        vectors = self.smoother.solve(self._vectors(), np.where(frames, weights, _FIXED_WEIGHT), smoothness)
        self.data = np.where(frames[:, None, None], self._from_vectors(vectors), self.data)
