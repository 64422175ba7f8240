"""3D poses from points in a picture: HuProSO3's normalising flow proposes, and the IK fits.

A point is a ray from the camera, and its error is the joint's distance from that ray, made robust as in SMPLify.
Where NRDF's fit to keypoints (Eq. 14) adds the field's distance to that error, we bound each joint by the field
with `PlausibleRange`, and keep near the proposal.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.articulation import Posture
from ...body.human import HIPS, HUMAN, LIMBS
from ...errors import NrdfError
from ...geometry.matrices import Array, cross, length, slerp, swing, unit
from ...priors.field import JointField
from ...work import Work
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter
from .proposals import DENSITY_WEIGHT, TEMPERATURE, Proposer, likeliest_first

LEAST_POINTS = 5


@dataclass(frozen=True)
class Landmark:
    joint: int
    weight: float  # how exactly people and detectors place it
    offset: tuple[float, float, float] = (0, 0, 0)  # from the joint, in metres


LANDMARKS = {
    **{HUMAN.names[joint]: Landmark(joint, 0.6 if joint in HIPS else 1) for chain in LIMBS for joint in chain},
    **{name: Landmark(HUMAN.index(name), 0.4, (0, 0, 0.05)) for name in ("left_foot", "right_foot")},
    "head": Landmark(HUMAN.index("head"), 0.6, (0, 0.05, 0)),
    "nose": Landmark(HUMAN.index("head"), 0.6, (0, 0.04, 0.11)),
}
_ROBUST_SCALES = (0.3, 0.2, 0.12, 0.08, 0.08)  # metres, one for each step of the fit
_POINT_ERROR = 0.04  # metres by which a good proposal misses a ray
_OUTLIER_COST = 4.0  # the most that one point costs
_LEAST_CONFIDENCE = 0.2
_HINT_DEPTH = 4.0  # metres along each ray; the flow takes a picture at any scale
_WHOLE_VIEWS, _POSES_A_VIEW = 8, 7  # for one picture
_DIFFERENCE_GAIN = 1.5  # alternatives to one picture count as different sooner than suggestions do
_POSES_A_FRAME, _VIDEO_TEMPERATURE, _CHUNK = 12, 0.5, 50  # for a sequence
_VIDEO_RATE = 30  # frames a second, at which the next two hold
_FRAME_STEP = 0.02  # metres that a joint usually moves in one frame
_CARRY_OVER = 0.4  # the share of the last frame's fit that the next starts from
_DEPTH_SMOOTHING = 0.4  # seconds


@dataclass(frozen=True, eq=False)
class Ray:
    origin: Array
    direction: Array
    confidence: float


View = dict[str, Ray]  # by landmark


@dataclass(frozen=True, eq=False)
class _Proposals:
    """Each field starts with (views, proposals)."""

    poses: Array
    roots: Array
    shapes: Array  # the joints' positions from the root
    costs: Array


def check_view(view: View) -> None:
    if len(view) < LEAST_POINTS:
        raise NrdfError(f"Too few points: {len(view)}, and {LEAST_POINTS} are needed")
    directions = np.ptp([ray.direction for ray in view.values()], axis=0)
    origins = np.ptp([ray.origin for ray in view.values()], axis=0)
    if directions.max() < 1e-4 and not origins.any():
        raise NrdfError("The points are all in one place")


def _smoothest_path(shapes: Array, costs: Array, step_cost: float) -> list[int]:
    """Viterbi's choice of one proposal for each frame."""
    best = costs[0]
    sources = []
    for before, after, own_costs in zip(shapes, shapes[1:], costs[1:], strict=False):
        squared_steps = ((before[:, None] - after) ** 2).sum(-1).mean(-1)
        totals = best[:, None] + step_cost * squared_steps
        best = totals.min(0) + own_costs
        sources.append(totals.argmin(0))
    path = [int(best.argmin())]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return path[::-1]


