"""A whole body from a few trackers, after InPose: rotations condition the motion prior, and positions guide it.

Y is up, the floor is at zero, and lengths are in metres of an adult. The first tracker is always the head's.
"""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from ....body.articulation import Articulation
from ....body.hinges import HINGES, flexion, hinge_axis, on_hinges
from ....body.human import HUMAN, LIMBS, part
from ....body.kinematics import local_to_world, world_to_local
from ....geometry import quaternions as q
from ....geometry.matrices import Array, Mask, matrix_to_quat, quat_to_matrix, slerp, transform, transposed
from ....priors.motion import RATE, Given, MotionPrior, steady_heading, travel_of
from ....work import Work, part_of
from ...curves.splines import resampled, resampled_quats
from ...ik.constraints.hinge_limits import HingeLimits
from ...ik.solver import solve_ik
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.hinge import HingeTask
from ...ik.tasks.posture import DampingTask
from ...ik.terms import Task
from ...take.motion import Motion, human_motion
from .diffusion import Measured, sample

HEAD = HUMAN.index("head")
_ANKLE_HEIGHT, _TOE_HEIGHT = 0.05, 0.02  # metres above the sole, at least
_TRACKER_NOISE, _LOST_NOISE = 0.01, 100.0  # metres
_TRUST_FADE = 0.1  # seconds over which a tracker that is lost lets go
_STEPS, _CHUNK = 6, 500  # of the IK, and frames at a time
_HEAD_WEIGHT = 10.0
# What it costs each joint to turn to meet a tracker, as in `ik.costs`.
_COSTS = {
    "pelvis": 0.04, "spine1": 0.04, "spine2": 0.04, "spine3": 0.04, "neck": 0.018, "collar": 0.01,
    "shoulder": 0.0016, "elbow": 0.0007, "hip": 0.0016, "knee": 0.0007,
}  # fmt: skip
_TRANSLATION_COST = 1e-6
_OFF_HINGE_COST = 100.0
_SOFT_HINGE = 0.15  # radians; a hinge turns less and less readily as it straightens to this far past straight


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
    exact: bool = True  # a last fit that meets them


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


def _met(body: Articulation, trackers: list[Tracker], trust: Array, frames: slice) -> Array:
    """The poses, changed by the least that brings each joint to its tracker, as far as that is trusted."""
    start = body.start
    tasks: list[Task] = [FrameTask(HEAD, start.points[:, HEAD], weight=_HEAD_WEIGHT)]
    for index, tracker in enumerate(trackers[1:], 1):
        now = start.points[:, tracker.joint]
        tasks.append(FrameTask(tracker.joint, now + trust[frames, index, None] * (tracker.points[frames] - now)))

    costs = np.array([*(_COSTS.get(part(name), np.inf) for name in HUMAN.names), _TRANSLATION_COST])
    carries_a_tracker = body.moved_by[[tracker.joint for tracker in trackers]].any(0)
    free = np.isfinite(costs) & np.append(carries_a_tracker, True)
    costs = np.tile(costs, (len(start.pose), 1))
    hinges = [joint for joint in HINGES if free[joint]]
    for joint in hinges:
        costs[:, joint] /= (_SOFT_HINGE + flexion(start.pose, joint)).clip(0.05, 1) ** 2
        tasks.append(HingeTask(joint, hinge_axis(start.pose, joint), _OFF_HINGE_COST))
    tasks.append(DampingTask(costs.repeat(3, 1)))
    return solve_ik(body, start, tasks, [HingeLimits(hinges)], free.repeat(3), _STEPS).pose


def track(
    prior: MotionPrior, offsets: Array, trackers: list[Tracker], times: Array, evidence: Evidence, seed: int = 0
) -> Work[Motion]:
    sampled = yield from part_of(_sampled(prior, offsets, trackers, times, evidence, seed), 0, 0.85)
    poses = on_hinges(world_to_local(HUMAN.parents, sampled))
    head = trackers[0].points
    motion = human_motion(times, poses, hung_from_head(offsets, poses, head))

    seen = np.array([tracker.seen for tracker in trackers], float).T
    trust = gaussian_filter1d(seen, _TRUST_FADE / motion.step, axis=0)
    if evidence.exact:
        for first in range(0, len(times), _CHUNK):
            frames = slice(first, first + _CHUNK)
            poses[frames] = _met(motion.body(frames), trackers, trust * trust[:, :1], frames)
            yield 0.85 + 0.15 * first / len(times)

    world = local_to_world(HUMAN.parents, poses)
    for tracker, share in zip(trackers, trust.T, strict=True):
        if tracker.joint != 0:  # the pelvis has been turned to suit the others
            turned = slerp(sampled[:, tracker.joint], tracker.rotations, share[:, None])
            poses[:, tracker.joint] = transposed(world[:, HUMAN.parents[tracker.joint]]) @ turned
    return human_motion(times, poses, hung_from_head(offsets, poses, head))
