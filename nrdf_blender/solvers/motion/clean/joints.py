"""Clean's Joints stage: the distance field judges every frame, and what no human could hold is mended."""

import numpy as np
import torch
from scipy.ndimage import binary_dilation, gaussian_filter1d

from ....body.hinges import HINGES, backward_bend
from ....geometry.matrices import Array, Mask, length, rotation_of, slerp
from ....priors.field import JointField
from ....priors.tensors import to_numpy, to_torch
from ....work import Work
from ...pose.snap import snap
from .bones import Bones

_IMPOSSIBLE, _SUSPECT = 1.6, 0.6  # shares of a joint's margin
_BEYOND_EXAGGERATION = 4.0  # the same; an animator pushes a pose, but not this far
_BACKWARD, _FOLDED_THROUGH = np.radians([25, 140])  # between these, no style excuses a knee or an elbow
_FLICKER = 0.03  # seconds
_BATCH = 2000  # poses
_WORTH_MOVING = 0.02  # radians
_BLEND_SECONDS, _BLEND_HERTZ = 0.1, 4.0
_REPAIR_WEIGHT, _NEIGHBOUR_WEIGHT = 0.3, 0.02


@torch.no_grad()
def _excess(bones: Bones, field: JointField, poses: Array) -> Array:
    """Each joint's, as a share of its margin, with its flicker taken out."""
    batches = (to_torch(poses[first : first + _BATCH], field) for first in range(0, len(poses), _BATCH))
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
    for joint, frames in faults.items():
        bone = bones.source.binding.bones[joint]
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
    faulty = faulty & (length(track.between(before, snapped)) > _WORTH_MOVING)
    changed = faulty
    track.data = np.where(faulty[:, None, None], snapped, before)
    if track.is_dense and faulty.any():
        changed = binary_dilation(faulty, iterations=max(1, round(_BLEND_SECONDS / bones.smoother.step)))
        track.relax(np.where(faulty, _REPAIR_WEIGHT, _NEIGHBOUR_WEIGHT), changed, _BLEND_HERTZ)
    if share < 1:
        track.data = slerp(before, track.data, share)
    bones.report("impossible", bone, changed, np.degrees(length(track.between(before, track.data))))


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

    at_fault = np.flatnonzero(np.any(list(faults.values()), axis=0))
    movable = torch.tensor(
        [binding.carrier(joint) in faults for joint in range(len(field.tree))], device=field.device
    )
    for first in range(0, len(at_fault), _BATCH):
        batch = at_fault[first : first + _BATCH]
        poses[batch] = to_numpy(snap(field, to_torch(poses[batch], field), 1, movable)[0])
        yield 0.5 + 0.5 * first / len(at_fault)
    snapped = bones.clip().posed(poses).local
    for joint, faulty in faults.items():
        bone = binding.bones[joint]
        _draw_to(bones, bone, rotation_of(snapped[:, bone].astype(float)), faulty, share)