@dataclass(frozen=True, eq=False)
class KeypointFitter:
    field: JointField
    proposer: Proposer  # with the camera's axes
    free: frozenset[int]

    @property
    def _metre(self) -> float:
        return self.proposer.body.metre

    def _tasks(self, view: View) -> list[FrameTask]:
        tasks = []
        for name, ray in view.items():
            landmark = LANDMARKS[name]
            across = unit(cross(ray.direction, self.proposer.axes[:, 1]))
            axes = np.array([across, cross(ray.direction, across)])
            weight = landmark.weight * ray.confidence**0.5
            offset = self._metre * np.array(landmark.offset)
            tasks.append(FrameTask(landmark.joint, ray.origin, None, weight, axes, offset))
        return tasks

    def _placed(self, view: View, frames: Array) -> tuple[Array, Array]:
        """The root that brings each pose nearest to the rays, and the robust cost of what is left."""
        tasks = self._tasks(view)
        start = self.proposer.body.start.points[0]
        points = np.stack([frames[:, task.joint, :3] @ np.append(task.offset, 1) + start for task in tasks], 1)
        jacobians = np.array([task.weight * task.axes for task in tasks])
        residuals = np.einsum("akx,nax->nak", jacobians, [task.position for task in tasks] - points)
        shifts = residuals.reshape(len(frames), -1) @ np.linalg.pinv(jacobians.reshape(-1, 3), 1e-5).T
        misses = length(residuals - np.einsum("akx,nx->nak", jacobians, shifts)) / (_POINT_ERROR * self._metre)
        return start + shifts, (misses**2 / (2 + misses**2 / _OUTLIER_COST)).sum(1)

    def _propose(self, views: Sequence[View], count: int, seed: int, temperature: float) -> _Proposals:
        axes = self.proposer.axes
        points = np.zeros((len(views), len(HUMAN), 3))
        seen = np.zeros((len(views), len(HUMAN)), bool)
        aims = np.empty((len(views), 3, 3))  # each turns the camera toward the person
        for row, view in enumerate(views):
            aims[row] = swing(-axes[:, 2], np.mean([ray.direction for ray in view.values()], axis=0))
            for name, ray in view.items():
                if name == "nose" and "head" in view:
                    continue
                joint = LANDMARKS[name].joint
                points[row, joint] = (ray.origin / self._metre + _HINT_DEPTH * ray.direction) @ aims[row] @ axes
                seen[row, joint] = ray.confidence > _LEAST_CONFIDENCE

        poses, densities = self.proposer.sample(points, seen, True, False, count, seed, temperature)
        poses[:, :, 0] = aims[:, None] @ poses[:, :, 0]
        frames = self.proposer.frames(poses)
        roots, costs = map(np.array, zip(*map(self._placed, views, frames), strict=True))
        return _Proposals(poses, roots, frames[..., :3, 3], costs - DENSITY_WEIGHT * densities)

    def _fitted(self, tasks: list[FrameTask], pose: Array, root: Array, scales: Sequence[float]) -> Posture:
        body = self.proposer.body
        fitter = Fitter(body, whole_body_costs(self.free | {0}), joint_limits(self.field, pose, strict=True))
        return fitter.robustly(body.posture(pose, root), tasks, scales)

    def alternatives(self, view: View, seed: int, count: int) -> list[tuple[Posture, float]]:
        """Likeliest first, each with its mean distance from the rays in metres."""
        check_view(view)
        # One stray point would spoil every proposal, so each point is left out of some.
        partial_views = [{name: ray for name, ray in view.items() if name != left_out} for left_out in view]
        found = self._propose([view] * _WHOLE_VIEWS + partial_views, _POSES_A_VIEW, seed, TEMPERATURE)
        found.costs[_WHOLE_VIEWS:] += _OUTLIER_COST
        poses, roots, shapes = map(np.concatenate, (found.poses, found.roots, found.shapes))
        order = likeliest_first(_DIFFERENCE_GAIN * shapes / self._metre, found.costs.ravel())

        tasks = self._tasks(view)
        results = []
        for index in itertools.islice(order, count):
            posture = self._fitted(tasks, poses[index], roots[index], _ROBUST_SCALES)
            misses = [task.distance(self.proposer.body, posture) for task in tasks]
            results.append((posture, float(np.mean(misses))))
        return results

    def motion(self, views: Sequence[View], rate: float) -> Work[list[Posture]]:
        """Of each frame's proposals, those that make the smoothest likely path, then fitted."""
        chunks = []
        for first in range(0, len(views), _CHUNK):
            chunks.append(self._propose(views[first : first + _CHUNK], _POSES_A_FRAME, first, _VIDEO_TEMPERATURE))
            yield 0.4 * first / len(views)
        closeness = min(1, rate / _VIDEO_RATE)
        path = _smoothest_path(
            np.concatenate([chunk.shapes for chunk in chunks]),
            np.concatenate([chunk.costs for chunk in chunks]),
            closeness / (_FRAME_STEP * self._metre) ** 2,
        )
        poses = np.concatenate([chunk.poses for chunk in chunks])[range(len(views)), path]
        roots = np.concatenate([chunk.roots for chunk in chunks])[range(len(views)), path]

        # One picture tells little of the distance, so that is taken from many.
        ahead = self.proposer.axes[:, 2]
        depths = gaussian_filter1d(roots @ ahead, _DEPTH_SMOOTHING * rate, mode="nearest")
        roots += (depths - roots @ ahead)[:, None] * ahead
        postures: list[Posture] = []
        for view, pose, root in zip(views, poses, roots, strict=True):
            if postures:
                pose = slerp(pose, postures[-1].pose, _CARRY_OVER * closeness)
            tasks = [*self._tasks(view), FrameTask(0, root, axes=ahead[None])]
            postures.append(self._fitted(tasks, pose, root, _ROBUST_SCALES[:3]))
            yield 0.4 + 0.6 * len(postures) / len(views)
        return postures
