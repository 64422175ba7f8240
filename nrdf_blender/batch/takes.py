"""Cleans one take of a file."""

import dataclasses
from typing import Any

import numpy as np

from ..body.human import HUMAN
from ..body.kinematics import local_to_world
from ..errors import NrdfError
from ..formats.takes import FileTake
from ..geometry.matrices import Y_UP_TO_Z_UP, Array, Mask, Y, Z, rotation_of, transform
from ..priors.field import JointField
from ..rig.binding import MOTION_SAMPLES, JointBinding, fit_human
from ..rig.calibration import is_upright
from ..rig.clip import Clip
from ..rig.followers import followers_of, still_following, with_followers
from ..rig.hiding import at_full_size
from ..rig.hinges import with_hinges_of, with_level_hinges
from ..rig.mapping import REQUIRED, map_bones
from ..rig.skeleton import Skeleton
from ..solvers.motion.clean.cleaner import Scope, clean
from ..work import Work, part_of
from .jobs import Settings
from .summary import summary_of

_Cleaned = tuple[Array, dict[str, Any]]
_ALONG = 0.9  # a cosine


def _without_dropouts(take: FileTake, local: Array) -> Array:
    """A bone that has dropped out is at rest."""
    is_finite = np.isfinite(local).all((-1, -2), keepdims=True)
    return np.where(is_finite, local, take.skeleton.rest_on_parents)


def _measurable(take: FileTake, local: Array) -> Array:
    """With no dropouts, and every hidden bone at its full size."""
    full_size, _ = at_full_size(take.skeleton, _without_dropouts(take, local))
    return full_size


def _upright(binding: JointBinding) -> Array:
    """From a file's space to a world whose up is Z. Files are Y-up, unless the rest pose stands along Z."""
    pelvis = rotation_of(binding.skeleton.rest[binding.bones[0]]) @ binding.axes[0]
    is_z_up = pelvis @ Y @ Z > _ALONG
    return np.eye(4) if is_z_up else transform(Y_UP_TO_Z_UP, np.zeros(3))


def _sample_poses(take: FileTake) -> Array:
    """Rig poses from all over the take, on frames with no dropout if there are any."""
    frames = np.flatnonzero(np.isfinite(take.local).all((1, 2, 3)))
    if not len(frames):
        frames = np.arange(len(take.times))
    spread = np.unique(np.linspace(0, len(frames) - 1, MOTION_SAMPLES).astype(int))
    local = take.local[frames[spread]].astype(float)
    return local_to_world(take.skeleton.parents, _measurable(take, local))


def _root_bone(take: FileTake, binding: JointBinding) -> int:
    """The lowest bone that carries both pelvis and chest and has a position in the file, or -1."""
    pelvis = binding.bones[0]
    chest = binding.bones[binding.mapped_parent(HUMAN.index("left_collar"))]
    roots = np.flatnonzero(take.skeleton.under[pelvis] & take.skeleton.under[chest] & take.slides)
    return int(roots[-1]) if len(roots) else -1


def clip_of(take: FileTake) -> Clip:
    """Raises `NotHumanoid` for a skeleton that is not one."""
    poses = _sample_poses(take)
    binding = fit_human(take.skeleton, poses)
    if is_upright(take.skeleton, binding.bones, take.skeleton.rest):
        binding = with_level_hinges(binding, take.skeleton.rest)
    binding = with_hinges_of(binding, poses)
    upright = _upright(binding) if take.upright is None else transform(take.upright, np.zeros(3))
    placement = np.broadcast_to(upright, (len(take.times), 4, 4))
    return Clip(binding, take.times, take.local, placement, _root_bone(take, binding), take.upright is not None)


def _scope(take: FileTake, settings: Settings) -> Scope:
    names = take.skeleton.names
    if missing := [name for name in settings.bones if name not in names]:
        raise NrdfError(f"it has no bone {missing[0]!r}")
    free = take.rotations | take.slides
    if settings.bones:
        free &= np.isin(names, settings.bones)
    if settings.frames is None:
        return Scope(free)
    first, last = settings.frames
    return Scope(free, (first - 1, last - 1))


def _clean_character(
    field: JointField, take: FileTake, clip: Clip, scope: Scope, settings: Settings
) -> Work[_Cleaned]:
    cleaned, findings = yield from clean(field, clip, settings.strengths, scope)
    before = dataclasses.replace(clip, local=_measurable(take, clip.local))
    if findings.repairs and np.isfinite(cleaned.local).all():
        cleaned = with_followers(cleaned, still_following(before, followers_of(clip.binding)))
    after = dataclasses.replace(clip, local=_measurable(take, cleaned.local))
    local = _without_dropouts(take, cleaned.local).astype(take.local.dtype)
    return local, summary_of(take.name, before, after, findings)


def _own_bones(binding: JointBinding) -> Mask:
    """All under the lowest bone that carries the whole character."""
    skeleton = binding.skeleton
    above_all = skeleton.under[[binding.bones[joint] for joint in binding.mapped]].all(0)
    return skeleton.under[:, np.flatnonzero(above_all)[-1]] if above_all.any() else np.ones(len(skeleton), bool)


def _part(take: FileTake, kept: Mask) -> FileTake:
    """Of some bones, with all that are above them."""
    skeleton = take.skeleton
    places = np.append(kept.cumsum() - 1, -1)
    names = tuple(name for name, is_kept in zip(skeleton.names, kept, strict=True) if is_kept)
    parents = tuple(places[np.array(skeleton.parents)[kept]].tolist())
    part = Skeleton(names, parents, skeleton.rest[kept], skeleton.tails[kept])
    return dataclasses.replace(
        take, skeleton=part, local=take.local[:, kept], rotations=take.rotations[kept], slides=take.slides[kept]
    )


def _has_another_character(take: FileTake) -> bool:
    """It has to be plainly one, since what is left of a rig may be its controls."""
    try:
        return len(take.skeleton) >= len(REQUIRED) and not map_bones(take.skeleton, _sample_poses(take)).doubts
    except NrdfError:
        return False


def clean_take(field: JointField, take: FileTake, settings: Settings) -> Work[tuple[Array, list[dict[str, Any]]]]:
    """The take's new `local`, and a part of the report for each character in it."""
    scope = _scope(take, settings)
    local = take.local.copy()
    summaries: list[dict[str, Any]] = []
    left = np.ones(len(take.skeleton), bool)
    part = take
    while not summaries or _has_another_character(part):
        clip = clip_of(part)
        own = _own_bones(clip.binding)
        free = scope.free if not summaries or scope.free is None else scope.free[left] & own  # a group is done
        work = _clean_character(field, part, clip, dataclasses.replace(scope, free=free), settings)
        done = 1 - left.mean()
        local[:, left], summary = yield from part_of(work, done, done + own.sum() / len(left))
        summaries.append(summary)
        left[left] = ~own
        name = f"{take.name} (character {len(summaries) + 1})".strip()
        part = _part(dataclasses.replace(take, name=name, local=local), left)
    return local, summaries
