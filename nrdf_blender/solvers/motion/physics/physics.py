"""The nearest motion that a body could perform, on the same frames and footprints: one solve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from ....body.human import HUMAN, LIMBS, part
from ....body.inertia import PointMasses
from ....geometry.matrices import Array, Mask, length
from ....work import Work
from ...curves.splines import eased
from ...ik.tasks.frame import FrameTask
from ...take.constraints.above_ground import AboveGround
from ...take.constraints.hull_avoidance import HullAvoidance
from ...take.constraints.joint_limits import hinge_limits
from ...take.contacts import Contacts
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.supports import Supports
from ...take.tasks.contact import Touching
from ...take.tasks.dynamics import Borne, wrenches_of
from ...take.tasks.stay_near import StayNear, Stiff, held_but
from ...take.terms import TakeConstraint, TakeTask
from ..contacts.ground import floor_under
from ..cycles import LONGEST_CYCLE, is_closed, solve_cycle
from ..edit.edit import Performer
from ..edit.goals import Pin
from ..edit.pinning import pinned
from .bearing import Bearing, find_bearing
from .flights import Flight, flights_of, held_by_the_unseen
from .follow_through import followed_through
from .loads import Load, with_loads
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
_OTHER_JOINTS, _SHIFTING = 0.1, 0.1
_LEGS_IN_THE_AIR = 0.05
_LOOSEST_ARM = 0.03  # of its cost, when the limbs counter a loss of balance
_SMOOTHING, _LEG_SMOOTHING = 0.08, 0.04  # seconds
_LACKING = 0.5  # the cost of one body weight
_BEARING, _SWINGING = 15.0, 0.3  # the weight of a part's place
_STEADY_HEAD = 3e-3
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
    return costs[:, None].repeat(3, 1), smoothing[:, None]


def _in_their_places(motion: Motion, bearing: Array, on_the_ground: Array) -> Iterator[TakeTask]:
    """What bears weight or holds something goes where it went. So does a foot that steps, roughly."""
    toes = [toe for sole in motion.soles for toe in sole[1:]]
    for joint in np.setdiff1d([*np.flatnonzero(bearing.any(0)), *motion.feet], toes).tolist():
        weights = _BEARING * bearing[:, joint] ** 2 + _SWINGING * on_the_ground * (joint in motion.feet)
        is_end = joint in motion.feet or not motion.tree.children(joint)
        rotations = motion.transforms[:, joint, :3, :3] if is_end else None
        yield During(None, FrameTask(joint, motion.points[:, joint], rotations, weights))


def _limits(performer: Performer, bearing: Bearing, options: Options) -> Iterator[TakeConstraint]:
    motion = performer.motion
    yield from hinge_limits(motion)
    for sole in motion.soles:
        yield AboveGround(bearing.grounds[sole[0]], performer.hulls, sole)
    if motion.tree == HUMAN and (options.arms or options.balance):
        yield HullAvoidance(performer.hulls, np.ravel(LIMBS[2:]).tolist())


def freedom_of(motion: Motion, stays: Mask) -> Array:
    """From 0 on the frames that stay to 1."""
    return (
        eased(distance_transform_edt(~stays) * motion.step / _LETTING_GO) if stays.any() else np.ones(len(stays))
    )


def perform(performer: Performer, setting: Setting, options: Options, held: Mask) -> Work[Performed]:
    """`held` is as in `solve_take`. Where the root is held, the animator wants the frame to stay."""
    motion, gravity = performer.motion, options.gravity * setting.gravity
    falling = float(length(gravity))
    floor = floor_under(motion, performer.hulls, performer.contacts)
    masses, holding, touches = with_loads(motion, setting.masses, setting.loads, floor, setting.terrain)
    centres = masses.centre(motion.transforms)
    bearing = find_bearing(performer, centres, floor, setting.terrain, setting.pins)
    in_the_air = bearing.joints.max(1) < 0.5
    flights = flights_of(motion, centres, in_the_air, falling)
    unloaded = _lacking(motion, setting.masses, bearing.supports, gravity)
    unseen = held_by_the_unseen(motion, flights, unloaded, falling)
    lacking = _lacking(motion, masses, bearing.supports, gravity)
    yield 0.05

    held = held | unseen[:, None] | held_but(motion, performer.movable, performer.may_shift)
    stays = held.all(1)
    freedom = freedom_of(motion, stays)
    reference = followed_through(motion, setting.masses, in_the_air, options, freedom[:, None] * ~held[:, :-1])
    on_the_ground = motion.smoothed(1.0 * ~in_the_air, _LEG_SMOOTHING) * ~in_the_air
    is_leg = np.isin(range(len(motion.tree) + 1), np.concatenate(motion.legs))
    tasks: list[TakeTask] = [
        StayNear(reference, *_costs(motion, options)),
        Stiff(reference, _LEGS_IN_THE_AIR * np.outer(motion.smoothed(1.0 * in_the_air, _SMOOTHING) ** 4, is_leg)),
        Borne(masses, bearing.supports, gravity, _LACKING * ~unseen, (1 - options.strength) * lacking),
        Touching(Contacts([], np.zeros((len(motion) - 1, 0)), touches)),
        *_in_their_places(motion, np.maximum(bearing.joints, holding), on_the_ground),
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
