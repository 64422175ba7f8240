"""3D poses from points in a picture: HuProSO3's normalising flow proposes, and the IK fits.

A point is a ray from the camera, and its error is the joint's distance from that ray, made robust as in SMPLify.
Where NRDF's fit to keypoints (Eq. 14) adds the field's distance to that error, we bound each joint by the field
with `PlausibleRange`, and keep near the proposal.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Posture
from ...body.human import HUMAN
from ...errors import NrdfError
from ...geometry.matrices import Array, cross, length, swing, unit
from ...priors.field import JointField
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter
from .landmarks import LANDMARKS, LEAST_POINTS
from .proposals import DENSITY_WEIGHT, TEMPERATURE, Proposer, likeliest_first

_ROBUST_SCALES = (0.3, 0.2, 0.12, 0.08, 0.08)  # metres, one for each step of the fit
_POINT_ERROR = 0.04  # metres by which a good proposal misses a ray
_OUTLIER_COST = 4.0  # the most that one point costs
_LEAST_CONFIDENCE = 0.2
_HINT_DEPTH = 4.0  # metres along each ray; the flow takes a picture at any scale
_WHOLE_VIEWS, _POSES_A_VIEW = 8, 7  # for one picture
_DIFFERENCE_GAIN = 1.5  # alternatives to one picture count as different sooner than suggestions do
_STIFFNESS = 5  # times the usual costs: the flow is nearer to the truth than a pose that meets every ray
_PALM = 0.3  # the weight of the way that a hand is seen to face


@dataclass(frozen=True, eq=False)
class Ray:
    origin: Array
    direction: Array
    confidence: float
    rotation: Array | None = None  # of its joint, where that is seen too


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

    def _propose(self, views: Sequence[View], count: int, seed: int) -> _Proposals:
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

        poses, densities = self.proposer.sample(points, seen, True, False, count, seed, TEMPERATURE)
        poses[:, :, 0] = aims[:, None] @ poses[:, :, 0]
        frames = self.proposer.frames(poses)
        roots, costs = map(np.array, zip(*map(self._placed, views, frames), strict=True))
        return _Proposals(poses, roots, frames[..., :3, 3], costs - DENSITY_WEIGHT * densities)

    def _fitted(self, tasks: list[FrameTask], pose: Array, root: Array) -> Posture:
        body = self.proposer.body
        fitter = Fitter(
            body, _STIFFNESS * whole_body_costs(self.free | {0}), joint_limits(self.field, pose, strict=True)
        )
        return fitter.robustly(body.posture(pose, root), tasks, _ROBUST_SCALES)

    def alternatives(self, view: View, seed: int, count: int) -> list[tuple[Posture, float]]:
        """Likeliest first, each with its mean distance from the rays in metres."""
        check_view(view)
        # One stray point would spoil every proposal, so each point is left out of some.
        partial_views = [{name: ray for name, ray in view.items() if name != left_out} for left_out in view]
        found = self._propose([view] * _WHOLE_VIEWS + partial_views, _POSES_A_VIEW, seed)
        found.costs[_WHOLE_VIEWS:] += _OUTLIER_COST
        poses, roots, shapes = map(np.concatenate, (found.poses, found.roots, found.shapes))
        order = likeliest_first(_DIFFERENCE_GAIN * shapes / self._metre, found.costs.ravel())

        tasks = self._tasks(view)
        palms = [
            FrameTask(LANDMARKS[name].joint, ray.origin, ray.rotation, _PALM, np.zeros((1, 3)))
            for name, ray in view.items()
            if ray.rotation is not None
        ]
        results = []
        for index in itertools.islice(order, count):
            posture = self._fitted(tasks + palms, poses[index], roots[index])
            misses = [task.distance(self.proposer.body, posture) for task in tasks]
            results.append((posture, float(np.mean(misses))))
        return results
