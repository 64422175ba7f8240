"""A whole body from a few trackers, after InPose: rotations condition the motion prior, and positions guide it.

Y is up, the floor is at zero, and lengths are in metres of an adult. The first tracker is always the head's.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ....body.hinges import on_hinges
from ....body.human import HUMAN, LIMBS
from ....body.kinematics import local_to_world, world_to_local
from ....collision.hulls import Hulls
from ....geometry import quaternions as q
from ....geometry.matrices import Array, Mask, Y, matrix_to_quat, quat_to_matrix, slerp, transform, transposed
from ....priors.devices import beside
from ....priors.field import JointField
from ....priors.motion import RATE, Given, MotionPrior, steady_heading, travel_of
from ....work import Work, part_of
from ...curves.splines import resampled, resampled_quats
from ...ik.tasks.frame import FrameTask
from ...take.constraints.above_ground import AboveGround
from ...take.constraints.joint_limits import hinge_limits
from ...take.ground import Ground
from ...take.motion import Motion, human_motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.contact import OnGround, on_its_feet
from ...take.tasks.stay_near import StayNear, held_but, usual_costs
from ...take.terms import TakeConstraint, TakeTask
from ..contacts.ground import NEAR_THE_GROUND, fading
from ..contacts.reading import read_poses
from .diffusion import Measured, sample

HEAD = HUMAN.index("head")
_ANKLE_HEIGHT, _TOE_HEIGHT = 0.05, 0.02  # metres above the sole, at least
_TRACKER_NOISE, _LOST_NOISE = 0.01, 100.0  # metres
_TRUST_FADE = 0.1  # seconds over which a tracker that is lost lets go
_STANDING = 0.01  # the cost of the height of a foot that is planted
_COSTS = (2e-3, 0.04)  # the least and most of turning a joint: the legs are no more of a guess than the trunk
_MET = 30.0  # the weight of a tracker that is seen


@dataclass(frozen=True, eq=False)
class Tracker:
    joint: int
    points: Array  # (frames, 3)
    rotations: Array  # (frames, 3, 3): the joint's standard axes
    seen: Mask  # (frames,)
    noise: float = 0.0  # metres


@dataclass(frozen=True)
class Evidence:
    """What is used beside the trackers' rotations."""

    path: bool = True  # the head's travel
    floor: bool = True  # the head's height
    guidance: bool = True  # the differences between the trackers' positions
    exact: bool = True  # a last fit that meets them, on planted feet


def sole_heights(offsets: Array) -> Array:
    """Of a standing ankle and toe."""
    toe_drop = -offsets[HUMAN.children(LIMBS[0][2])[0], 1]
    ankle = max(_ANKLE_HEIGHT, _TOE_HEIGHT + toe_drop)
    return np.array([ankle, ankle - toe_drop])


def standing_height(offsets: Array) -> float:
    """Of the head's joint, above the soles."""
    heights = local_to_world(HUMAN.parents, transform(np.eye(3), offsets))[:, 1, 3]
    soles = min(heights[LIMBS[0][2]] - _ANKLE_HEIGHT, heights.min() - _TOE_HEIGHT)
    return float(heights[HEAD] - soles)


def hung_from_head(offsets: Array, poses: Array, head: Array) -> Array:
    """The joints' positions, with the head where it was measured."""
    points = local_to_world(HUMAN.parents, transform(poses, offsets))[..., :3, 3]
    return points + (head - points[:, HEAD])[:, None]


def _bones_to(offsets: Array, joint: int) -> Array:
    """For each joint, the offset that it turns on the way from the root to `joint`."""
    bones = np.zeros_like(offsets)
    while joint > 0:
        bones[HUMAN.parents[joint]] = offsets[joint]
        joint = HUMAN.parents[joint]
    return bones


