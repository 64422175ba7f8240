"""What pins ask of a take's solver: their joints, a glance, balance, and a body that stays possible and clear."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....body.masses import centre_of_mass
from ....geometry.matrices import (
    Array,
    Mask,
    Y,
    Z,
    apply,
    length,
    limited,
    matrix_to_rotvec,
    rotvec_to_matrix,
    transposed,
)
from ...curves.splines import eased
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.look_at import EYES
from ...take.motion import Motion
from ...take.scopes import During
from ...take.tasks.looking import Looking, turns_to_face
from ...take.tasks.mass import CentreAt
from ...take.tasks.stay_near import KeepFacing
from ...take.terms import TakeTask
from ..cycles import LEVEL
from .goals import Pin

HEAD = HUMAN.index("head")
_NECK = HUMAN.index("neck")
_WRISTS = [arm[2] for arm in LIMBS[2:]]
_PINNED = 8.0  # the weight of a pin
# A pin pulls no further than the body reaches, or it would contort it.
_BENT = 0.85  # of the bones on the way to its joint
_FURTHEST, _CROUCH = 0.2, 0.6  # metres that the root goes toward it, and down
_GAZE, _GLANCE, _STEADY_HEAD = 2.0, 0.03, 3e-3  # square metres a square radian
_BALANCE = 0.15  # the cost of moving the centre of mass along the floor
_WORTH_A_GLANCE = (0.1, 0.3)  # metres that a hand leaves its way
_GLANCE_SHARE, _WIDEST_GLANCE = 0.7, 0.8  # of the turn to the hand, and radians
_EYES_LEAD = 0.15  # seconds
_EASING = 0.22  # of a falloff: the time in which a correction comes and goes


def _line_to(motion: Motion, joint: int) -> list[int]:
    return [*_line_to(motion, motion.tree.parents[joint]), joint] if joint else [0]


def _on_every_frame(pin: Pin, values: Array, count: int) -> Array:
    """Its first and last stand for the frames around it."""
    return values[(np.arange(count) - pin.frames[0]).clip(0, len(values) - 1)]


def _within_reach(motion: Motion, pin: Pin) -> Array:
    """Of the root, which may itself shift, and come down to the ground."""
    root = motion.points[pin.frames, 0]
    reach = length(np.diff(motion.points[0, _line_to(motion, pin.joint)], axis=0)).sum()
    crouched = root - np.outer((root - pin.positions)[:, 1].clip(0, _CROUCH), Y)
    return crouched + limited(pin.positions - crouched, _BENT * reach + _FURTHEST)


def _glance(motion: Motion, pin: Pin) -> Looking:
    """A little ahead of the hand, and back again as it gets there."""
    points = _on_every_frame(pin, pin.positions, len(motion))
    detour = length(pin.positions[0] - motion.points[pin.frames[0], pin.joint])
    away = np.abs(motion.times - motion.times[pin.frames[0]] + _EYES_LEAD) / (pin.falloff - _EYES_LEAD / 2)
    shares = _GLANCE_SHARE * np.interp(detour, _WORTH_A_GLANCE, (0, 1)) * eased(1 - away)
    heads = motion.transforms[:, HEAD]
    turns = rotvec_to_matrix(shares[:, None] * limited(turns_to_face(heads, Z, points), _WIDEST_GLANCE))
    return Looking(
        HEAD, Z, heads[:, :3, 3] + heads[:, :3, :3] @ EYES + apply(turns, heads[:, :3, 2]), _GLANCE * (away < 1)
    )


def pinned(motion: Motion, pin: Pin) -> TakeTask:
    if pin.face is not None:
        costs = _GAZE * (pin.distances(motion.times) == 0)
        return Looking(HEAD, pin.face, _on_every_frame(pin, pin.positions, len(motion)), costs)
    positions = _on_every_frame(pin, _within_reach(motion, pin), len(motion))
    rotations = None if pin.rotations is None else _on_every_frame(pin, pin.rotations, len(motion))
    return During(pin.frames, FrameTask(pin.joint, positions, rotations, _PINNED))


def pin_tasks(motion: Motion, pins: Sequence[Pin]) -> Iterator[TakeTask]:
    is_human = motion.tree == HUMAN
    has_gaze = any(pin.face is not None or pin.joint == HEAD for pin in pins)
    for pin in pins:
        yield pinned(motion, pin)
        if is_human and pin.joint in _WRISTS and not has_gaze:
            yield _glance(motion, pin)
    if is_human and pins:
        yield KeepFacing(motion, [HEAD], _STEADY_HEAD)
    if is_human and (above := [pin for pin in pins if pin.joint and pin.joint not in np.ravel(motion.legs)]):
        is_near = np.any([pin.distances(motion.times) < 1 for pin in above], 0)
        yield CentreAt(centre_of_mass(motion.points), _BALANCE * is_near, LEVEL)


def freed_by(motion: Motion, pins: Sequence[Pin]) -> tuple[Mask, Array]:
    """The joints that may turn for the pins, (frames, joints), and the seconds in which each eases, or 0."""
    free = np.zeros((len(motion), len(motion.tree)), bool)
    seconds = np.zeros(len(motion.tree))
    for pin in pins:
        joints = _line_to(motion, pin.joint) + [_NECK, HEAD] * (
            motion.tree == HUMAN and pin.joint not in motion.feet
        )
        free[:, joints] |= pin.distances(motion.times)[:, None] < 1
        seconds[joints] = np.maximum(seconds[joints], _EASING * pin.falloff)
    return free, seconds


def misses_of(motion: Motion, pin: Pin) -> tuple[Array, Array]:
    """On each of its frames, in metres and in radians."""
    transforms = motion.transforms[pin.frames, pin.joint]
    if pin.face is not None:
        return np.zeros(len(pin.frames)), length(turns_to_face(transforms, pin.face, pin.positions))
    turns = FrameTask(pin.joint, pin.positions, pin.rotations).rotation_error(motion.postures(pin.frames))
    return length(pin.positions - transforms[:, :3, 3]), length(turns) + np.zeros(len(pin.frames))


def turned_toward(motion: Motion, rotations: Array, pin: Pin) -> Array:
    """A joint's rotations on every frame, easing into a pin's and out again."""
    assert pin.rotations is not None
    turns = matrix_to_rotvec(pin.rotations @ transposed(rotations[pin.frames]))
    shares = eased(1 - pin.distances(motion.times))
    return rotvec_to_matrix(shares[:, None] * _on_every_frame(pin, turns, len(motion))) @ rotations
