"""What a dragged pin would make of the frames around it, for the overlay to draw."""

from dataclasses import dataclass

from ...geometry.matrices import Array


@dataclass(frozen=True, eq=False)
class Preview:
    joint: str
    arc: Array  # of that joint, (frames, 3), in the world
    bones: Array  # of a few stick figures; each two points are one


shown: Preview | None = None


def show(joint: str, arc: Array, bones: Array) -> None:
    global shown
    shown = Preview(joint, arc, bones)


def hide() -> None:
    global shown
    shown = None
