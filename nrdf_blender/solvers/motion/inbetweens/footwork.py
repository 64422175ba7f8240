"""Plans the steps and jumps between keys, and fits the body to that plan, above the floor."""

from dataclasses import dataclass, replace

import numpy as np

from ....body.human import FEET, HUMAN
from ....body.masses import centre_of_mass
from ....collision.build import hulls_of
from ....collision.hulls import Hulls
from ....collision.surface import Surface
from ....geometry.matrices import Array, Indices, Mask, Y
from ....rig.clip import Clip
from ....work import Work
from ...ik.constraints.hull_avoidance import AboveFloor
from ...ik.tasks.frame import FrameTask
from ...ik.terms import Constraint, Task
from ...take.motion import Motion
from ..legs import HELD, LegCosts, fit_legs
from ..whole_body import fit_body
from ..world import World
from .ground import Ground, read_ground, sole_heights
from .jumps import plan_jumps
from .plan import Plan
from .steps import plan_steps

_NOTHING = 1e-4  # metres
_SUNK = 0.005  # metres under the floor, from which a part other than a foot is lifted out
_TURN_COST, _ROOT_TURN_COST, _ROOT_SHIFT_COST = 1e-3, 0.05, 0.1  # as in `ik.costs`
_STEPS = 4
_MOST_FITS = 4  # an easing that overshoots may leave a leg far from its plan


@dataclass(frozen=True, eq=False)
class Footing:
    """What the scene says."""

    surface: Surface  # of the character's meshes, or a default one
    highest_floor: Array  # (3,): a point on it, in the rig's space
    is_ours: Mask  # (frames,): the animator has left the timing of the legs and the root to us
    steps: bool  # or else feet may slide


def _above_the_floor(plan: Plan, motion: Motion, hulls: Hulls, floor: Array) -> None:
    for side, joints in enumerate(FEET):
        least = floor - hulls.lowest_when_turned(joints, motion.transforms, plan.rotations[:, side])
        plan.positions[:, side, 1] = np.maximum(plan.positions[:, side, 1], least)


def _lifted_out(motion: Motion, hulls: Hulls, ground: Ground, pinned: Mask) -> Work[Motion]:
    """Hands, knees and the rest go no lower than the floor, or than they are on the keys around."""
    parts = sorted(set(hulls.outlines) - {*FEET[0], *FEET[1]})
    if not parts:
        return motion
    lowest = hulls.lowest(motion.transforms)[:, parts]
    on_keys = replace(ground, levels=np.minimum(ground.levels, lowest[ground.keys].min(1)))
    floor = on_keys.floor(len(motion))
    sunk = lowest < floor[:, None] - _SUNK
    level = motion.shifted(-floor[:, None] * Y)

    def goals(frames: Indices) -> tuple[list[Task], list[Constraint]]:
        feet: list[Task] = [
            FrameTask(foot, level.points[frames, foot], level.transforms[frames, foot, :3, :3])
            for foot in motion.feet
        ]
        return feet, [AboveFloor(hulls, parts)]

    frames = np.flatnonzero(sunk.any(1) & ~pinned.all(1))
    if not len(frames):
        return motion
    for held in np.unique(pinned[frames], axis=0):
        costs = np.array([_ROOT_TURN_COST, *[_TURN_COST] * (len(HUMAN) - 1), _ROOT_SHIFT_COST])
        costs[np.append(held, held[0])] = HELD
        level = yield from fit_body(level, goals, costs, _STEPS, frames[(pinned[frames] == held).all(1)])
    return level.shifted(floor[:, None] * Y)


def _fitted(motion: Motion, plan: Plan, costs: LegCosts, keyed: Mask) -> Motion:
    plan.shifts[np.broadcast_to(costs.root_translation, len(motion)) >= HELD] = 0
    shifted = motion.shifted(plan.shifts)
    now = Plan.of(shifted)
    plan.positions[keyed], plan.rotations[keyed] = now.positions[keyed], now.rotations[keyed]
    if max(np.abs(plan.positions - now.positions).max(), np.abs(plan.shifts).max()) < _NOTHING:
        return motion
    fitted = shifted
    for _ in range(_MOST_FITS):
        fitted = fit_legs(fitted, plan.positions, plan.rotations, costs)
        if np.abs(fitted.points[:, motion.feet] - plan.positions).max() < _SUNK:
            break
    # Legs weigh too, so the body makes up for where they went.
    return fitted.shifted(
        plan.airborne[:, None] * (centre_of_mass(shifted.points) - centre_of_mass(fitted.points))
    )


def with_footwork(clip: Clip, footing: Footing, keyed: Mask, pinned: Mask, costs: LegCosts) -> Work[Clip]:
    """`keyed` (frames, legs) and `pinned` (frames, joints) are where those may not change."""
    world = World(clip)
    motion = world.motion
    hulls = hulls_of(clip, footing.surface, with_fingers=False)
    keys = np.flatnonzero(keyed.any(1) | pinned[:, 0])
    ground = read_ground(motion, hulls, keys, world.located(footing.highest_floor)[1])
    if ground is None:
        return clip

    plan = Plan.of(motion)
    floor = ground.floor(len(motion))
    own_moves = clip.joints()[1][:, motion.feet] / clip.binding.metre
    clearances = sole_heights(hulls, motion).min(1) - floor
    in_a_jump = np.zeros(len(motion), bool)
    if footing.steps:
        in_a_jump = plan_jumps(
            plan, motion, ground, clearances, own_moves, footing.is_ours & ~pinned[:, 0] & (clip.root >= 0)
        )
        plan_steps(plan, motion, ground, keyed | in_a_jump[:, None], own_moves, footing.is_ours & ~pinned[:, 0])
    _above_the_floor(plan, motion, hulls, floor)
    fitted = yield from _lifted_out(_fitted(motion, plan, costs, keyed), hulls, ground, pinned)
    return clip if fitted is motion else world.clip(fitted, with_root=clip.root >= 0)
