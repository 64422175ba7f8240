"""The SMPL family's joints, and the way between its poses and any mapped rig."""

import dataclasses
import functools
import re

import numpy as np

from ..body.human import HUMAN, SIDES, SMPL_OFFSETS, limb
from ..geometry.matrices import Array, degrees_apart, rotation_of, transposed
from .binding import JointBinding, fit_human
from .skeleton import Skeleton, skeleton_from_offsets

FACE = ("jaw", "left_eye_smplhf", "right_eye_smplhf")
HANDS = tuple(f"{side}_hand" for side in SIDES)
FINGERS = tuple(
    f"{side}_{finger}{number}"
    for side in SIDES
    for finger in ("index", "middle", "pinky", "ring", "thumb")
    for number in (1, 2, 3)
)
# Each model's joints in the order of its pose vector. "body" is the 22 joints that they share.
JOINTS = {
    "body": HUMAN.names,
    "smpl": (*HUMAN.names, *HANDS),
    "smplh": (*HUMAN.names, *FINGERS),
    "smplx": (*HUMAN.names, *FACE, *FINGERS),
}
# A file's translation moves the model's origin, not its pelvis. This is about where the pelvis is, in metres.
PELVIS = {"body": (0, -0.23, 0.03), "smpl": (0, -0.23, 0.03), "smplh": (0, -0.23, 0.03), "smplx": (0, -0.35, 0.01)}


def model_with(joints: int) -> str | None:
    return next((model for model, names in JOINTS.items() if len(names) == joints), None)


def standard_name(bone: str) -> str:
    """`m_avg_L_Hip`, as in SMPL's FBX files, to `left_hip`."""
    name = re.sub(r"^[mfn]_avg_", "", bone.rpartition(":")[2].lower())
    name = re.sub(r"^([lr])_", lambda match: SIDES["lr".index(match[1])] + "_", name)
    return name + "_smplhf" if name.endswith("_eye") else name


def named_bones(skeleton: Skeleton) -> dict[str, int]:
    return {standard_name(name): bone for bone, name in enumerate(skeleton.names)}


@functools.cache
def average_body() -> JointBinding:
    return fit_human(skeleton_from_offsets(HUMAN.names, HUMAN.parents, np.array(SMPL_OFFSETS)))


def native_axes(binding: JointBinding) -> Array | None:
    """For a rig that is itself a SMPL body at rest, the model's axes in the rig's space; else None."""
    named = named_bones(binding.skeleton)
    if not binding.is_human or binding.bones != tuple(named.get(name) for name in HUMAN.names):
        return None
    frames = (
        rotation_of(binding.skeleton.rest[list(binding.bones)]) @ binding.axes @ transposed(average_body().axes)
    )
    axes = np.round(frames[0])
    if np.abs(axes @ axes.T - np.eye(3)).max() > 0:
        return None
    arms_and_trunk = [0, *limb("left", ("shoulder",)), *limb("right", ("shoulder",))]
    return axes if degrees_apart(frames[arms_and_trunk], axes).max() < 30 else None


def as_smpl(binding: JointBinding) -> JointBinding:
    """The same rig, read and posed in SMPL's own rotations. On a SMPL body they pass through exactly."""
    if (axes := native_axes(binding)) is not None:
        own = transposed(rotation_of(binding.skeleton.rest[list(binding.bones)])) @ axes
        return dataclasses.replace(binding, axes=own)
    return dataclasses.replace(binding, axes=binding.axes @ transposed(average_body().axes))
