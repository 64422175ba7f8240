"""Cleans a take: repairs what is wrong, and keeps what is right."""

import dataclasses

import numpy as np

from ....collision.pairs import collision_pairs
from ....errors import NrdfError
from ....geometry.matrices import Array, Mask, degrees_apart, length, rotation_of, slerp, transposed
from ....priors.devices import beside
from ....priors.field import JointField
from ....rig.clip import Clip
from ....rig.hands import hands_of
from ....work import Work, part_of
from ...curves.runs import runs
from ...pose.snap_rig import judge_rig
from ..depenetration import PosedBodyAt, depenetrate_clip
from .bones import Bones
from .feet import hold_feet
from .findings import Repair, Strengths
from .jitter import highest_frequency, smooth

_CONTEXT, _FADE = 2.0, 0.12  # seconds that are looked at beyond a range, and over which its ends fade
_GLITCH = 20  # degrees


def _starts_with_a_pose(clip: Clip) -> bool:
    """Whether the first frame is an added T-pose, from which several bones jump into the take."""
    if len(clip) < 4:
        return False
    turns = rotation_of(np.nan_to_num(clip.local[:4, clip.carries_body]).astype(float))
    first, *then = degrees_apart(turns[:-1], turns[1:])
    return bool(((first > 20) & (first > 4 * np.max(then, axis=0))).sum() >= 2)


def _depenetrated(
    field: JointField, clip: Clip, free: Mask, metre: float, posed_body_at: PosedBodyAt | None, share: float
) -> Work[tuple[Clip, list[Repair]]]:
    binding, repairs = clip.binding, []
    movable = {joint for joint in binding.mapped if free[binding.bones[joint]]}
    cleared, stuck = yield from depenetrate_clip(field, clip, movable, posed_body_at, share=share)
    moved = length(cleared.joints()[1] - clip.joints()[1]) / metre if cleared is not clip else None
    for limb, chain in enumerate(collision_pairs(binding.tree).limbs):
        bone, sizes = (
            binding.bone_name(chain[1]),
            np.zeros(len(clip)) if moved is None else moved[:, chain].max(1),
        )
        repairs += [
            Repair("intersection", bone, a, b, 100 * float(sizes[a : b + 1].max())) for a, b in runs(sizes > 1e-3)
        ]
        repairs += [Repair("stuck", bone, a, b) for a, b in runs(stuck[:, limb]) if chain[1] in movable]
    return cleared, repairs


def _clean(
    field: JointField, clip: Clip, strengths: Strengths, free: Mask, posed_body_at: PosedBodyAt | None
) -> Work[tuple[Clip, list[Repair]]]:
    binding = clip.binding
    metre = binding.metre
    bones, last = Bones(clip, free, metre), 0.9 if posed_body_at is None else 0.3
    if strengths.glitches:
        yield from part_of(bones.drop_glitches(strengths.glitches), 0, 0.15 * last)
    if strengths.joints:
        yield from part_of(bones.repair_joints(field, strengths.joints), 0.15 * last, 0.5 * last)
    rough = bones.clip().joints()[1]
    if strengths.jitter:
        points = rough[:, binding.mapped] / metre
        highest = highest_frequency(bones.smoother, points) if binding.is_human else np.inf
        yield from part_of(smooth(bones, highest, strengths.jitter), 0.5 * last, 0.9 * last)
    clip, repairs = bones.clip(), bones.repairs
    if strengths.feet and bones.rotations[binding.bones[0]].is_dense:
        clip, locked = hold_feet(clip, rough, free, strengths.feet)
        repairs += locked
    if strengths.intersections:
        clip, cleared = yield from part_of(
            _depenetrated(field, clip, free, metre, posed_body_at, strengths.intersections), last, 1
        )
        repairs += cleared
    return clip, repairs


def _needs_a_look(field: JointField, hand: Clip, fingers: Mask) -> bool:
    """Most takes hold their fingers still, in a sound pose."""
    local = hand.local[:, fingers]
    if not (np.abs(local - local[0]) < 1e-4).all():
        return bool(np.isfinite(local).all((1, 2, 3)).any())
    whole = np.flatnonzero(np.isfinite(hand.local[:, hand.carries_body]).all((1, 2, 3)))[:1]
    return any(judge_rig(field, hand.binding, hand.binding.pose_of(pose)).faults for pose in hand.rig_poses(whole))


