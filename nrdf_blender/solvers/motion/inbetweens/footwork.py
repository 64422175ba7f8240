"""Plans the steps and jumps between keys, and has the body follow that plan, above the ground."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....body.human import HUMAN
from ....body.masses import centre_of_mass
from ....collision.body_hulls import feet_of, hulls_of
from ....collision.hulls import Hulls
from ....collision.surface import Surface
from ....geometry.matrices import Array, Mask
from ....rig.clip import Clip
from ....work import Work
from ...ik.tasks.frame import FrameTask
from ...take.constraints.above_ground import AboveGround
from ...take.constraints.joint_limits import hinge_limits
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.mass import CentreAt
from ...take.tasks.stay_near import StayNear, held_but
from ...take.terms import TakeTask
from ..contacts.keys import Footholds, footholds_of, sole_heights
from ..gaits.choices import Choices
from ..gaits.journeys import Travelling
from ..gaits.style import style_of
from ..world import World, legs_of
from .jumps import plan_jumps
from .plan import FootPlan
from .steps import plan_steps

_FOOT = 3.0  # the weight of a foot's planned place
_FALLING = 1e3  # the cost of the centre of mass's, in a jump
_SUNK = 0.005  # metres under the ground, from which a part other than a foot is lifted out


@dataclass(frozen=True, eq=False)
class Footwork:
    """What the scene says."""

    surface: Surface  # of the character's meshes, or a default one
    highest_floor: Array  # (3,): a point on it, in the rig's space
    is_ours: Mask  # (frames,): the animator has left the timing of the legs and the root to us
    steps: bool  # or else feet may slide
    choices: Choices
    style: dict[str, Clip]  # actions by name, at the gaits' rate
    terrain_in: Callable[[World], Terrain | None]
    path_in: Callable[[World], Array | None]


def travelling_in(world: World, footwork: Footwork) -> Travelling:
    clip = world.given
    if clip.binding.is_human:
        hulls = hulls_of(clip, footwork.surface, with_fingers=False)
    else:
        hulls = feet_of(clip, footwork.surface, np.concatenate(world.motion.soles).tolist())
    motions = {name: World(own, world.up).motion for name, own in footwork.style.items()}
    style = style_of(motions, hulls) if motions else None
    floor = world.located(footwork.highest_floor)[1]
    return Travelling(style, footwork.choices, hulls, floor, footwork.terrain_in(world), footwork.path_in(world))


def own_moves_of(clip: Clip) -> Array:
    """The feet in the rig's space, (frames, feet, 3). A body that something carries takes no steps."""
    return clip.joints()[1][:, [leg[-1] for leg in legs_of(clip.binding)]] / clip.binding.metre


def _plan(clip: Clip, motion: Motion, hulls: Hulls, footholds: Footholds, keyed: Mask, is_ours: Mask) -> FootPlan:
    plan = FootPlan.of(motion)
    own_moves = own_moves_of(clip)
    clearances = sole_heights(hulls, motion).min(1) - footholds.ground(len(motion)).level
    in_a_jump = plan_jumps(plan, motion, footholds, clearances, own_moves, is_ours & (clip.root >= 0))
    plan_steps(plan, motion, footholds, keyed | in_a_jump[:, None], own_moves, is_ours)
    return plan


def with_footwork(
    world: World,
    motion: Motion,
    footwork: Footwork,
    travelling: Travelling,
    keyed: Mask,
    keys_held: Mask,
    held: Mask,
) -> Work[tuple[Motion, list[AboveGround]]]:
    """`keyed` (frames, legs) is where a leg has a key. Also returns what keeps the body above the ground.

    `keys_held` is what the keys hold, and `held` has the journeys too.
    """
    hulls = travelling.hulls
    keys = np.flatnonzero(keyed.any(1) | keys_held[:, 0])
    footholds = footholds_of(motion, hulls, keys, travelling.floor, travelling.terrain)
    if footholds is None:
        return motion, []

    # Hands, knees and the rest go no lower than the ground, or than they are on the keys around.
    feet = np.concatenate(motion.soles).tolist()
    others = sorted(set(range(len(HUMAN))).difference(feet))
    lowest = hulls.lowest(motion.transforms)[:, others].min(1)
    under_others = replace(footholds, levels=np.minimum(footholds.levels, lowest[keys])).ground(len(motion))
    above_ground = [
        AboveGround(footholds.ground(len(motion)), hulls, feet),
        AboveGround(under_others, hulls, others),
    ]
    is_sunk = (lowest < under_others.level - _SUNK).any()
    turning = set(range(len(HUMAN))).difference(feet) | {*motion.feet} if is_sunk else np.concatenate(motion.legs)

    plan = FootPlan.of(motion)
    if footwork.steps:
        plan = _plan(world.given, motion, hulls, footholds, keyed, footwork.is_ours & ~held[:, 0])
    shifted = motion.shifted(plan.shifts * ~held[:, -1:])
    tasks: list[TakeTask] = [StayNear(shifted), CentreAt(centre_of_mass(shifted.points), _FALLING * plan.airborne)]
    for side, foot in enumerate(motion.feet):
        planned = FrameTask(foot, plan.positions[:, side], plan.rotations[:, side], _FOOT)
        tasks.append(During(np.flatnonzero(~keyed[:, side]), planned))
    constraints = [*hinge_limits(motion), *above_ground]
    solved = yield from solve_take(shifted, tasks, constraints, held | held_but(motion, turning, shifts=True))
    return solved, above_ground
