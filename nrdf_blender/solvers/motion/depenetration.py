"""Takes the limbs of a clip out of the body."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ...body.articulation import Articulation
from ...body.kinematics import local_to_world
from ...collision.collider import Crossings
from ...collision.human import default_capsules
from ...collision.pairs import collision_pairs
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Mask, slerp, transform
from ...priors.field import JointField
from ...rig.clip import Clip
from ...work import Work
from .limb_depenetration import depenetrate_limbs

PosedBodyAt = Callable[[int, Array], PosedBody]  # from a frame of a clip, and its rig pose


def depenetrate_clip(
    field: JointField,
    clip: Clip,
    movable: set[int],
    posed_body_at: PosedBodyAt | None,
    pinned: Mask | None = None,
    share: float = 1,
) -> Work[tuple[Clip, Mask]]:
    """The cleared clip, and where limbs are still stuck, (frames, limbs).

    With no `moment_at`, only a human's deep overlaps count. Limbs stay where `pinned`, (frames, limbs), and
    what overlaps in a frame with all of them pinned may do so up to the next.
    """
    (poses, points), tree = clip.joints(), clip.binding.tree
    pinned = np.zeros((len(clip), len(collision_pairs(tree).limbs)), bool) if pinned is None else pinned
    if not pinned.size or posed_body_at is None and not clip.binding.is_human:
        return clip, np.zeros_like(pinned)
    suspects, pins = np.arange(len(clip)), np.flatnonzero(pinned.all(1))
    if posed_body_at is None:
        frames = transform(local_to_world(tree.parents, poses), points)
        capsules = default_capsules(frames[0])
        suspects = suspects[np.concatenate([capsules.overlap(frames[chunk]) for chunk in clip.chunks()])]

    def bare(frame: int) -> PosedBody:
        if posed_body_at is None:
            return PosedBody(Articulation(tree, poses[frame], points[frame]), capsules)
        return posed_body_at(frame, clip.rig_poses(frame))

    @functools.cache
    def keyed(frame: int) -> Crossings:
        return bare(frame).crossings()

    def posed_body(frame: int) -> PosedBody:
        after, own = int(np.searchsorted(pins, frame)), bare(frame)
        return dataclasses.replace(
            own, excused=own.excused.union(*map(keyed, pins[max(0, after - 1) : after + 1]))
        )

    cleared, stuck = yield from depenetrate_limbs(field, posed_body, poses, clip.times, movable, suspects, pinned)
    if np.array_equal(cleared, poses):
        return clip, stuck
    return clip.posed(cleared if share >= 1 else slerp(poses, cleared, share)), stuck
