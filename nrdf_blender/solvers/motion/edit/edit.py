"""A take that meets its goals on planted feet: its course and footfalls are laid out, and one solve follows."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ....body.human import HUMAN, LIMBS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Mask, Y, length, transform
from ....priors.field import JointField
from ....work import Work
from ...ik.constraints.plausible_range import BackInRange, way_back
from ...ik.tasks.frame import FrameTask
from ...take.constraints.hull_avoidance import HullAvoidance
from ...take.constraints.joint_limits import hinge_limits
from ...take.contacts import Contacts
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.root import RootShift
from ...take.tasks.stay_near import StayNear
from ...take.terms import TakeConstraint, TakeTask
from .carriage import carried, leans_of, seats_of
from .course import course_of
from .footfalls import Footfall, footfalls_of, grounded, steps_of
from .goals import Goals, Pin, Remark
from .pinning import freed_by, pin_tasks, turned_toward
from .strides import Stride, stride_of

_PLANTED, _SWINGING = 12.0, 1.0  # the weight of a foot's place
_SEATED = 300.0  # the cost of leaving a seat
_LEG_SMOOTHING = 0.04  # seconds
_UNMOVED = 2e-4  # metres
_SETTLING = 0.2  # seconds around what has moved, in which the legs may still change
_ALLOWED = 0.5  # of a joint's margin, beyond what the take has
_FIRMNESS = 3.0  # of the field's edge
_STEPS, _QUICK_STEPS = 14, 3


@dataclass(frozen=True, eq=False)
class Performer:
    """A take, with all that editing needs to know of it."""

    motion: Motion
    contacts: Contacts
    hulls: Hulls  # a creature has only the outlines of its feet
    movable: set[int]  # joints
    may_shift: bool


@dataclass(frozen=True, eq=False)
class Edited:
    motion: Motion
    changed: Mask  # (frames,)
    near_pins: Mask
    remarks: list[Remark]


def sole_of(performer: Performer, joints: list[int]) -> Array:
    """The skin of some joints, (frames, points, 3)."""
    return np.concatenate([performer.hulls.outline(joint, performer.motion.transforms) for joint in joints], 1)


def _on_course(motion: Motion, footfall: Footfall, moves: Array, leans: Array) -> Footfall:
    """A body that leans has its feet further out."""
    frame = footfall.middle
    height = motion.points[frame, 0, 1] - motion.points[frame, motion.feet[footfall.leg], 1]
    return dataclasses.replace(footfall, move=transform(np.eye(3), -height * leans[frame]) @ moves[frame])


def _laid_out(performer: Performer, goals: Goals, remarks: list[Remark]) -> tuple[Motion, list[Stride], Array]:
    """The body on its course, each foot's way, and how far it sits on each frame."""
    motion, terrain = performer.motion, goals.terrain
    footfalls = footfalls_of(motion, performer.contacts)
    course = course_of(motion, goals, steps_of(motion, footfalls), remarks)
    leans = leans_of(motion, course)
    footfalls = [_on_course(motion, footfall, course.moves, leans) for footfall in footfalls]
    soles = [sole_of(performer, joints) for joints in motion.soles]
    seats = np.zeros(len(motion)), np.zeros(len(motion))
    if terrain is not None and not footfalls:
        remarks.append(Remark("no_footfalls"))
        terrain = None
    if terrain is not None:
        footfalls = grounded(motion, footfalls, soles, terrain, remarks)
        seats = seats_of(motion, course, terrain, sole_of(performer, [0])[..., 1].min(1))
    strides = [
        stride_of(motion, leg, footfalls, course.moves, sole, terrain, list(goals.pins))
        for leg, sole in enumerate(soles)
    ]
    return carried(motion, course, leans, strides, seats), strides, seats[1]


def _on_its_strides(motion: Motion, strides: list[Stride], pins: list[Pin]) -> Iterator[TakeTask]:
    """A pin that turns a foot has the say in that."""
    for foot, stride in zip(motion.feet, strides, strict=True):
        rotations = stride.rotations.copy()
        for pin in pins:
            if pin.joint == foot and pin.rotations is not None:
                rotations = turned_toward(motion, rotations, pin)
        yield During(
            None, FrameTask(foot, stride.positions, rotations, np.where(stride.planted, _PLANTED, _SWINGING))
        )


def _limits(
    field: JointField, performer: Performer, reference: Motion, pins: list[Pin], near: Mask
) -> list[TakeConstraint]:
    """On the frames that are `near` a pin."""
    frames = np.flatnonzero(near)
    if not len(frames):
        return []
    allowed = np.full((len(reference), len(reference.tree)), np.pi)
    allowed[frames] = way_back(field, reference.poses[frames], np.inf)[0] + _ALLOWED * np.radians(
        reference.tree.margins
    )
    limits: list[TakeConstraint] = [During(frames, BackInRange(field, allowed), _FIRMNESS)]
    arms = [arm for arm in LIMBS[2:] if reference.tree == HUMAN and any(pin.joint in arm for pin in pins)]
    if arms:
        limits.append(HullAvoidance(performer.hulls, {joint for arm in arms for joint in arm}))
    return limits


def in_the_way(motion: Motion, terrain: Terrain) -> list[Remark]:
    """A wall, or what is too high to step on."""
    joints = [0, *(leg[-2] for leg in motion.legs)]
    frames = np.concatenate([terrain.crossings(motion.points[:, joint]) for joint in joints])
    return [Remark("blocked", int(frames.min()))] if len(frames) else []


def edit(
    field: JointField, performer: Performer, goals: Goals, quickly: bool = False, last: Motion | None = None
) -> Work[Edited]:
    """`quickly` leaves out the range of the joints and the skin, and takes few steps.

    From the `last` result, for goals that were nearly the same, one step is enough.
    """
    motion, pins = performer.motion, list(goals.pins)
    remarks: list[Remark] = []
    reference, strides, sitting = _laid_out(performer, goals, remarks)
    yield 0.1

    free, seconds = freed_by(motion, pins)
    near_pins = free.any(1)
    has_moved = length(reference.points - motion.points).max(1) > _UNMOVED
    for foot, stride in zip(motion.feet, strides, strict=True):
        has_moved |= length(stride.positions - motion.points[:, foot]) > _UNMOVED
    changed = maximum_filter1d(has_moved, 1 + 2 * round(_SETTLING / motion.step)) | near_pins
    legs = np.concatenate(motion.legs)
    free[np.ix_(changed, legs)] = True
    seconds[legs] = _LEG_SMOOTHING
    free &= np.isin(range(len(motion.tree)), list(performer.movable))
    held = ~np.column_stack([free, changed & performer.may_shift])

    smoothing = np.maximum(np.append(seconds, seconds.max()), _LEG_SMOOTHING)[:, None]
    tasks: list[TakeTask] = [
        StayNear(reference, smoothing=smoothing),
        RootShift(reference, 0, np.outer(_SEATED * sitting**4, Y)),
        *_on_its_strides(motion, strides, pins),
        *pin_tasks(reference, pins),
    ]
    constraints = [
        *hinge_limits(reference),
        *_limits(field, performer, reference, pins, near_pins & (not quickly)),
    ]
    steps = 1 if last else _QUICK_STEPS if quickly else _STEPS
    solved = yield from solve_take(last or reference, tasks, constraints, held, steps)
    if goals.terrain is not None and not quickly:
        remarks += in_the_way(solved, goals.terrain)
    return Edited(solved, changed, near_pins, remarks)
