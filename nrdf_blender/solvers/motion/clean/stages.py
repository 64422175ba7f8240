"""The cleaner's stages, in their order, on one piece of a take."""

import dataclasses

import numpy as np

from ....body.human import LIMBS
from ....geometry.matrices import Array, Mask, length
from ....priors.devices import beside
from ....priors.field import JointField
from ....rig.clip import Clip
from ....rig.hands import hands_of
from ....work import Work, part_of
from ...measures import UNCHANGED
from ...pose.snap_rig import judge_rig
from .bones import Bones
from .feet import put_on_its_feet
from .findings import Findings, Strengths
from .intersections import remove_intersections
from .jitter import highest_frequency, smooth
from .joints import repair_joints
from .piece import Piece
from .spikes import drop_glitches
from .swaps import swap_back
from .tracks import is_dense


def _clean_bones(
    field: JointField, piece: Piece, strengths: Strengths, findings: Findings
) -> Work[tuple[Clip, Array]]:
    """Glitches, Joints and Jitter. Also returns how far Jitter moved each joint, in metres (frames, joints)."""
    binding = piece.clip.binding
    bones = Bones(piece.clip, piece.free, findings)
    if strengths.glitches and is_dense(piece.clip.times):
        if binding.is_human:
            swap_back(bones, strengths.glitches)
        limbs = LIMBS if binding.is_human else []
        yield from part_of(drop_glitches(bones, strengths.glitches, piece.is_keyed, limbs), 0, 0.2)
    if strengths.joints:
        yield from part_of(repair_joints(bones, field, strengths.joints, piece.is_keyed), 0.2, 0.55)

    rough = bones.clip().joints()[1] / binding.metre
    if strengths.jitter:
        is_capture = binding.is_human and not piece.is_keyed
        highest = highest_frequency(bones.smoother, rough[:, binding.mapped]) if is_capture else np.inf
        is_gentle = piece.is_keyed and strengths.jitter <= 1
        yield from part_of(smooth(bones, highest, strengths.jitter, is_gentle), 0.55, 1)
    clip = bones.clip()
    return clip, length(clip.joints()[1] / binding.metre - rough)


def _is_still(clip: Clip, bones: Mask) -> bool:
    local = clip.local[:, bones]
    return bool((np.abs(local - local[0]) < UNCHANGED).all())


def _needs_a_look(field: JointField, hand: Clip, fingers: np.ndarray) -> bool:
    """Most takes hold their fingers still, in a sound pose."""
    if not _is_still(hand, fingers):
        return bool(np.isfinite(hand.local[:, fingers]).all((1, 2, 3)).any())
    whole_frames = np.flatnonzero(np.isfinite(hand.local[:, hand.carries_body]).all((1, 2, 3)))
    poses = [hand.binding.pose_of(rig_pose) for rig_pose in hand.rig_poses(whole_frames[:1])]
    return any(judge_rig(field, hand.binding, pose).faults for pose in poses)


def clean_fingers(field: JointField, piece: Piece, strengths: Strengths, findings: Findings) -> Work[Clip]:
    clip = piece.clip
    hands = hands_of(clip.binding)
    # A body that is still, as under a glove, looks keyed and tells nothing of its fingers.
    is_keyed = piece.is_keyed and not (is_dense(clip.times) and _is_still(clip, clip.carries_body))
    for index, hand in enumerate(hands):
        fingers = piece.free & np.isin(range(len(piece.free)), hand.bones[1:])
        as_hand = dataclasses.replace(clip, binding=hand)
        prior = beside(field, "hand", JointField)
        if not fingers.any() or not _needs_a_look(prior, as_hand, fingers):
            continue
        found = Findings()
        own = dataclasses.replace(piece, clip=as_hand, free=fingers, is_keyed=is_keyed)
        work = _clean_bones(prior, own, strengths, found)
        cleaned, _ = yield from part_of(work, index / len(hands), (index + 1) / len(hands))
        clip = dataclasses.replace(clip, local=np.where(fingers[:, None, None], cleaned.local, clip.local))
        names = {name for name, is_finger in zip(hand.skeleton.names, fingers, strict=True) if is_finger}
        findings.repairs += [repair for repair in found.repairs if repair.bone in names]
        findings.left += found.left
    return clip


def clean_body(field: JointField, piece: Piece, strengths: Strengths, findings: Findings) -> Work[Clip]:
    bones_share, feet_share = (0.6, 0.9) if piece.posed_body_at is None else (0.25, 0.4)  # a mesh is slow
    clip, noise = yield from part_of(_clean_bones(field, piece, strengths, findings), 0, bones_share)
    if strengths.feet and is_dense(clip.times):
        work = put_on_its_feet(field, dataclasses.replace(piece, clip=clip), noise, strengths, findings)
        clip = yield from part_of(work, bones_share, feet_share)
    if strengths.intersections:
        share = strengths.intersections
        clearing = remove_intersections(field, clip, piece.free, piece.posed_body_at, share, findings)
        clip = yield from part_of(clearing, feet_share, 1)
    return clip
