"""A joint tree: the data that fields, trainers and solvers are given in place of a fixed body."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property


def levels_of(parents: Sequence[int]) -> list[list[int]]:
    """Indices grouped by depth, roots first. Parents must come before their children."""
    depths: list[int] = []
    levels: list[list[int]] = []
    for index, parent in enumerate(parents):
        depths.append(0 if parent < 0 else depths[parent] + 1)
        if depths[-1] == len(levels):
            levels.append([])
        levels[depths[-1]].append(index)
    return levels


@dataclass(frozen=True)
class JointTree:
    """Joints in a standard pose, in which every joint's axes lie along the world's.

    Joint 0 is the root, and parents come before their children. A *pose* of the tree holds each
    joint's rotation relative to its parent; the root's is its rotation in the world.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    offsets: tuple[tuple[float, ...], ...]  # from the parent, in metres
    margins: tuple[float, ...]  # how far outside the data a joint may lie and be sound, in degrees

    def __post_init__(self) -> None:
        if len({len(self.names), len(self.parents), len(self.offsets), len(self.margins)}) != 1:
            raise ValueError("a joint tree needs one parent, offset and margin for each name")
        starts_with_root = self.parents[:1] == (-1,)
        parents_come_first = all(0 <= parent < joint for joint, parent in enumerate(self.parents[1:], 1))
        if not (starts_with_root and parents_come_first):
            raise ValueError("a joint tree needs one root, and parents before their children")

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        return self.names.index(name)

    def children(self, joint: int) -> list[int]:
        return list(self._children[joint]) if joint >= 0 else [0]

    @cached_property
    def _children(self) -> list[list[int]]:
        return [
            [child for child, parent in enumerate(self.parents) if parent == joint] for joint in range(len(self))
        ]

    @cached_property
    def levels(self) -> list[list[int]]:
        return levels_of(self.parents)

    @cached_property
    def twist_axes(self) -> list[tuple[int, int]]:
        """For each joint, the coordinate axis along the bone before it, and along the bone after it."""
        main_axes = [max(range(3), key=lambda axis: abs(offset[axis])) for offset in self.offsets]
        axes = []
        for joint in range(len(self)):
            children = self.children(joint)
            next_joint = children[0] if children else joint
            axes.append((main_axes[joint], main_axes[next_joint]))
        return axes

    @cached_property
    def opposites(self) -> list[int]:
        """Each joint's partner on the other side, or itself."""
        other_side = {"left": "right", "right": "left"}
        opposites = list(range(len(self)))
        for joint, name in enumerate(self.names):
            side, separator, rest = name.partition("_")
            partner = other_side.get(side, side) + separator + rest
            if partner in self.names:
                opposites[joint] = self.index(partner)
        return opposites

    @cached_property
    def branches(self) -> list[list[int]]:
        """Each chain of joints from a fork, or from the root, down to the next fork or to a tip."""
        branches: list[list[int]] = []
        for joint, parent in enumerate(self.parents[1:], 1):
            if parent == 0 or len(self.children(parent)) > 1:
                branches.append([joint])
            else:
                parent_branch = next(branch for branch in branches if branch[-1] == parent)
                parent_branch.append(joint)
        return branches