def _eased_in(before: Clip, after: Clip, at_start: bool, at_end: bool) -> Array:
    """`after.local`, fading from `before` at the ends. A glitch is replaced whole even there."""
    times, local = before.times, after.local.copy()
    room = np.minimum(times - times[0] if at_start else np.inf, times[-1] - times if at_end else np.inf)
    for frame in np.flatnonzero(np.broadcast_to(room, len(times)) < _FADE):
        old, new = before.local[frame].astype(float), local[frame].astype(float)
        sound = np.isfinite(old).all((1, 2))
        slight = np.flatnonzero(sound)[degrees_apart(rotation_of(old[sound]), rotation_of(new[sound])) < _GLITCH]
        share = (room[frame] + _FADE / 4) / (1.25 * _FADE)
        turns = rotation_of(old[slight]), rotation_of(new[slight])
        local[frame, slight, :3, :3] = slerp(*turns, share) @ transposed(turns[1]) @ new[slight, :3, :3]
        local[frame, slight, :3, 3] = (old + share * (new - old))[slight, :3, 3]
    return local


def clean(
    field: JointField,
    clip: Clip,
    strengths: Strengths,
    free: Mask | None = None,
    span: tuple[int, int] | None = None,
    posed_body_at: PosedBodyAt | None = None,
    fingers: bool = True,
) -> Work[tuple[Clip, list[Repair]]]:
    """The cleaned take, and what was repaired in order of time.

    Only the `free` bones change, from the first to the last sample of `span`.
    """
    first, last = max(span[0], 0) if span else 0, min(span[1] if span else len(clip), len(clip) - 1)
    if first > last:
        raise NrdfError(f"it has only {len(clip):,} frames")
    free = np.ones(clip.local.shape[1], bool) if free is None else free
    skip = int(_starts_with_a_pose(clip) and bool(np.isfinite(clip.local[0]).all()))
    first = max(first, skip)
    if first > last:
        return clip, []
    start, end = np.searchsorted(clip.times, [clip.times[first] - _CONTEXT, clip.times[last] + _CONTEXT]).tolist()
    around = clip.part(slice(start := max(start, skip), end))
    if not np.isfinite(around.local[:, clip.carries_body, :3, :3]).all((2, 3)).any():
        raise NrdfError("every frame has values that are not numbers")
    later = None if posed_body_at is None else lambda frame, rig_pose: posed_body_at(frame + start, rig_pose)
    hands, found = hands_of(clip.binding) if fingers else (), []
    for index, hand in enumerate(hands):  # first, so that the arms are cleared with the fingers as they will be
        own = free & np.isin(range(len(free)), hand.bones[1:])
        as_hand, prior = dataclasses.replace(around, binding=hand), beside(field, "hand", JointField)
        if own.any() and _needs_a_look(prior, as_hand, own):
            work = _clean(prior, as_hand, strengths, own, None)
            done, repairs = yield from part_of(work, 0.1 * index, 0.1 * index + 0.1)
            around = dataclasses.replace(around, local=np.where(own[:, None, None], done.local, around.local))
            found += [repair for repair in repairs if own[hand.skeleton.names.index(repair.bone)]]
    cleaned, repairs = yield from part_of(_clean(field, around, strengths, free, later), 0.1 * len(hands), 1)
    found += repairs
    inside, local = slice(first, last + 1), clip.local.copy()
    eased = _eased_in(
        clip.part(inside), cleaned.part(slice(first - start, last + 1 - start)), first > skip, last < len(clip) - 1
    )
    changing = free | ~np.isfinite(local[inside]).all((0, 2, 3))
    local[inside, changing] = eased[:, changing]
    repairs = [
        dataclasses.replace(r, first=max(r.first + start, first), last=min(r.last + start, last)) for r in found
    ]
    repairs = sorted((r for r in repairs if r.first <= r.last), key=lambda repair: (repair.first, repair.last))
    return dataclasses.replace(clip, local=local), repairs
