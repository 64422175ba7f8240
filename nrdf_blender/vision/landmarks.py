"""BlazePose's 33 landmarks, as one look at a person gives them."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.keypoints import Point
from ..geometry.matrices import Array, Indices, length
from .crops import Crop

_SIDED = (
    "ear",
    "mouth",
    "shoulder",
    "elbow",
    "wrist",
    "little",
    "index",
    "thumb",
    "hip",
    "knee",
    "ankle",
    "heel",
    "foot",
)
NAMES = (
    "nose",
    *(f"{side}_{part}" for side in ("left", "right") for part in ("inner_eye", "eye", "outer_eye")),
    *(f"{side}_{part}" for part in _SIDED for side in ("left", "right")),
)
OPPOSITES = np.array([0, 4, 5, 6, 1, 2, 3, *(index + (1 if index % 2 else -1) for index in range(7, len(NAMES)))])


def numbers_of(*parts: str) -> Indices:
    """Of both sides, the left first."""
    return np.array([NAMES.index(f"{side}_{part}") for part in parts for side in ("left", "right")])


LEGS = numbers_of("hip", "knee", "ankle", "heel", "foot")
UPPER_BODY = np.setdiff1d(np.arange(len(NAMES)), LEGS)
MAIN = numbers_of("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
_LEAST_CONFIDENCE = 0.1
_AS_THEY_ARE = [NAMES[number] for number in (0, *MAIN, *numbers_of("heel", "foot", "ear"))]


@dataclass(frozen=True, eq=False)
class Landmarks:
    pixels: Array  # (landmarks, 2), right and down
    space: Array  # (landmarks, 3): metres from the hips, to the right, down and away. It is a rough guess
    confidence: Array  # (landmarks,), from 0 to 1
    presence: float  # the chance that this is a person
    crop: Crop  # in which to look again

    def swapped(self, numbers: Indices) -> "Landmarks":
        """These take the names of the other side."""
        order = np.arange(len(NAMES))
        order[numbers] = OPPOSITES[numbers]
        return replace(self, pixels=self.pixels[order], space=self.space[order], confidence=self.confidence[order])

    def gap_to(self, other: "Landmarks", numbers: Indices = MAIN) -> float:
        """In sizes of the crop, over the landmarks that both are sure of."""
        weights = np.minimum(self.confidence, other.confidence)[numbers] + 1e-3
        return float(np.average(length(self.pixels - other.pixels)[numbers], weights=weights)) / self.crop.size

    def points(self) -> dict[str, Point]:
        """By the names of `solvers.pose.landmarks`. A hand is the point between its outer knuckles."""
        groups = {name: [name] for name in _AS_THEY_ARE} | {"head": ["left_ear", "right_ear"]}
        groups |= {f"{side}_hand": [f"{side}_index", f"{side}_little"] for side in ("left", "right")}
        found = {}
        for name, members in groups.items():
            numbers = [NAMES.index(member) for member in members]
            if (confidence := self.confidence[numbers].min()) >= _LEAST_CONFIDENCE:
                x, y = self.pixels[numbers].mean(0)
                found[name] = float(x), float(y), float(confidence)
        return found
