"""Cleans one take of a file, and sums up what that changed."""

import dataclasses
from typing import Any

import numpy as np

from ..body.human import HUMAN
from ..body.kinematics import local_to_world
from ..errors import NrdfError
from ..formats.takes import FileTake
from ..geometry.matrices import Array, length
from ..priors.field import JointField
from ..rig.binding import MOTION_SAMPLES, fit_human, metre_of
from ..rig.clip import Clip
from ..rig.hinges import with_knees_of
from ..rig.skeleton import usable
from ..solvers.motion.clean.cleaner import clean
from ..work import Work
from .jobs import Settings

_PLOTTED = 300  # points in a curve of the report


def _filled(take: FileTake, local: Array) -> Array:
    return np.where(usable(local)[..., None, None], local, take.skeleton.rest_on_parents)


def clip_of(take: FileTake) -> Clip:
    """Raises `NotHumanoid` for a skeleton that is not one."""
    skeleton, whole = take.skeleton, np.flatnonzero(np.isfinite(take.local).all((1, 2, 3)))
    frames = whole if len(whole) else np.arange(len(take.times))
    samples = take.local[frames[np.unique(np.linspace(0, len(frames) - 1, MOTION_SAMPLES).astype(int))]]
    motion = local_to_world(skeleton.parents, _filled(take, samples.astype(float)))
    binding = with_knees_of(fit_human(skeleton, motion), motion)
    chest = binding.bones[binding.mapped_parent(HUMAN.index("left_collar"))]
    roots = np.flatnonzero(skeleton.under[binding.bones[0]] & skeleton.under[chest] & take.slides)
    placement = np.broadcast_to(np.eye(4), (len(take.times), 4, 4))
    return Clip(binding, take.times, take.local, placement, int(roots[-1]) if len(roots) else -1)


def _thinned(values: Array) -> list[float]:
    """Peaks survive."""
    starts = np.unique(np.linspace(0, len(values), _PLOTTED, endpoint=False).astype(int))
    return np.maximum.reduceat(values, starts).round(2).tolist() if len(values) else []


def _summary(take: FileTake, before: Clip, after: Clip) -> dict[str, Any]:
    """Distances are in centimetres on an adult."""
    shown = (
        before if np.isfinite(take.local).all() else dataclasses.replace(before, local=_filled(take, take.local))
    )
    was, now = shown.joints()[1], after.joints()[1]
    was, now = (points[:, before.binding.mapped] * 100 / metre_of(now[-1]) for points in (was, now))
    shake = [length(np.diff(points, 2, axis=0)).mean(1) for points in (was, now)]
    return {
        "frames": len(before),
        "seconds": round(float(np.ptp(before.times)), 3),
        "moved_cm": round(float(length(now - was).mean()), 3),
        "plots": {
            "before": _thinned(shake[0]),
            "after": _thinned(shake[1]),
            "moved": _thinned(length(now - was).max(1)),
        },
    }


def clean_take(field: JointField, take: FileTake, settings: Settings) -> Work[tuple[Array, dict[str, Any]]]:
    """The take's new `local`, and its part of the report, in which frames count from 1."""
    clip, names = clip_of(take), take.skeleton.names
    if missing := [name for name in settings.bones if name not in names]:
        raise NrdfError(f"it has no bone {missing[0]!r}")
    free = (take.rotations | take.slides) & (np.isin(names, settings.bones) if settings.bones else True)
    span = settings.frames and (settings.frames[0] - 1, settings.frames[1] - 1)
    cleaned, repairs = yield from clean(field, clip, settings.strengths, free, span)
    rows = [
        {"kind": r.kind, "bone": r.bone, "first": r.first + 1, "last": r.last + 1, "size": round(r.size, 2)}
        for r in repairs
    ]
    whole = dataclasses.replace(cleaned, local=_filled(take, cleaned.local).astype(take.local.dtype))
    return whole.local, {"name": take.name, "repairs": rows} | _summary(take, clip, whole)
