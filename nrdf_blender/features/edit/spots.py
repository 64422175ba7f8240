"""A take's footprints and its hips' path, in the world."""

from dataclasses import dataclass

from mathutils import Vector


@dataclass(frozen=True)
class Spot:
    """On the ground under a joint, in the world."""

    joint: str
    first: int  # frames of the scene
    last: int
    centre: Vector
    outline: list[Vector]  # a footprint's


@dataclass(frozen=True)
class Trail:
    spots: list[Spot]
    path: list[Vector]
    first: float  # the frames on which it is shown
    last: float
