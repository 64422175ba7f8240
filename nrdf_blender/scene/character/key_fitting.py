"""Fits few keys to the curves that a character plays, and adds more until Blender shows the same joints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...geometry.matrices import Array, Indices, Mask, length
from ...rig.clip import Clip
from ...scene.animation import keys
from ...scene.animation.transforms import KeyedTransform
from ...scene.character.character import Character
from ...scene.character.clips import check_valid, read_clip
from ...solvers.curves.beziers import Beziers
from ...solvers.curves.reduction import choose_keys, fit_within_tolerance, with_more_keys
from ...solvers.motion.reduce.key_poses import key_poses
from ...work import Work, part_of
from ..animation.contact_list import listed_contacts
from ..animation.transforms import keyed_transforms
from ..armature.channels import is_object
from .bone_errors import BoneErrors

_MARGIN = 0.97  # of the tolerance, for rounding and for other ways to measure a body
_PLANTED_TOLERANCE = 0.5  # of the others'

Writer = Callable[[KeyedTransform, int, keys.Keys], None]  # gives one channel its fitted keys


@dataclass(frozen=True)
class Fit:
    key_count: int
    worst: float  # metres of an adult by which a joint is off


def _fitted_keys(beziers: Beziers, frames: Array, column: int) -> keys.Keys:
    fitted = keys.new_keys(frames[beziers.keys], beziers.values[beziers.keys, column], "BEZIER")
    reaches = np.pad(np.diff(beziers.keys), 1, "edge")[:, None] / 3
    ones = np.ones(len(fitted))
    fitted["handle_left"] -= reaches[:-1] * np.column_stack([ones, beziers.arriving[:, column]])
    fitted["handle_right"] += reaches[1:] * np.column_stack([ones, beziers.leaving[:, column]])
    kinds = [keys.code("handle_left_type", name) for name in ("FREE", "ALIGNED")]
    fitted["handle_left_type"] = fitted["handle_right_type"] = np.where(beziers.broken, *kinds)
    return fitted


def _write(beziers: Beziers, frames: Array, moving: dict[KeyedTransform, Array], write: Writer) -> None:
    column = 0
    for transform, values in moving.items():
        for index in transform.curves:
            write(transform, index, _fitted_keys(beziers, frames, column + index))
        column += values.shape[1]


def _metre_as_posed(clip: Clip, points: Array) -> float:
    """A take may scale the whole body."""
    binding = clip.binding
    joints = binding.mapped[1:]
    parents = [binding.tree.parents[joint] for joint in joints]
    rest = binding.points(binding.skeleton.rest)
    posed_size = np.median(length(points[:, joints] - points[:, parents]).sum(1))
    return binding.metre * posed_size / length(rest[joints] - rest[parents]).sum()


def fit_keys(
    character: Character,
    frames: Array,
    moving: dict[KeyedTransform, Array],
    required: Mask,
    tolerance: float,
    write: Writer,
) -> Work[Fit]:
    """`moving` has each transform's values on the `frames`, which are whole and consecutive."""
    armature = character.armature
    clip = yield from part_of(read_clip(character, frames), 0, 0.1)
    check_valid(character, clip)
    true_points = clip.joints()[1]
    metre = _metre_as_posed(clip, true_points)
    poses = key_poses(character.field(), clip, listed_contacts(armature, frames))
    samples = np.concatenate(list(moving.values()), 1)
    measure = BoneErrors(character, frames, list(moving), samples, poses, metre, _MARGIN * tolerance)
    chosen: Indices = yield from part_of(choose_keys(samples, measure, poses.costs, required), 0.1, 0.8)

    allowed = np.full(true_points.shape[:2], tolerance)
    allowed[:, poses.feet] *= np.where(poses.planted > 0.5, _PLANTED_TOLERANCE, 1)
    while True:
        beziers = yield from part_of(fit_within_tolerance(samples, measure, chosen), 0.8, 0.85)
        _write(beziers, frames, moving, write)
        armature.animation_data.action.update_tag()
        shown = yield from part_of(read_clip(character, frames), 0.85, 1)
        errors = np.nan_to_num(length(shown.joints()[1] - true_points) / metre, nan=np.inf)
        chosen = with_more_keys(beziers.keys, (errors / allowed).max(1))
        if len(chosen) == len(beziers.keys):
            return Fit(len(chosen), float(errors.max()))


def transforms_of(character: Character) -> list[KeyedTransform]:
    """The object's own count only where it is the pelvis."""
    armature = character.armature
    return keyed_transforms(armature, is_object(armature, character.binding.skeleton.names[0]))
