"""A whole body from a few trackers. Here Y is up, the floor is at zero, and lengths are in metres of an adult."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d

from ...body.human import HUMAN, LIMBS
from ...body.kinematics import local_to_world, world_to_local
from ...geometry import quaternions as q
from ...geometry.matrices import (
    Array,
    Mask,
    cross,
    length,
    matrix_to_quat,
    quat_to_matrix,
    rotvec_to_matrix,
    slerp,
    transform,
)
from ...priors.motion import RATE, Given, MotionPrior, steady_heading, travel_of
from ...work import Work, part_of
from ..curves.runs import runs
from ..curves.smoothing import Smoother
from ..curves.splines import resampled, resampled_quats
from ..ik.costs import HINGES, bend
from ..ik.quadratic_program import solve_many
from .clean.bones import SHIN
from .clean.tracks import Track, Turns
from .diffusion import Measured, sample

HEAD = HUMAN.index("head")
_BRIDGED = 0.3  # seconds; a longer dropout is left to the prior
_QUIET = 0.004  # radians, or lengths of a shin
_ROUNDS = 6
_CHUNK = 500
# How readily each joint turns to meet a tracker, in radians.
_GIVE = {
    "pelvis": 0.04,
    "spine": 0.04,
    "neck": 0.06,
    "collar": 0.08,
    "shoulder": 0.2,
    "elbow": 0.3,
    "hip": 0.2,
    "knee": 0.3,
}


@dataclass(frozen=True, eq=False)
class Tracker:
    joint: int
    points: Array  # (frames, 3)
    rotations: Array  # (frames, 3, 3): the joint's standard axes
    seen: Mask  # (frames,)
    noise: float = 0.0  # metres


def steadied(tracker: Tracker, times: Array) -> Tracker:
    """With the cleaner's own stages: its jumps and dropouts are bridged, and its noise is taken out."""
    smoother, lost, noises = Smoother(times), ~tracker.seen, []
    places, turns = (
        Track(smoother, times, tracker.points / SHIN, ~lost),
        Turns(smoother, times, tracker.rotations, ~lost),
    )
    for track in (places, turns):
        lost = lost | np.any(track.glitches(np.zeros_like(lost)), axis=0)
    for track in (places, turns):
        track.drop(lost)
        noises.append(track.noise())
        if noises[-1] > _QUIET + 0.2 * length(track.between(track.data[:-1], track.data[1:])).sum() / len(times):
            track.data = track.denoised(np.inf, 1)
    seen = np.ones_like(lost)
    for first, last in runs(lost):
        seen[first : last + 1] = times[last] - times[first] < _BRIDGED
    return Tracker(tracker.joint, places.data * SHIN, turns.data, seen, SHIN * noises[0])


def standing_height(offsets: Array) -> float:
    """Of the head's joint, above the soles."""
    points = local_to_world(HUMAN.parents, transform(np.eye(3), offsets))[:, :3, 3]
    return float(points[HEAD, 1] - min(points[LIMBS[0][2], 1] - 0.05, points[:, 1].min() - 0.02))


def _bones(offsets: Array, joint: int) -> Array:
    """For each joint, the offset that it turns on the way from the root to `joint`."""
    bones = np.zeros_like(offsets)
    while joint > 0:
        bones[HUMAN.parents[joint]], joint = offsets[joint], HUMAN.parents[joint]
    return bones


def _sampled(
    prior: MotionPrior, offsets: Array, trackers: list[Tracker], times: Array, ways: set[str], seed: int
) -> Work[Array]:
    """Global rotations (frames, joints, 3, 3). The head's tracker is the first."""
    grid = times[0] + np.arange(max(3, np.ceil(np.ptp(times) * RATE - 1e-6) + 1)) / RATE

    def tensor(values: object) -> torch.Tensor:
        return torch.tensor(np.array(values), dtype=torch.float32, device=prior.device)

    points = tensor([resampled(times, own.points, grid) for own in trackers]).transpose(0, 1)
    quats = tensor([resampled_quats(times, matrix_to_quat(own.rotations), grid) for own in trackers]).transpose(
        0, 1
    )
    seen = tensor([np.interp(grid, times, own.seen) for own in trackers]).T > 0.5
    heading, joints = (
        steady_heading(quats[None, :, 0], torch.ones_like(seen[None, :, 0])),
        [t.joint for t in trackers],
    )
    back, turns = q.about_y(-heading[0, :, None]), points.new_zeros(len(grid), len(HUMAN), 6)
    known = torch.zeros_like(turns[..., 0], dtype=torch.bool)
    turns[:, joints], known[:, joints] = q.to_six(q.product(back, quats)), seen
    head = points[None, :, 0] - tensor([0, standing_height(offsets) - standing_height(np.array(HUMAN.offsets)), 0])
    flags = (torch.tensor([way in ways], device=prior.device) for way in ("path", "floor"))
    given = Given(turns[None], known[None], travel_of(heading, head, *flags))
    bones = tensor([_bones(offsets, own.joint) - _bones(offsets, HEAD) for own in trackers[1:]])
    noise = torch.where(seen[:, 1:] & seen[:, :1], tensor([0.01 + 0.5 * own.noise for own in trackers[1:]]), 100)
    measured = (
        Measured(bones, q.rotate(back, points[:, 1:] - points[:, :1]), noise) if "guidance" in ways else None
    )
    six = yield from sample(prior, given, measured, seed)
    world = q.to_matrix(q.inverse(back)) @ q.six_to_matrix(six)
    return quat_to_matrix(resampled_quats(grid, matrix_to_quat(world.cpu().double().numpy()), times))


