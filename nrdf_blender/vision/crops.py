"""The turned square around a person or a hand that a model is shown."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from ..geometry.matrices import Array

Picture = NDArray[np.uint8]  # (height, width, 3) in sRGB, the top row first
_MARGIN = 1.25  # the models were trained with this much around the body


@dataclass(frozen=True, eq=False)
class Crop:
    """In pixels, right and down."""

    centre: Array
    up: Array  # from the centre to the middle of the top edge

    @staticmethod
    def around(hips: Array, overhead: Array) -> "Crop":
        """From BlazePose's two points of alignment."""
        return Crop(hips, _MARGIN * (overhead - hips))

    @property
    def size(self) -> float:
        return 2 * float(np.hypot(*self.up))

    @property
    def axes(self) -> Array:
        """Its own right and down, as rows of unit length."""
        x, y = 2 * self.up / max(self.size, 1e-9)
        return np.array([[-y, x], [-x, -y]])

    def turned(self, angle: float) -> "Crop":
        return Crop(self.centre, self.size / 2 * np.array([np.sin(angle), -np.cos(angle)]) @ self.axes)

    def to_picture(self, points: Array) -> Array:
        """From (..., 2) that go from 0 to 1 across it."""
        return self.centre + self.size * (points - 0.5) @ self.axes

    def cut_from(self, picture: Picture, pixels: int) -> Tensor:
        """(pixels, pixels, 3), from 0 to 1. It is black where it lies outside the picture."""
        corners = self.to_picture(np.array([(0, 0), (0, 1), (1, 0), (1, 1)]))
        size = np.array(picture.shape[1::-1])
        low = np.floor(corners.min(0) - 1).clip(0, size - 1).astype(int)
        high = np.ceil(corners.max(0) + 1).clip(low + 1, size).astype(int)
        part = torch.from_numpy(picture[low[1] : high[1], low[0] : high[0]].copy()).permute(2, 0, 1)[None]
        if (shrink := self.size / pixels) > 1:
            smaller = np.ceil((high - low) / shrink).astype(int).tolist()
            part = functional.interpolate(part, smaller[::-1], mode="bilinear", antialias=True)

        steps = (np.arange(pixels) + 0.5) / pixels
        grid = 2 * (self.to_picture(np.stack(np.meshgrid(steps, steps), -1)) - low) / (high - low) - 1
        cut = functional.grid_sample(part / 255, torch.from_numpy(grid).float()[None], align_corners=False)
        return cut[0].permute(1, 2, 0)
