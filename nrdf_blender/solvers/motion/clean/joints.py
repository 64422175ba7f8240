"""Clean's Joints stage: the distance field judges every frame, and what no human could hold is mended."""

import numpy as np
import torch
from scipy.ndimage import binary_dilation, gaussian_filter1d

from ....body.hinges import HINGES, backward_bend
from ....geometry.matrices import Array, Mask, length, rotation_of, slerp
from ....priors.field import JointField
from ....priors.tensors import to_numpy, to_torch
from ....rig.clip import chunks
from ....work import Work, part_of
from ...curves.runs import runs
from ...pose.faults import faults_of
from ...pose.snap import snap
from .bones import Bones
from .shapes import WORTH_MOVING, mend_in_shape

_IMPOSSIBLE, _SUSPECT = 1.6, 0.6  # shares of a joint's margin
_BEYOND_EXAGGERATION = 4.0  # the same; an animator pushes a pose, but not this far
_BACKWARD, _FOLDED_THROUGH = np.radians([25, 140])  # between these, no style excuses a knee or an elbow
_FLICKER = 0.03  # seconds
_MOSTLY_LOST = 0.4  # share of the frames of a suspect stretch, whose ends are only slight faults
_BLEND_SECONDS, _BLEND_HERTZ = 0.1, 4.0
_REPAIR_WEIGHT, _NEIGHBOUR_WEIGHT = 0.3, 0.02


@torch.no_grad()
def _excess(bones: Bones, field: JointField, poses: Array) -> Array:
    """Each joint's, as a share of its margin, with its flicker taken out."""
    batches = (to_torch(poses[chunk], field) for chunk in chunks(len(poses)))
    excess = torch.cat([field.verdict(batch).excess.cpu() for batch in batches]).numpy()
    return gaussian_filter1d(excess / np.radians(field.tree.margins), _FLICKER / bones.smoother.step, axis=0)


def _stretches(cores: Mask, suspect: Mask) -> Mask:
    return binary_dilation(cores, iterations=-1, mask=suspect)


def _faults(
    bones: Bones, field: JointField, poses: Array, is_keyed: bool
) -> tuple[dict[int, Mask], dict[int, Mask]]:
    """For each free joint, the suspect stretches in which it is ever impossible; and those only extreme."""
    binding = bones.source.binding
    excess = _excess(bones, field, poses)
    faults = {}
    extremes = {}
    for joint in binding.mapped:
        impossible = excess[:, joint] > _IMPOSSIBLE
        if not bones.free[binding.bones[joint]] or not impossible.any():
            continue
        suspect = excess[:, joint] > _SUSPECT
        stretches = _stretches(impossible, suspect)
        if is_keyed:
            broken = excess[:, joint] > _BEYOND_EXAGGERATION
            if binding.is_human and joint in HINGES:
                bend = backward_bend(poses, joint)
                broken = impossible & (bend > _BACKWARD) & (bend < _FOLDED_THROUGH)
            extremes[joint] = stretches & ~_stretches(broken, suspect)
            stretches &= ~extremes[joint]
        if stretches.any():
            faults[joint] = stretches
    return faults, extremes


def _refill_jumps(bones: Bones, faults: dict[int, Mask], share: float) -> bool:
    """A joint that jumps into a fault is refilled from its neighbours. Returns whether any was."""
    refilled = False
    binding = bones.source.binding
    for bone, frames in ((bone, frames) for joint, frames in faults.items() for bone in binding.bones_of(joint)):
        detours, _ = bones.rotations[bone].glitches(doubtful=frames)
        detours = _stretches(detours & frames, detours)
        if detours.any() and detours.mean() < 0.5:
            bones.report("impossible", bone, detours, np.degrees(bones.rotations[bone].drop(detours, share)))
            refilled = True
    return refilled


def _draw_to(bones: Bones, bone: int, snapped: Array, faulty: Mask, share: float) -> None:
    """The prior stands in for the data. It is a verdict on each frame alone, so it is smoothed."""
    track = bones.rotations[bone]
    before = track.data
    faulty = faulty & (length(track.between(before, snapped)) > WORTH_MOVING)
    changed = faulty
    track.data = np.where(faulty[:, None, None], snapped, before)
    if track.is_dense and faulty.any():
        changed = binary_dilation(faulty, iterations=max(1, round(_BLEND_SECONDS / bones.smoother.step)))
        track.relax(np.where(faulty, _REPAIR_WEIGHT, _NEIGHBOUR_WEIGHT), changed, _BLEND_HERTZ)
    if share < 1:
        track.data = slerp(before, track.data, share)
    bones.report("impossible", bone, changed, np.degrees(length(track.between(before, track.data))))


def _turn_back(bones: Bones, field: JointField, poses: Array, faults: dict[int, Mask], share: float) -> Work[None]:
    """Each joint at fault is rotated by itself, and the limb beyond it follows."""
    binding = bones.source.binding
    at_fault = np.flatnonzero(np.any(list(faults.values()), axis=0))
    is_at_fault = [binding.carrier(joint) in faults for joint in range(len(field.tree))]
    movable = torch.tensor(is_at_fault, device=field.device)
    poses = poses.copy()
    for chunk in chunks(len(at_fault)):
        batch = at_fault[chunk]
        poses[batch] = to_numpy(snap(field, to_torch(poses[batch], field), movable)[0])
        yield chunk.start / len(at_fault)
    snapped = bones.clip().posed(poses).local
    for joint, faulty in faults.items():
        for bone in binding.bones_of(joint):
            _draw_to(bones, bone, rotation_of(snapped[:, bone].astype(float)), faulty, share)


def _past_saving(bones: Bones, field: JointField, poses: Array, faults: dict[int, Mask]) -> dict[int, Mask]:
    """The stretches of `faults` in which Snap would mostly not keep the shape."""
    if not bones.source.binding.is_human:
        return faults
    at_fault = np.flatnonzero(np.any(list(faults.values()), axis=0))
    lost = np.zeros(poses.shape[:2], bool)
    for chunk in chunks(len(at_fault)):
        batch = at_fault[chunk]
        lost[batch] = faults_of(field, poses[batch]).past_saving

    found: dict[int, Mask] = {}
    for joint, frames in faults.items():
        for first, last in runs(frames):
            if lost[first : last + 1, joint].mean() > _MOSTLY_LOST:
                found.setdefault(joint, np.zeros(len(poses), bool))[first : last + 1] = True
    return found


def repair_joints(bones: Bones, field: JointField, share: float, is_keyed: bool) -> Work[None]:
    """`is_keyed` says that the take looks made by hand, and may exaggerate."""
    binding = bones.source.binding
    poses = bones.clip().joints()[0]
    faults, extremes = _faults(bones, field, poses, is_keyed)
    for joint, frames in extremes.items():
        bones.leave("exaggerated", binding.bones[joint], frames)
    yield 0.3
    if _refill_jumps(bones, faults, share):
        poses = bones.clip().joints()[0]
        faults = _faults(bones, field, poses, is_keyed)[0] if share >= 1 else {}
    if not faults:
        return

    lost = _past_saving(bones, field, poses, faults)
    if lost:
        yield from part_of(_turn_back(bones, field, poses, lost, share), 0.4, 0.6)
    in_shape = {joint: frames & ~lost[joint] if joint in lost else frames for joint, frames in faults.items()}
    yield from part_of(mend_in_shape(bones, field, in_shape, share), 0.6, 1)
