"""The pose that loose joints would have: each is a damped spring, which the rest of the body shakes."""

import numpy as np
from scipy.signal import bilinear, lfilter

from ....body.human import ARM, HUMAN, SPINE, part
from ....body.inertia import PointMasses
from ....geometry.matrices import Array, apply, cross, length, rotvec_to_matrix, transposed
from ...take.motion import Motion
from ...take.tasks.stay_near import hinges_of
from ..cycles import is_closed
from .options import Options

# For each part: its swings a second, and the most that it turns, in radians.
_SPRINGS = {
    "shoulder": (1.5, 0.7), "elbow": (2.0, 0.6), "wrist": (2.8, 0.5), "neck": (2.8, 0.15), "head": (2.8, 0.25),
    **dict.fromkeys(SPINE, (2.4, 0.12)),
}  # fmt: skip
_DAMPING = 0.4  # of the critical one: it overshoots once, and settles
_LIGHTEST = 1e-9  # a moment of inertia
_LEAD_IN = 3  # cycles, after which a loop's swing repeats


def _springs(motion: Motion, options: Options) -> dict[int, tuple[float, float, float]]:
    """By joint: its strength, and its values of `_SPRINGS`. A creature's neck and tail count as its head."""
    if motion.tree != HUMAN:
        bearing = motion.body(slice(1)).moved_by[motion.feet].any(0)
        return {joint: (options.head, *_SPRINGS["head"]) for joint in np.flatnonzero(~bearing).tolist()}
    strengths = dict.fromkeys(ARM, options.arms) | dict.fromkeys(SPINE, options.spine)
    return {
        joint: (strengths.get(name, options.head), *_SPRINGS[name])
        for joint, name in enumerate(map(part, HUMAN.names))
        if name in _SPRINGS
    }


def _shaking(motion: Motion, masses: PointMasses, joint: int, falling: Array) -> Array:
    """The angular acceleration that what a joint carries gets from its parent, in the joint's axes, (frames, 3).

    Each frame's pose is taken along with the parent to the frames beside it, so the joint's own motion is no part.
    """
    carried = motion.body(slice(1)).moved_by[masses.joints, joint] > 0
    places, shares = masses.places(motion.transforms)[1:-1, carried], masses.shares[0, carried, None]
    parent = motion.transforms[:, motion.tree.parents[joint]]
    on_parent = (places - parent[1:-1, None, :3, 3]) @ parent[1:-1, :3, :3]
    before, after = (
        on_parent @ transposed(own[:, :3, :3]) + own[:, None, :3, 3] for own in (parent[:-2], parent[2:])
    )
    accelerations = (before - 2 * places + after) / motion.step**2 - falling[1:-1, None]
    arms = places - motion.points[1:-1, joint, None]
    inertia = (shares * arms**2).sum((1, 2))[:, None] + _LIGHTEST
    turning = -cross(arms, shares * accelerations).sum(1) / inertia
    return np.pad(apply(transposed(motion.transforms[1:-1, joint, :3, :3]), turning), ((1, 1), (0, 0)), "edge")


def _swing(shaking: Array, frequency: float, step: float, loops: bool) -> Array:
    rate = 2 * np.pi * frequency
    spring = bilinear([1], [1, 2 * _DAMPING * rate, rate**2], 1 / step)
    driven = np.concatenate(
        [*[shaking[:-1]] * (_LEAD_IN * loops), shaking[:-1], shaking[:1] if loops else shaking[-1:]]
    )
    return lfilter(*spring, driven, axis=0)[-len(shaking) :]


def followed_through(
    motion: Motion, masses: PointMasses, in_the_air: Array, options: Options, freedom: Array
) -> Motion:
    """`freedom` (frames, joints), from 0 to 1, is how far each joint may follow. A free fall shakes nothing."""
    centres = masses.centre(motion.transforms)
    falling = np.pad(np.diff(centres, 2, axis=0), ((1, 1), (0, 0))) * in_the_air[:, None] / motion.step**2
    hinges, turns = hinges_of(motion), np.zeros_like(motion.points)
    for joint, (strength, frequency, most) in _springs(motion, options).items():
        if strength:
            swing = _swing(_shaking(motion, masses, joint, falling), frequency, motion.step, is_closed(motion))
            if joint in hinges:
                swing = hinges[joint] * (swing * hinges[joint]).sum(1, keepdims=True)
            turns[:, joint] = strength * swing / np.hypot(1, length(swing) / most)[:, None]
    return motion.posed(motion.poses @ rotvec_to_matrix(turns * freedom[..., None]))
