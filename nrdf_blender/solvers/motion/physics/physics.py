"""The nearest motion that a body could perform, on the same frames and footprints: one solve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from ....body.human import HUMAN, LIMBS, part
from ....body.inertia import PointMasses
from ....geometry.matrices import Array, Mask, Y, length
from ....work import Work
from ...curves.splines import eased
from ...ik.tasks.frame import FrameTask
from ...take.constraints.above_ground import AboveGround
from ...take.constraints.hull_avoidance import HullAvoidance
from ...take.constraints.joint_limits import hinge_limits
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.supports import Supports
from ...take.tasks.dynamics import Borne, wrenches_of
from ...take.tasks.root import RootShift
from ...take.tasks.stay_near import StayNear, Stiff, held_but
from ...take.terms import TakeConstraint, TakeTask
from ..contacts.ground import floor_under
from ..cycles import LONGEST_CYCLE, is_closed, solve_cycle
from ..edit.edit import Performer
from ..edit.goals import Pin
from ..edit.pinning import pinned
from .bearing import Bearing, find_bearing, stances_of
from .flights import Flight, flights_of, held_by_the_unseen
from .follow_through import followed_through
from .loads import Laden, Load, against_the_load, laden
from .options import Options

# What it costs to turn each joint, in square metres a square radian. The body leans before it bends.
_TURNING = {
    "pelvis": 0.02,
    "hip": 2e-3,
    "knee": 1e-3,
    "ankle": 1e-4,
    "foot": 1e-2,
    "shoulder": 0.03,
    "elbow": 0.03,
}
_OTHER_JOINTS, _TWISTING_A_LEG, _SHIFTING = 0.1, 0.03, 0.1
_LEGS_IN_THE_AIR, _LADEN_ARMS = 0.05, 0.3
_LOOSEST_ARM = 0.03  # of its cost, when the limbs counter a loss of balance
_SMOOTHING, _LEG_SMOOTHING = 0.08, 0.04  # seconds
_LACKING, _LACKING_IN_THE_AIR = 0.5, 10.0  # the cost of one body weight. What touches is never known exactly
_BEARING, _SWINGING = 15.0, 0.3  # the weight of a part's place
_HEIGHT = 0.4  # the cost of the hips' height at an instant, in square metre seconds
_LETTING_GO = 0.3  # seconds from a frame that stays to full follow-through
_IMPOSSIBLE, _A_MOMENT = 0.3, 0.05  # body weights that are lacking, over so many seconds
_STEPS = 25


@dataclass(frozen=True, eq=False)
class Setting:
    """All that physics needs to know beside the take."""

    masses: PointMasses
    gravity: Array  # (3,), in metres of an adult a second squared
    terrain: Terrain | None = None
    pins: Sequence[Pin] = ()
    loads: Sequence[Load] = ()
    is_captured: bool = True  # so its floor may be uneven


@dataclass(frozen=True, eq=False)
class Performed:
    motion: Motion
    centres: tuple[Array, Array]  # of mass, before and after
    impossible: tuple[Mask, Mask]  # frames, before and after
    unseen: Mask  # frames that were left alone
    mistimed: list[Flight]  # as they were given


def _lacking(motion: Motion, masses: PointMasses, supports: Supports, gravity: Array) -> Array:
    """The wrench on each frame that the supports cannot give, (frames, 6)."""
    wrenches = wrenches_of(masses, motion.transforms, motion.times, gravity, supports.origins)
    return np.pad(supports.during(slice(1, -1)).shortfall(wrenches)[0][:, :6], ((1, 1), (0, 0)), "edge")


def _costs(motion: Motion, options: Options) -> tuple[Array, Array]:
    """As `StayNear` takes them: the costs, and the smoothing."""
    legs = np.concatenate(motion.legs)
    if motion.tree == HUMAN:
        costs = np.array([*(_TURNING.get(part(name), _OTHER_JOINTS) for name in HUMAN.names), _SHIFTING])
        costs[np.ravel(LIMBS[2:])] *= _LOOSEST_ARM**options.balance
    else:
        costs = np.array([_TURNING["pelvis"], *[_OTHER_JOINTS] * (len(motion.tree) - 1), _SHIFTING])
        costs[legs] = _TURNING["knee"]
    smoothing = np.where(np.isin(range(len(costs)), legs), _LEG_SMOOTHING, _SMOOTHING)
    by_axis = costs[:, None].repeat(3, 1)
    by_axis[legs, 1] = np.maximum(costs[legs], _TWISTING_A_LEG * (motion.tree == HUMAN))
    return by_axis, smoothing[:, None]


def _stiffness(motion: Motion, in_the_air: Mask, carried: Laden) -> Array:
    """As `Stiff` takes it. Legs keep their shape in the air, and arms theirs under a load."""
    costs = np.zeros((len(motion), len(motion.tree) + 1))
    costs[:, np.concatenate(motion.legs)] = (
        _LEGS_IN_THE_AIR * motion.smoothed(1.0 * in_the_air, _SMOOTHING)[:, None] ** 4
    )
    for arm in LIMBS[2:] if motion.tree == HUMAN else []:
        costs[:, arm[:2]] = _LADEN_ARMS * (carried.holding - carried.staying)[:, arm[2:]]
    return costs


def _in_their_places(motion: Motion, sunk: Array, bearing: Array, on_the_ground: Array) -> Iterator[TakeTask]:
    """What bears weight or holds something goes where it went. So does a foot that steps, roughly."""
    toes = [toe for sole in motion.soles for toe in sole[1:]]
    for joint in np.setdiff1d([*np.flatnonzero(bearing.any(0)), *motion.feet], toes).tolist():
        weights = _BEARING * bearing[:, joint] ** 2 + _SWINGING * on_the_ground * (joint in motion.feet)
        is_end = joint in motion.feet or not motion.tree.children(joint)
        rotations = motion.transforms[:, joint, :3, :3] if is_end else None
        places = motion.points[:, joint] + np.outer(sunk[:, joint], Y)
        yield During(None, FrameTask(joint, places, rotations, weights))


def _keeping_height(motion: Motion, flights: list[Flight], in_the_air: Mask) -> TakeTask:
    """Legs are as straight as they were where a jump leaves and lands, and where the take starts and ends."""
    frames = [0, len(motion) - 1, *(end for own in flights if own.is_a_jump for end in (own.first, own.last))]
    return RootShift(
        motion, 0, np.outer(_HEIGHT * np.isin(range(len(motion)), frames) * ~in_the_air / motion.step, Y)
    )


def _limits(performer: Performer, bearing: Bearing, options: Options) -> Iterator[TakeConstraint]:
    motion = performer.motion
    yield from hinge_limits(motion)
    for joints, ground in bearing.grounds:
        yield AboveGround(ground, performer.hulls, joints)
    if motion.tree == HUMAN and (options.arms or options.balance):
        yield HullAvoidance(performer.hulls, np.ravel(LIMBS[2:]).tolist())


def _following(motion: Motion, carried: Laden, held: Mask) -> Array:
    """How far each joint may follow through, (frames, joints). An arm that holds a load does not."""
    freedom = np.column_stack([freedom_of(motion, own) for own in held.T[:-1]])
    for arm in LIMBS[2:] if motion.tree == HUMAN else []:
        freedom[:, arm] *= 1 - motion.smoothed(carried.holding[:, arm[2:]], _SMOOTHING)
    return freedom


def freedom_of(motion: Motion, stays: Mask) -> Array:
    """From 0 on the frames that stay to 1."""
    return (
        eased(distance_transform_edt(~stays) * motion.step / _LETTING_GO) if stays.any() else np.ones(len(stays))
    )


def perform(performer: Performer, setting: Setting, options: Options, held: Mask) -> Work[Performed]:
    """`held` is as in `solve_take`. Where the root is held, the animator wants the frame to stay."""
    motion, gravity = performer.motion, options.gravity * setting.gravity
    falling = float(length(gravity))
    performer = replace(performer, contacts=stances_of(motion, performer.contacts))
    floor = floor_under(motion, performer.hulls, performer.contacts)
    carried = laden(motion, setting.masses, setting.loads, floor, setting.terrain)
    masses = carried.masses
    centres = masses.centre(motion.transforms)
    bearing = find_bearing(performer, centres, falling, floor, setting.terrain, setting.pins, setting.is_captured)
    in_the_air = bearing.joints.max(1) < 0.5
    flights = flights_of(motion, centres, in_the_air, falling)
    unloaded = _lacking(motion, setting.masses, bearing.supports, gravity)
    unseen = held_by_the_unseen(motion, centres, flights, unloaded, falling, performer.contacts)
    lacking = _lacking(motion, masses, bearing.supports, gravity)
    yield 0.05

    held = held | unseen[:, None] | held_but(motion, performer.movable, performer.may_shift)
    stays = held.all(1)
    reference = followed_through(motion, setting.masses, in_the_air, options, _following(motion, carried, held))
    on_the_ground = motion.smoothed(1.0 * ~in_the_air, _LEG_SMOOTHING) * ~in_the_air
    strictness = np.where(in_the_air, _LACKING_IN_THE_AIR, _LACKING) * ~unseen
    tasks: list[TakeTask] = [
        StayNear(reference, *_costs(motion, options)),
        Stiff(reference, _stiffness(motion, in_the_air, carried)),
        Borne(masses, bearing.supports, gravity, strictness, (1 - options.strength) * lacking),
        _keeping_height(motion, flights, in_the_air),
        *against_the_load(motion, setting.masses, carried, options.strength),
        *_in_their_places(motion, bearing.sunk, np.maximum(bearing.joints, carried.staying), on_the_ground),
        *(pinned(motion, pin) for pin in setting.pins),
    ]
    solve = solve_cycle if is_closed(motion) and len(motion) <= LONGEST_CYCLE else solve_take
    solved = yield from solve(reference, tasks, list(_limits(performer, bearing, options)), held, _STEPS)

    before, after = (
        (length(motion.smoothed(own, _A_MOMENT)) > _IMPOSSIBLE) & ~unseen
        for own in (lacking, _lacking(solved, masses, bearing.supports, gravity))
    )
    mistimed = [own for own in flights if own.is_mistimed and not stays[own.first : own.last].all()]
    return Performed(solved, (centres, masses.centre(solved.transforms)), (before, after), unseen, mistimed)
