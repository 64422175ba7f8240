"""Plays a performance on a character of any build."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....body.human import HIPS, HUMAN
from ....body.kinematics import local_to_world
from ....collision.body_hulls import WRISTS, hulls_of
from ....collision.clip_bodies import PosedBodyAt
from ....collision.hulls import Hulls
from ....collision.surface import Surface
from ....geometry.matrices import Array, Mask, Y, Z
from ....priors.field import JointField
from ....rig.clip import Clip
from ....rig.hands import hands_of
from ....work import Work, part_of
from ...take.constraints.above_ground import AboveGround
from ...take.constraints.hull_avoidance import HullAvoidance
from ...take.constraints.joint_limits import hinge_limits
from ...take.motion import Motion
from ...take.solver import solve_take
from ...take.tasks.contact import Planted, Touching, on_its_feet
from ...take.tasks.stay_near import KeepFacing, StayNear, held_but, usual_costs
from ...take.terms import TakeConstraint, TakeTask
from ..clearance.depenetration import Clearing, Solver
from ..cycles import LONGEST_CYCLE, is_closed, solve_cycle
from ..world import World
from .performance import Performance
from .soles import with_level_soles
from .supports import hands_on_the_ground, supports
from .touches import touches

_RISING = 0.02  # what a change of the root's height costs; it follows from what bears the body
_HAND = 2e-4  # and turning a hand in the world
_UPRIGHT = 0.8  # the cosine of the tilt of a pelvis that stands, at rest
_BURIED = 0.25  # metres


@dataclass(frozen=True, eq=False)
class Target:
    at_rest: Clip  # one frame
    surface: Surface  # of its meshes, or a default one
    movable: set[int]  # joints
    floor: float | None  # a height in Blender's world, if the user has set one
    posed_body_at: PosedBodyAt | None  # if it has a mesh


@dataclass(frozen=True, eq=False)
class Retargeted:
    clip: Clip
    penetrating: Mask  # (frames,)


def _with_fingers(clip: Clip, performance: Performance) -> Clip:
    """Fingers that the performer lacks stay at rest."""
    body = clip.binding
    for hand in hands_of(body):
        if fingers := performance.fingers.get(body.bones.index(hand.bones[0])):
            as_hand = dataclasses.replace(clip, binding=hand)
            poses, _ = as_hand.joints()
            poses[:, fingers.joints] = fingers.poses[:, fingers.joints]
            clip = dataclasses.replace(as_hand.posed(poses), binding=body)
    return clip


def standing(target: Target) -> tuple[Array, Array]:
    """The spot of the floor that is the character's origin, in the motion's space, and its joints' rest axes.

    The floor is under its soles at rest, unless that pose does not stand, or hangs from an origin at the hips.
    """
    world = World(target.at_rest, Z)
    rest = world.motion
    origin = world.located(np.zeros(3))
    stands = rest.poses[0, 0, 1, 1] > _UPRIGHT
    soles = hulls_of(target.at_rest, target.surface, with_fingers=False).lowest(rest.transforms).min()
    if target.floor is not None:
        in_rig = np.linalg.pinv(target.at_rest.placement[0]) @ (0, 0, target.floor, 1)
        floor = world.located(in_rig[:3])[1]
    elif stands and soles > min(0, origin[1]) - _BURIED:
        floor = soles
    else:
        floor = origin[1]
    rotations = local_to_world(HUMAN.parents, rest.poses[0]) if stands else np.tile(np.eye(3), (len(HUMAN), 1, 1))
    return origin + (floor - origin[1]) * Y, rotations


def _copied(world: World, poses: Array, hulls: Hulls, performance: Performance) -> Motion:
    """The character with these rotations, over the performer's hips, and usually as near the floor."""
    performer = performance.motion
    copied = World(world.clip(dataclasses.replace(world.motion, poses=poses), with_root=False), Z).motion
    copied = copied.shifted((performer.points - copied.points)[:, HIPS].mean(1))
    lifts = performance.hulls.lowest(performer.transforms).min(1) - hulls.lowest(copied.transforms).min(1)
    return copied.shifted(np.median(lifts) * Y[None])


@dataclass(frozen=True, eq=False)
class Casting:
    """A performance on a character, before it is solved. Its origin is under the performer's."""

    performance: Performance
    target: Target
    world: World
    origin: Array  # the character's, in the motion's space
    hulls: Hulls
    copied: Motion

    @staticmethod
    def of(performance: Performance, target: Target) -> "Casting":
        performer = performance.motion
        clip = dataclasses.replace(target.at_rest.part(np.zeros(len(performer), int)), times=performer.times)
        clip = _with_fingers(clip, performance)
        world = World(clip, Z)
        origin, rest_rotations = standing(target)
        hulls = hulls_of(clip, target.surface, with_fingers=bool(performance.fingers))
        copied = _copied(world, with_level_soles(performance, rest_rotations), hulls, performance)
        return Casting(performance, target, world, origin, hulls, copied)

    def tasks(self) -> list[TakeTask]:
        copied, performance = self.copied, self.performance
        contacts = dataclasses.replace(performance.contacts, touches=touches(copied, self.hulls, performance))
        costs = usual_costs(copied)
        costs[-1, 1] = _RISING
        return [
            StayNear(copied, costs),
            *on_its_feet(copied, contacts),
            Planted(hands_on_the_ground(performance)),
            *supports(copied, self.hulls, performance),
            Touching(contacts),
            KeepFacing(copied, WRISTS, _HAND),
        ]

    def _above_ground(self) -> TakeConstraint:
        return AboveGround(self.performance.ground, self.hulls, range(len(HUMAN)))

    def constraints(self) -> list[TakeConstraint]:
        return [*hinge_limits(self.copied), self._above_ground(), HullAvoidance(self.hulls)]

    def held(self) -> Mask:
        turning = {0, *self.target.movable} - {HUMAN.index("head"), *(toe for _, toe in self.copied.soles)}
        return held_but(self.copied, turning, shifts=True)

    def finished(self, field: JointField, motion: Motion, solve: Solver = solve_take) -> Work[Retargeted]:
        """The hulls are rigid, so the real skin has the last word."""
        clip = self.world.clip(motion.shifted(self.origin[None]), with_root=True)
        if self.target.posed_body_at is None:
            return Retargeted(clip, np.zeros(len(clip), bool))
        clearing = Clearing(field, clip, self.target.movable, self.target.posed_body_at)
        motion, stuck = yield from clearing.cleared(motion, [self._above_ground()], solve)
        return Retargeted(self.world.clip(motion.shifted(self.origin[None]), with_root=True), stuck.any(1))


def retarget(field: JointField, performance: Performance, target: Target) -> Work[Retargeted]:
    """Directions stay those of the world, and distances are in proportion to the legs. A cycle stays closed."""
    casting, performer = Casting.of(performance, target), performance.motion
    yield 0.05
    solve = solve_cycle if is_closed(performer) and len(performer) <= LONGEST_CYCLE else solve_take
    solving = solve(casting.copied, casting.tasks(), casting.constraints(), casting.held())
    motion = yield from part_of(solving, 0.1, 0.6)
    return (yield from part_of(casting.finished(field, motion, solve), 0.6, 1))
