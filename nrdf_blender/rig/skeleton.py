"""A rig's own bones, described without Blender."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..body.kinematics import local_to_world, world_to_local
from ..geometry.matrices import Array, cross, length, mean_rotation, rotation_of, transform


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Bones with parents before children. A *rig pose* is (..., bones, 4, 4), in the space of `rest`."""

    names: tuple[str, ...]
    parents: tuple[int, ...]  # -1 for a root
    rest: Array  # (bones, 4, 4)
    tails: Array  # (bones, 3), in each bone's own space; trusted only where a limb has no last bone

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.names]
        for bone, parent in enumerate(self.parents):
            if parent >= 0:
                children[parent].append(bone)
        return children

    @cached_property
    def under(self) -> NDArray[np.bool_]:
        """`under[a, b]` is true where bone `a` is `b` or descends from it."""
        under = np.eye(len(self), dtype=bool)
        for bone, parent in enumerate(self.parents):
            if parent >= 0:
                under[bone] |= under[parent]
        return under

    @cached_property
    def rest_on_parents(self) -> Array:
        return world_to_local(self.parents, self.rest)

    def common_ancestor(self, a: int, b: int) -> int:
        """The deepest bone that carries both, or -1."""
        shared = np.flatnonzero(self.under[a] & self.under[b])
        return int(shared[-1]) if len(shared) else -1

    def path(self, top: int, bottom: int) -> list[int]:
        """The bones below `top`, down to and including `bottom`."""
        above = self.under[top] if top >= 0 else np.zeros(len(self), bool)
        return np.flatnonzero(self.under[bottom] & ~above).tolist()

    def tips(self, pose: Array) -> Array:
        """Where each bone's tail is in a rig pose, (..., bones, 3)."""
        return (pose[..., :3, :3] @ self.tails[..., None])[..., 0] + pose[..., :3, 3]

    def mean_pose(self, poses: Array) -> Array:
        """The rig pose in which each bone has its mean place on its parent, over (samples, bones, 4, 4)."""
        local = world_to_local(self.parents, transform(rotation_of(poses), poses[..., :3, 3]))
        mean = transform(mean_rotation(local[..., :3, :3]), local[..., :3, 3].mean(0))
        return local_to_world(self.parents, mean)


def skeleton_from_offsets(
    names: tuple[str, ...], parents: tuple[int, ...], offsets: Array, tails: Array | None = None
) -> Skeleton:
    """A skeleton whose bones all have the world's axes at rest, as in BVH and SMPL."""
    rest = local_to_world(parents, transform(np.eye(3), offsets))
    return Skeleton(names, parents, rest, np.zeros_like(offsets) if tails is None else tails)


def usable(poses: Array) -> NDArray[np.bool_]:
    """Which (..., 4, 4) transforms are finite and not scaled to nothing."""
    finite = np.isfinite(poses).all((-1, -2))
    clean = poses if finite.all() else np.where(finite[..., None, None], poses, 0)
    return finite & (length(cross(clean[..., :3, 0], clean[..., :3, 1])) > 1e-20)
