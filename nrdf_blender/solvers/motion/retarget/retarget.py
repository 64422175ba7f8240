"""Plays a performance on a character of any build."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....body.human import HIPS, HUMAN, LIMBS, part
from ....body.kinematics import local_to_world
from ....collision.build import WRISTS, hulls_of
from ....collision.hulls import Hulls
from ....collision.pairs import collision_pairs
from ....collision.surface import Surface
from ....geometry.matrices import Array, Mask, Y, Z
from ....priors.field import JointField
from ....rig.clip import Clip
from ....rig.hands import hands_of
from ....work import Work, part_of
from ...curves.loops import joined_rotations, joined_values
from ...take.motion import Motion
from ..clearance.depenetration import PosedBodyAt, depenetrate_clip
from ..legs import HELD
from ..loop.loop import is_closed, middle_cycle
from ..world import World
from .clearance import kept_clear
from .grounding import Supports, at_supported_height, grounded, supports_of
from .performance import Performance, in_three_cycles
from .soles import with_level_soles
from .touches import hands_meet, with_touches
from .travel import travel_of

# What turning a joint costs, as in `ik.costs`. The trunk helps only where a limb falls short.
_LEG_COSTS = {"hip": 4e-4, "knee": 4e-4, "ankle": 1e-5}
_ARM_COSTS = {"collar": 1e-2, "shoulder": 1e-3, "elbow": 1e-3, "wrist": 2e-5}
_TRUNK_COSTS = {"pelvis": 0.1, "spine1": 0.1, "spine2": 0.1, "spine3": 0.1, "neck": 0.02}
_ROOT_SHIFT_COST = 0.2
_UPRIGHT = 0.8  # the cosine of the tilt of a pelvis that stands, at rest
_LONGEST_CYCLE = 20  # seconds; a longer take is not worth solving three times
_BURIED = 0.25  # metres
_ON_THE_FLOOR = 0.06  # metres above it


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
    travel: Array  # (frames, 3): of the hips over the floor, from the rig's origin and in its space
    penetrating: Mask  # (frames,)


def _costs(movable: set[int], by_part: dict[str, float], root_shift: float = HELD) -> Array:
    turning = [
        by_part.get(part(name), HELD) if joint in movable else HELD for joint, name in enumerate(HUMAN.names)
    ]
    return np.array([*turning, root_shift])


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


def _standing(target: Target) -> tuple[Array, Array]:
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


def _copied(clip: Clip, poses: Array, performer: Motion) -> Motion:
    """The character with these rotations, and its hips on the performer's."""
    world = World(clip, Z)
    copied = World(world.clip(dataclasses.replace(world.motion, poses=poses), with_root=False), Z).motion
    return copied.shifted((performer.points - copied.points)[:, HIPS].mean(1))


def _fitted(
    motion: Motion, hulls: Hulls, performance: Performance, supports: Supports, movable: set[int]
) -> Work[Motion]:
    legs = _costs(movable, _LEG_COSTS)
    arms = _costs(movable, _ARM_COSTS)
    whole_body = _costs(movable, _LEG_COSTS | _ARM_COSTS | _TRUNK_COSTS, _ROOT_SHIFT_COST)
    feet_grips = [foot.grip for foot in supports.feet]
    hand_grips = [hand.grip for hand in supports.hands]

    motion = yield from part_of(
        kept_clear(motion, hulls, LIMBS[:2], feet_grips, np.zeros(len(motion)), legs), 0, 0.2
    )
    motion = at_supported_height(motion, hulls, supports)
    motion = yield from part_of(grounded(motion, hulls, performance, supports, whole_body), 0.2, 0.5)
    motion = yield from part_of(with_touches(motion, hulls, performance, supports, arms), 0.5, 0.6)
    return (
        yield from part_of(
            kept_clear(motion, hulls, LIMBS[2:], hand_grips, hands_meet(performance.motion), arms), 0.6, 1
        )
    )


def _retarget(field: JointField, performance: Performance, target: Target) -> Work[Retargeted]:
    performer = performance.motion
    clip = dataclasses.replace(target.at_rest.part(np.zeros(len(performer), int)), times=performer.times)
    clip = _with_fingers(clip, performance)
    origin, rest_rotations = _standing(target)
    hulls = hulls_of(clip, target.surface, with_fingers=bool(performance.fingers))
    supports = supports_of(performance)
    yield 0.05

    motion = _copied(clip, with_level_soles(performance, rest_rotations), performer)
    motion = yield from part_of(_fitted(motion, hulls, performance, supports, target.movable), 0.1, 0.5)
    world = World(clip, Z)
    clip = world.clip(motion.shifted(origin[None]), with_root=True)

    # The hulls are rigid, so the real skin has the last word. It knows no floor, so arms that are on it stay.
    penetrating = np.zeros(len(clip), bool)
    if target.posed_body_at is not None:
        lowest = hulls.lowest(motion.transforms)
        limbs = collision_pairs(HUMAN).limbs
        pinned = np.stack([(lowest[:, limb].min(1) < _ON_THE_FLOOR) & (limb[2] in WRISTS) for limb in limbs], 1)
        clearing = depenetrate_clip(field, clip, target.movable, target.posed_body_at, pinned)
        clip, stuck = yield from part_of(clearing, 0.5, 1)
        penetrating = stuck.any(1)
        for frame in np.flatnonzero(pinned.any(1) & ~penetrating):
            posed_body = target.posed_body_at(frame, clip.rig_poses(frame))
            penetrating[frame] = bool(posed_body.stuck(posed_body.body.start.pose))
            yield 1.0
    return Retargeted(clip, world.in_rig(travel_of(motion)), penetrating)


def retarget(field: JointField, performance: Performance, target: Target) -> Work[Retargeted]:
    """Directions stay those of the world, and distances are in proportion to the legs. A cycle stays closed."""
    performer = performance.motion
    if not is_closed(performer) or np.ptp(performer.times) > _LONGEST_CYCLE:
        return (yield from _retarget(field, performance, target))
    three = yield from _retarget(field, in_three_cycles(performance), target)
    middle = middle_cycle(len(performer))
    clip = three.clip.part(middle)
    poses, points = clip.joints()
    hips = points[:, clip.binding.centre].mean(1)
    world = World(clip, Z)
    stride = world.in_rig((performer.points[-1:, 0] - performer.points[0, 0]) * (1, 0, 1))[0]
    travel = joined_values(clip.times, three.travel[middle], stride)
    clip = clip.posed(joined_rotations(clip.times, poses), joined_values(clip.times, hips, stride))
    return Retargeted(clip, travel, three.penetrating[middle])
