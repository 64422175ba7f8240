"""Tails, hair and straps: each bone's tip is a mass on a damped spring, outside the hulls of the body."""

import math
from dataclasses import dataclass

import numpy as np

from ....body.tree import levels_of
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, apply, length, limited, swing, unit
from ....work import Work
from ...take.motion import Motion
from ..cycles import is_closed

_SWINGS, _DAMPING = 2.0, 0.3  # a second, and of the critical one
_FURTHEST = 0.9  # of a bone's length, that its tip gets from where it is keyed
_THICKNESS = 0.02  # metres
_LONGEST_STEP = 1 / 60  # seconds
_LEAD_IN = 2  # cycles, after which a loop's swing repeats


@dataclass(frozen=True, eq=False)
class Chains:
    """As they are keyed, on the body's new motion."""

    parents: list[int]  # -1 for a bone on the body
    heads: Array  # (frames, bones, 3)
    tips: Array


class _Skin:
    """Keeps some tips out of the hulls. A tip that is usually inside one, as hair is, only goes no deeper."""

    def __init__(self, motion: Motion, hulls: Hulls, tips: Array, reach: float) -> None:
        self._parts = []
        for joint, hull in hulls.parts.items():
            own = motion.transforms[:, joint]
            gaps = hull.gaps((tips - own[:, None, :3, 3]) @ own[:, :3, :3])[0]
            is_near = gaps.min(1) < reach + _THICKNESS
            if is_near.any():
                self._parts.append((hull, own, is_near, np.median(gaps, 0).clip(max=_THICKNESS)))

    def outside(self, frame: int, tips: Array) -> Array:
        for hull, transforms, is_near, least in self._parts:
            if is_near[frame]:
                rotation, origin = transforms[frame, :3, :3], transforms[frame, :3, 3]
                gaps, normals = hull.gaps((tips - origin) @ rotation)
                tips = tips + (least - gaps).clip(0)[:, None] * normals @ rotation.T
        return tips


def _swung(motion: Motion, hulls: Hulls, heads: Array, keyed: Array, strength: float) -> Array:
    """The bones (frames, bones, 3) from their `heads`, which are `keyed` so."""
    lengths = length(keyed)[..., None]
    targets = heads + keyed
    skin = _Skin(motion, hulls, targets, _FURTHEST * lengths.max())
    rate, parts = 2 * np.pi * _SWINGS / np.sqrt(strength), math.ceil(motion.step / _LONGEST_STEP)
    step, velocities = motion.step / parts, motion.velocities(targets)
    loops, swung = is_closed(motion), keyed.copy()
    velocity = velocities[0]
    for _ in range(1 + _LEAD_IN * loops):
        swung[0] = swung[-1] if loops else keyed[0]
        for frame, keyed_velocity in enumerate(velocities, 1):
            lag, drift = swung[frame - 1] - keyed[frame - 1], velocity - keyed_velocity
            for _ in range(parts):
                drift = (drift - step * rate**2 * lag) / (1 + step * rate * (2 * _DAMPING + step * rate))
                lag = lag + step * drift
            bones = keyed[frame] + lengths[frame] * limited(lag / lengths[frame], _FURTHEST)
            for _ in range(2):  # out of the skin, and back to their lengths
                bones = skin.outside(frame, heads[frame] + lengths[frame] * unit(bones)) - heads[frame]
            swung[frame] = lengths[frame] * unit(bones)
            velocity = keyed_velocity + drift + (swung[frame] - keyed[frame] - lag) / motion.step
    return swung - np.linspace(0, loops, len(swung))[:, None, None] * (swung[-1] - swung[0])


def swung(motion: Motion, hulls: Hulls, chains: Chains, strength: float) -> Work[Array]:
    """The turn of each bone in the world, (frames, bones, 3, 3)."""
    turns = np.tile(np.eye(3), (len(motion), len(chains.parents), 1, 1))
    heads, keyed = chains.heads.copy(), chains.tips - chains.heads
    levels = levels_of(tuple(chains.parents))
    for depth, level in enumerate(levels):
        if depth:
            parents = np.take(chains.parents, level)
            turns[:, level] = turns[:, parents]
            heads[:, level] = heads[:, parents] + apply(
                turns[:, level], chains.heads[:, level] - chains.heads[:, parents]
            )
        bones = apply(turns[:, level], keyed[:, level])
        turns[:, level] = (
            swing(unit(bones), unit(_swung(motion, hulls, heads[:, level], bones, strength))) @ turns[:, level]
        )
        yield (depth + 1) / len(levels)
    return turns