def places(offsets: Array, poses: Array, head: Array) -> Array:
    """The joints' places, dragged until the head is where it was measured."""
    points = local_to_world(HUMAN.parents, transform(poses, offsets))[..., :3, 3]
    return points + (head - points[:, HEAD])[:, None]


def _met(offsets: Array, poses: Array, trackers: list[Tracker], trust: Array, frames: slice) -> Array:
    """The least change that brings the tracked joints to their trackers, as far as each is trusted."""
    above = np.array([_bones(np.ones_like(offsets), own.joint).any(1) for own in trackers], float)
    head = trackers[0].points[frames]
    give = np.array([[_GIVE.get(name.rpartition("_")[2].rstrip("123"), 1e-4)] * 3 for name in HUMAN.names])
    wanted, weights = np.stack([own.points[frames] for own in trackers[1:]], 1), trust[frames, 1:, None]
    start = places(offsets, poses, head)[:, [own.joint for own in trackers[1:]]]
    wanted, used = start + weights * (wanted - start), np.flatnonzero(above.any(0))
    for _ in range(_ROUNDS):
        world, points = local_to_world(HUMAN.parents, poses), places(offsets, poses, head)
        ends = points[:, [own.joint for own in trackers]]
        levers = (ends[:, :, None] - points[:, None]) * above[..., None]
        axes = world.swapaxes(-1, -2).copy()
        gives = np.tile(give, (len(poses), 1, 1))
        for joint, hinge in HINGES.items():  # about the hinge alone, and less and less as it straightens
            axes[:, joint] = (world[:, HUMAN.parents[joint]] @ hinge)[:, None] * np.array([[1], [0], [0]])
            gives[:, joint] *= (0.15 + bend(poses, joint)).clip(0.05, 1)[:, None]
        rows = cross(axes[:, None, used], (levers[:, 1:] - levers[:, :1])[:, :, used, None])
        rows, miss = (
            rows.transpose(0, 1, 4, 2, 3).reshape(len(poses), 3 * len(trackers[1:]), -1),
            wanted - ends[:, 1:],
        )
        miss *= np.minimum(1, 0.1 / np.maximum(length(miss), 1e-9))[..., None]
        change = solve_many(
            rows, miss.reshape(len(poses), -1), (0.008 / gives[:, used].reshape(len(poses), -1)) ** 2
        )
        turns = np.einsum("fja,fjax,fjxy->fjy", change.reshape(len(poses), -1, 3), axes[:, used], world[:, used])
        before, poses = poses, poses.copy()
        poses[:, used] = poses[:, used] @ rotvec_to_matrix(turns)
        for joint in HINGES:
            past = bend(poses, joint) < np.minimum(0, bend(before, joint))
            poses[past, joint] = before[past, joint]
    return poses


def track(
    prior: MotionPrior,
    offsets: Array,
    trackers: list[Tracker],
    times: Array,
    ways: frozenset[str] = frozenset(("path", "floor", "guidance", "exact")),
    seed: int = 0,
) -> Work[tuple[Array, Array]]:
    """Poses, and the joints' places. The first tracker is the head's.

    `ways` is what is used beside the trackers' rotations: the head's path, its height above the floor, guidance by
    the trackers' differences, and a last fit that meets them.
    """
    sampled = yield from part_of(_sampled(prior, offsets, trackers, times, set(ways), seed), 0, 0.85)
    poses, step = world_to_local(HUMAN.parents, sampled), np.median(np.diff(times)) if len(times) > 1 else 1
    trust = np.transpose([gaussian_filter1d(1.0 * own.seen, 0.1 / step) for own in trackers])
    for at in range(0, len(times), _CHUNK) if "exact" in ways else ():
        frames = slice(at, at + _CHUNK)
        poses[frames] = _met(offsets, poses[frames], trackers, trust * trust[:, :1], frames)
        yield 0.85 + 0.15 * at / len(times)
    world = local_to_world(HUMAN.parents, poses)
    for own, share in zip(trackers, trust.T, strict=True):
        if own.joint:  # the pelvis has been turned to suit the others
            turned = slerp(sampled[:, own.joint], own.rotations, share[:, None])
            poses[:, own.joint] = world[:, HUMAN.parents[own.joint]].swapaxes(1, 2) @ turned
    return poses, places(offsets, poses, trackers[0].points)
