"""Takes the limbs of a clip out of the body."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ....body.articulation import Articulation
from ....body.kinematics import local_to_world
from ....collision.collider import Crossings
from ....collision.human import default_capsules
from ....collision.pairs import collision_pairs
from ....collision.posed_body import PosedBody
from ....geometry.matrices import Array, Indices, Mask, slerp, transform
from ....priors.field import JointField
from ....rig.clip import Clip
from ....work import Work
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
    """The depenetrated clip, and where limbs still penetrate, (frames, limbs).

    With no `posed_body_at`, only a human's deep overlaps count. Limbs stay where `pinned`, (frames, limbs), and
    what overlaps in a frame with all of them pinned may do so up to the next.
    Below 1, `share` goes part of the way.
    """
    tree = clip.binding.tree
    if pinned is None:
        limb_count = len(collision_pairs(tree).limbs)
        pinned = np.zeros((len(clip), limb_count), bool)
    has_shape = posed_body_at is not None or clip.binding.is_human
    if not pinned.size or not has_shape:
        return clip, np.zeros_like(pinned)

    poses, positions = clip.joints()
    suspects = np.arange(len(clip))
    if posed_body_at is None:
        transforms = transform(local_to_world(tree.parents, poses), positions)
        capsules = default_capsules(transforms[0])
        overlaps = np.concatenate([capsules.overlap(transforms[chunk]) for chunk in clip.chunks()])
        suspects = suspects[overlaps]

    def posed_body(frame: int) -> PosedBody:
        if posed_body_at is None:
            return PosedBody(Articulation(tree, poses[frame], positions[frame], capsules.metre), capsules)
        return posed_body_at(frame, clip.rig_poses(frame))

    excusing = _excusing_keyed_overlaps(posed_body, keys=np.flatnonzero(pinned.all(1)))
    solved, penetrating = yield from depenetrate_limbs(
        field, excusing, poses, clip.times, movable, suspects, pinned
    )
    if np.array_equal(solved, poses):
        return clip, penetrating
    if share < 1:
        solved = slerp(poses, solved, share)
    return clip.posed(solved), penetrating


def _excusing_keyed_overlaps(posed_body: Callable[[int], PosedBody], keys: Indices) -> Callable[[int], PosedBody]:
    """`posed_body`, in which whatever overlaps on the key before or after a frame is no fault."""

    @functools.cache
    def crossings_on(key: int) -> Crossings:
        return posed_body(key).crossings()

    def excusing(frame: int) -> PosedBody:
        body = posed_body(frame)
        next_key = int(np.searchsorted(keys, frame))
        neighbours = keys[max(0, next_key - 1) : next_key + 1]
        excused = body.excused.union(*map(crossings_on, neighbours))
        return dataclasses.replace(body, excused=excused)

    return excusing
