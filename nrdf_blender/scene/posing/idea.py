"""A pose that Generate, Suggest or a reference picture offers."""

from dataclasses import dataclass

from ...geometry.matrices import Array


@dataclass(frozen=True, eq=False)
class Idea:
    """A pose on offer."""

    pose: Array  # with no `root`, the root's rotation is its tilt from upright
    free: frozenset[int]  # the joints that it sets
    root: Array | None = None  # its place in the armature's space; with none, where the character stands
    hands: tuple["Idea", ...] = ()  # one for each of the character's
    lift: float = 0.0  # metres of an adult over the floor, if it has no `root`
