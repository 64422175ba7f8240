"""Takes the limbs of a clip out of the body."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..body.articulation import Articulation
from ..body.clip import Clip
from ..body.kinematics import local_to_world
from ..body.matrices import Array, slerp, transform
from ..collision.contacts import Crossings, Mask
from ..collision.human import default_cores
from ..collision.moment import Moment
from ..collision.plans import plan_of
from ..priors.field import JointField
from .detours import clear_motion
from .work import Work

MomentAt = Callable[[int, Array], Moment]  # from a frame of a clip, and its rig pose


def untangle(
    field: JointField,
    clip: Clip,
    movable: set[int],
    moment_at: MomentAt | None,
    pinned: Mask | None = None,
    share: float = 1,
) -> Work[tuple[Clip, Mask]]:
    """The cleared clip, and where limbs are still stuck, (frames, limbs).

    With no `moment_at`, only a human's deep overlaps count. Limbs stay where `pinned`, (frames, limbs), and
    what overlaps in a frame with all of them pinned may do so up to the next.
    """
    (poses, points), tree = clip.joints(), clip.retarget.tree
    pinned = np.zeros((len(clip), len(plan_of(tree).limbs)), bool) if pinned is None else pinned
    if not pinned.size or moment_at is None and not clip.retarget.is_human:
        return clip, np.zeros_like(pinned)
    suspects, pins = np.arange(len(clip)), np.flatnonzero(pinned.all(1))
    if moment_at is None:
        frames = transform(local_to_world(tree.parents, poses), points)
        cores = default_cores(frames[0])
        suspects = suspects[np.concatenate([cores.overlap(frames[chunk]) for chunk in clip.chunks()])]

    def bare(frame: int) -> Moment:
        if moment_at is None:
            return Moment(Articulation(tree, poses[frame], points[frame]), cores)
        return moment_at(frame, clip.rig_poses(frame))

    @functools.cache
    def keyed(frame: int) -> Crossings:
        return bare(frame).crossings()

    def moment(frame: int) -> Moment:
        after, own = int(np.searchsorted(pins, frame)), bare(frame)
        return dataclasses.replace(
            own, excused=own.excused.union(*map(keyed, pins[max(0, after - 1) : after + 1]))
        )

    cleared, stuck = yield from clear_motion(field, moment, poses, clip.times, movable, suspects, pinned)
    if np.array_equal(cleared, poses):
        return clip, stuck
    return clip.posed(cleared if share >= 1 else slerp(poses, cleared, share)), stuck
