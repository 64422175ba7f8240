"""Tells whether the camera moves, by the phase correlation of tiles of the background."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry.matrices import Mask, length
from .crops import Picture
from .landmarks import Landmarks

_SIDE = 320  # pixels to which the longer side is about reduced
_TILE = 48  # of those pixels
_STEP = 0.15  # seconds between two checks
_TEXTURED = 0.01  # the least deviation of a tile's brightness, from 0 to 1
_MATCH = 0.12  # the least peak of a correlation
_LEAST_TILES = 3
_RENEW = 4  # pixels of shift, after which tiles are compared with the present picture
_WINDOW = np.outer(np.hanning(_TILE), np.hanning(_TILE))


def _tiles(picture: Picture, person: Landmarks | None) -> tuple[np.ndarray, Mask, int]:
    """Their spectra, which of them show the background, and the pixels that one of theirs stands for."""
    shrink = max(1, round(max(picture.shape) / _SIDE))
    height, width = (side // shrink for side in picture.shape[:2])
    green = picture[: height * shrink, : width * shrink, 1]
    grey = green.reshape(height, shrink, width, shrink).mean((1, 3), np.float32) / 255
    grey = np.pad(grey, [(0, max(0, _TILE - side)) for side in grey.shape])
    tiles = sliding_window_view(grey, (_TILE, _TILE))[:: _TILE // 2, :: _TILE // 2]
    is_usable = tiles.std((2, 3)) > _TEXTURED
    if person:
        centres = shrink * _TILE / 2 * (1 + np.indices(is_usable.shape[::-1]).T)
        is_usable &= np.abs(centres[:, :, None] - person.pixels).max(-1).min(-1) > 0.6 * shrink * _TILE
    tiles = tiles - tiles.mean((2, 3), keepdims=True)
    return np.fft.rfft2(_WINDOW * tiles), is_usable, shrink


class CameraMotion:
    def __init__(self, picture: Picture, person: Landmarks, time: float) -> None:
        self._spectra, self._is_usable, shrink = _tiles(picture, person)
        self._pixel = shrink / max(picture.shape)
        self._watched_at = time
        self._before = 0.0  # the travel up to the picture that is compared with
        self.travel = 0.0  # as a share of the longer side

    def watch(self, picture: Picture, person: Landmarks | None, time: float) -> None:
        if abs(time - self._watched_at) < _STEP:
            return
        self._watched_at = time
        spectra, is_usable, _ = _tiles(picture, person)
        products = (spectra * self._spectra.conj())[is_usable & self._is_usable]
        correlations = np.fft.irfft2(products / (np.abs(products) + 1e-3)).reshape(-1, _TILE**2)
        peaks = correlations.argmax(1)[correlations.max(1) > _MATCH]
        shifts = (np.column_stack(np.divmod(peaks, _TILE)) + _TILE // 2) % _TILE - _TILE // 2
        shift = np.median(length(shifts.astype(float))) if len(peaks) >= _LEAST_TILES else 0
        self.travel = max(self.travel, self._before + self._pixel * shift)
        if shift >= _RENEW or len(peaks) < _LEAST_TILES:
            self._spectra, self._is_usable = spectra, is_usable
            self._before += self._pixel * shift
