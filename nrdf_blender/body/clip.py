"""Many poses of a rig, as each bone's transform on its parent."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .calibration import joint_points
from .kinematics import local_to_world, world_to_local
from .matrices import Array, transform
from .retarget import Retarget
from .smpl import HIPS

_CHUNK = 1000  # frames; long takes are worked on in parts, to bound memory


@dataclass(frozen=True, eq=False)
class Clip:
    retarget: Retarget
    times: Array  # (frames,), in seconds
    local: Array  # (frames, bones, 4, 4); NaN where the capture dropped out
    placement: Array  # (frames, 4, 4): from the rig's space to the world's
    root: int  # the bone that moves the whole body

    def __len__(self) -> int:
        return len(self.times)

    def chunks(self) -> Iterator[slice]:
        return (slice(start, start + _CHUNK) for start in range(0, len(self), _CHUNK))

    def rig_poses(self, frames: slice | int | np.ndarray) -> Array:
        return local_to_world(self.retarget.skeleton.parents, self.local[frames].astype(float))

    def joints(self) -> tuple[Array, Array]:
        """The poses (frames, joints, 3, 3), and the joints' places in the rig's space (frames, joints, 3)."""
        retarget, parts = self.retarget, []
        for rig_poses in map(self.rig_poses, self.chunks()):
            parts.append((retarget.pose_of(rig_poses), joint_points(retarget.skeleton, retarget.bones, rig_poses)))
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def frames(self) -> Array:
        """Each joint's axes and place in the rig's space, (frames, joints, 4, 4)."""
        poses, points = self.joints()
        return transform(local_to_world(self.retarget.tree.parents, poses), points)

    def posed(self, poses: Array, hips: Array | None = None) -> "Clip":
        """With the mapped bones turned into `poses`, and the point between the hips moved to `hips`."""
        retarget, local = self.retarget, self.local.copy()
        for chunk in self.chunks():
            posed = retarget.posed(self.rig_poses(chunk), poses[chunk])
            if hips is not None:
                shift = hips[chunk] - joint_points(retarget.skeleton, retarget.bones, posed)[:, HIPS].mean(1)
                posed[..., :3, 3] += shift[:, None] * retarget.skeleton.under[:, self.root, None]
            local[chunk] = world_to_local(retarget.skeleton.parents, posed)
        return dataclasses.replace(self, local=local)
