"""Many poses of a rig, as each bone's transform on its parent."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..body.kinematics import local_to_world, world_to_local
from ..geometry.matrices import Array, length, rotation_of, slerp, transposed
from .binding import JointBinding
from .skeleton import Skeleton, usable

_ROUNDING = 2e-5  # of a value's size; single precision, after a chain of products
_LEAST_LOCATION_SIZE = 5  # typical bones' lengths; a location near zero is rounded like its neighbours
_CHUNK = 1000  # frames; long takes are worked on in parts, to bound memory


def chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK))


@dataclass(frozen=True, eq=False)
class Clip:
    binding: JointBinding
    times: Array  # (frames,), in seconds
    local: Array  # (frames, bones, 4, 4); NaN where the capture dropped out
    placement: Array  # (frames, 4, 4): from the rig's space to the world's
    root: int  # the bone that shifts the whole body, or -1 if none can
    is_upright: bool = False  # the world's up is known to be the take's

    def __len__(self) -> int:
        return len(self.times)

    @property
    def carries_body(self) -> NDArray[np.bool_]:
        """Which bones are joints, or above one."""
        return self.binding.skeleton.under[[self.binding.bones[joint] for joint in self.binding.mapped]].any(0)

    def part(self, frames: slice | np.ndarray) -> "Clip":
        return dataclasses.replace(
            self, times=self.times[frames], local=self.local[frames], placement=self.placement[frames]
        )

    def at(self, times: Array) -> "Clip":
        """At other times, between its two nearest frames."""
        places = np.interp(times, self.times, np.arange(len(self)))
        before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
        shares = places - before
        local = np.empty((len(times), *self.local.shape[1:]), self.local.dtype)
        for bone in range(local.shape[1]):
            start, end = self.local[before, bone].astype(float), self.local[after, bone].astype(float)
            blend = start + shares[:, None, None] * (end - start)
            valid = usable(start) & usable(end)
            stretch = transposed(rotation_of(start[valid])) @ start[valid, :3, :3]
            blend[valid, :3, :3] = (
                slerp(rotation_of(start[valid]), rotation_of(end[valid]), shares[valid, None]) @ stretch
            )
            local[:, bone] = blend
        return dataclasses.replace(self, times=times, local=local, placement=self.placement[before])

    def chunks(self) -> Iterator[slice]:
        return chunks(len(self))

    def rig_poses(self, frames: slice | int | np.ndarray) -> Array:
        return local_to_world(self.binding.skeleton.parents, self.local[frames].astype(float))

    def joints(self) -> tuple[Array, Array]:
        """The poses (frames, joints, 3, 3), and the joints' places in the rig's space (frames, joints, 3)."""
        poses, points = self._joints
        return poses.copy(), points.copy()

    @cached_property
    def _joints(self) -> tuple[Array, Array]:
        poses = []
        points = []
        for chunk in self.chunks():
            rig_poses = self.rig_poses(chunk)
            poses.append(self.binding.pose_of(rig_poses))
            points.append(self.binding.points(rig_poses))
        return np.concatenate(poses), np.concatenate(points)

    def posed(self, poses: Array, hips: Array | None = None) -> "Clip":
        """With the mapped bones rotated into `poses`, and the point between the hips moved to `hips`."""
        binding = self.binding
        local = self.local.copy()
        for chunk in self.chunks():
            posed = binding.posed(self.rig_poses(chunk), poses[chunk])
            if hips is not None:
                shift = hips[chunk] - binding.points(posed)[:, binding.centre].mean(1)
                tops = [self.root, *(binding.bones[joint] for joint in binding.detached)]
                carried = binding.skeleton.under[:, tops].any(1)
                locations = posed[..., :3, 3]
                locations[:, carried] += shift[:, None]
            local[chunk] = world_to_local(binding.skeleton.parents, posed)
        return dataclasses.replace(self, local=local)


def changed_bones(skeleton: Skeleton, before: Array, after: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which bones are rotated, and which are moved, by more than rounding between two `Clip.local`."""
    rotated = np.zeros(len(skeleton), bool)
    moved = np.zeros(len(skeleton), bool)
    typical_length = np.median(length(skeleton.rest_on_parents[:, :3, 3]))
    for bone in range(len(skeleton)):
        if not np.isfinite(after[:, bone]).all():
            continue
        differences = np.abs(after[:, bone, :3] - before[:, bone, :3])
        sizes = np.abs(after[:, bone, :3])
        rotation_tolerance = _ROUNDING * sizes[..., :3].max()
        location_tolerance = _ROUNDING * max(sizes[..., 3].max(), _LEAST_LOCATION_SIZE * typical_length)
        # Written with `not`, so that a NaN before counts as a change.
        rotated[bone] = not (differences[..., :3] <= rotation_tolerance).all()
        moved[bone] = not (differences[..., 3] <= location_tolerance).all()
    return rotated, moved