def _sampled(
    prior: MotionPrior, offsets: Array, trackers: list[Tracker], times: Array, evidence: Evidence, seed: int
) -> Work[Array]:
    """Global rotations (frames, joints, 3, 3)."""

    def tensor(values: object) -> Tensor:
        return torch.tensor(np.array(values), dtype=torch.float32, device=prior.device)

    count = max(3, np.ceil(np.ptp(times) * RATE - 1e-6) + 1)
    grid = times[0] + np.arange(count) / RATE
    points = tensor([resampled(times, tracker.points, grid) for tracker in trackers]).transpose(0, 1)
    quats = [resampled_quats(times, matrix_to_quat(tracker.rotations), grid) for tracker in trackers]
    rotations = tensor(quats).transpose(0, 1)
    seen = tensor([np.interp(grid, times, tracker.seen) for tracker in trackers]).T > 0.5

    heading = steady_heading(rotations[None, :, 0], torch.ones_like(seen[None, :, 0]))
    to_heading = q.about_y(-heading[0, :, None])
    joints = [tracker.joint for tracker in trackers]
    six = points.new_zeros(len(grid), len(HUMAN), 6)
    six[:, joints] = q.to_six(q.product(to_heading, rotations))
    known = torch.zeros_like(six[..., 0], dtype=torch.bool)
    known[:, joints] = seen
    taller = standing_height(offsets) - standing_height(np.array(HUMAN.offsets))
    head = points[None, :, 0] - tensor([0, taller, 0])
    travel = travel_of(heading, head, tensor([evidence.path]).bool(), tensor([evidence.floor]).bool())

    measured = None
    if evidence.guidance:
        bones = tensor([_bones_to(offsets, joint) - _bones_to(offsets, HEAD) for joint in joints[1:]])
        noise = tensor([_TRACKER_NOISE + tracker.noise / 2 for tracker in trackers[1:]])
        differences = q.rotate(to_heading, points[:, 1:] - points[:, :1])
        measured = Measured(bones, differences, torch.where(seen[:, 1:] & seen[:, :1], noise, _LOST_NOISE))

    six = yield from sample(prior, Given(six[None], known[None], travel), measured, seed)
    world = q.to_matrix(q.inverse(to_heading)) @ q.six_to_matrix(six)
    return quat_to_matrix(resampled_quats(grid, matrix_to_quat(world.cpu().double().numpy()), times))


def _stepping(
    field: JointField, motion: Motion, soles: list[list[int]], offsets: Array, has_floor: bool
) -> tuple[list[TakeTask], list[TakeConstraint]]:
    """For feet that no tracker steers. Their speed is a guess, so only the pose tells when they are planted."""
    joints = [joint for sole in soles for joint in sole]
    contacts = read_poses(field, motion).contacts.only(joints)
    tasks = on_its_feet(motion, contacts)
    if not has_floor:
        return tasks, []
    ground = Ground()
    depths = np.tile(sole_heights(offsets), len(soles))
    hulls = Hulls({}, {joint: -depth * Y[None, None] for joint, depth in zip(joints, depths, strict=True)})
    lowest = hulls.lowest(motion.transforms)
    for sole in soles:
        stands = contacts.on_frames(*sole) * fading(lowest[:, sole].min(1), NEAR_THE_GROUND)
        tasks.append(OnGround(ground, sole[0], _STANDING * stands, 0, hulls.lowest_point(sole, motion.transforms)))
    return tasks, [AboveGround(ground, hulls, joints)]


def track(
    field: JointField, offsets: Array, trackers: list[Tracker], times: Array, evidence: Evidence, seed: int = 0
) -> Work[Motion]:
    prior = beside(field, "body-motion", MotionPrior)
    sampled = yield from part_of(_sampled(prior, offsets, trackers, times, evidence, seed), 0, 0.6)
    poses = on_hinges(world_to_local(HUMAN.parents, sampled))
    head = trackers[0].points
    motion = human_motion(times, poses, hung_from_head(offsets, poses, head))
    trust = motion.smoothed(np.array([tracker.seen for tracker in trackers], float).T, _TRUST_FADE)
    tracked = [tracker.joint for tracker in trackers]

    if evidence.exact:
        tasks: list[TakeTask] = [StayNear(motion, usual_costs(motion).clip(*_COSTS))]
        for tracker, share in zip(trackers, (trust * trust[:, :1]).T, strict=True):
            now = motion.points[:, tracker.joint]
            wanted = now + share[:, None] * (tracker.points - now)
            tasks.append(During(None, FrameTask(tracker.joint, wanted, weight=_MET)))
        constraints = hinge_limits(motion)
        if len(motion) > 1:
            soles = [sole for sole in motion.soles if sole[0] not in tracked]
            stepping, above_ground = _stepping(field, motion, soles, offsets, evidence.floor)
            tasks += stepping
            constraints += above_ground
        turning = [joint for joint in range(len(HUMAN)) if HUMAN.children(joint)]
        held = held_but(motion, turning, shifts=True)
        solved = yield from part_of(solve_take(motion, tasks, constraints, held), 0.6, 1)
        poses = solved.poses

    world = local_to_world(HUMAN.parents, poses)
    for tracker, share in zip(trackers, trust.T, strict=True):
        if tracker.joint != 0:  # the pelvis has been turned to suit the others
            turned = slerp(sampled[:, tracker.joint], tracker.rotations, share[:, None])
            poses[:, tracker.joint] = transposed(world[:, HUMAN.parents[tracker.joint]]) @ turned
    return human_motion(times, poses, hung_from_head(offsets, poses, head))
