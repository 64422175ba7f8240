"""3D poses from points in a picture: the flow proposes, and NRDF's robust reprojection fit (Eq. 14) refines.

A point is a ray from the camera, and its error is the joint's distance from that ray.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.articulation import Posture
from ...body.human import HUMAN, LIMBS
from ...errors import NrdfError
from ...geometry.matrices import Array, cross, length, slerp, swing, unit
from ...priors.field import JointField
from ...work import Work
from ..ik.costs import Limits, whole_body
from ..ik.fitting import Aim, Fitter
from .proposals import Proposer, likeliest_first

LEAST_POINTS = 5
_HEAD = HUMAN.index("head")
# Each point's joint, its offset from there in metres, and how exactly people and detectors place it.
LANDMARKS = {
    **{HUMAN.names[j]: (j, (0.0, 0.0, 0.0), 0.6 if j in (1, 2) else 1.0) for chain in LIMBS for j in chain},
    **{name: (HUMAN.index(name), (0.0, 0.0, 0.05), 0.4) for name in ("left_foot", "right_foot")},
    "head": (_HEAD, (0.0, 0.05, 0.0), 0.6),
    "nose": (_HEAD, (0.0, 0.04, 0.11), 0.6),
}
_SCALES = (0.3, 0.2, 0.12, 0.08, 0.08)
_DOUBT, _LET_GO = 0.04, 4.0  # metres, and the most that one point costs


@dataclass(frozen=True, eq=False)
class Ray:
    origin: Array
    direction: Array
    confidence: float


View = dict[str, Ray]  # by landmark


def check_view(view: View) -> None:
    if len(view) < LEAST_POINTS:
        raise NrdfError(f"Too few points: {len(view)}, and {LEAST_POINTS} are needed")
    if (
        np.ptp([ray.direction for ray in view.values()], axis=0).max() < 1e-4
        and not np.ptp([r.origin for r in view.values()], axis=0).any()
    ):
        raise NrdfError("The points are all in one place")


@dataclass(frozen=True, eq=False)
class Lifter:
    field: JointField
    proposer: Proposer  # with the camera's axes
    metre: float
    free: frozenset[int]

    def _aims(self, view: View) -> list[Aim]:
        aims = []
        for name, ray in view.items():
            (joint, offset, weight), across = LANDMARKS[name], unit(cross(ray.direction, self.proposer.axes[:, 1]))
            axes = np.array([across, cross(ray.direction, across)])
            aims.append(
                Aim(joint, ray.origin, None, weight * ray.confidence**0.5, axes, self.metre * np.array(offset))
            )
        return aims

    def _propose(
        self, views: Sequence[View], count: int, seed: int, heat: float
    ) -> tuple[Array, Array, Array, Array]:
        """For each view: poses, their roots, their joints' places and their costs."""
        axes, towards = self.proposer.axes, []
        points, seen = np.zeros((len(views), len(HUMAN), 3)), np.zeros((len(views), len(HUMAN)), bool)
        for row, view in enumerate(views):
            # As a camera would see it that is turned to the person.
            towards.append(swing(-axes[:, 2], np.mean([ray.direction for ray in view.values()], axis=0)))
            for name in (name for name in view if name != "nose" or "head" not in view):
                ray, joint = view[name], LANDMARKS[name][0]
                spot = (ray.origin / self.metre + 4 * ray.direction) @ towards[-1] @ axes
                points[row, joint], seen[row, joint] = spot, ray.confidence > 0.2
        poses, densities = self.proposer.sample(points, seen, True, False, count, seed, heat)
        poses[:, :, 0] = np.array(towards)[:, None] @ poses[:, :, 0]
        frames = self.proposer.frames(poses)
        roots, costs = map(np.array, zip(*map(self._placed, views, frames), strict=True))
        return poses, roots, frames[..., :3, 3] + roots[:, :, None], costs - 0.1 * densities

    def _placed(self, view: View, frames: Array) -> tuple[Array, Array]:
        """The root that brings each pose nearest to the rays, and what is left, robustly."""
        aims, start = self._aims(view), self.proposer.body.start.points[0]
        spots = np.stack([frames[:, aim.joint, :3] @ np.append(aim.offset, 1) + start for aim in aims], 1)
        rows, offsets = np.array([aim.weight * aim.axes for aim in aims]), [aim.point for aim in aims] - spots
        wanted = np.einsum("akx,nax->nak", rows, offsets)
        shifts = wanted.reshape(len(frames), -1) @ np.linalg.pinv(rows.reshape(-1, 3), 1e-5).T
        misses = length(wanted - np.einsum("akx,nx->nak", rows, shifts)) / (_DOUBT * self.metre)
        return start + shifts, (misses**2 / (2 + misses**2 / _LET_GO)).sum(1)

    def _fitted(self, aims: list[Aim], pose: Array, root: Array, scales: Sequence[float]) -> Posture:
        body = self.proposer.body
        fitter = Fitter(body, self.metre, whole_body(self.free | {0}), Limits(self.field, pose, strict=True))
        return fitter.robustly(body.posture(pose, root), aims, scales)

    def alternatives(self, view: View, seed: int, count: int) -> list[tuple[Posture, float]]:
        """Likeliest first, each with its mean distance from the rays in metres."""
        check_view(view)
        # One stray point would spoil every proposal, so each point is left out of some.
        views = [view] * 8 + [{n: ray for n, ray in view.items() if n != out} for out in view]
        poses, roots, points, costs = map(np.concatenate, self._propose(views, 7, seed, 0.75))
        aims, costs = self._aims(view), costs + _LET_GO * (np.arange(len(costs)) >= 8 * 7)
        order = likeliest_first(1.5 * (points - roots[:, None]) / self.metre, costs)
        found = [self._fitted(aims, poses[i], roots[i], _SCALES) for i in itertools.islice(order, count)]
        return [(own, float(np.mean([length(aim.miss(own)) for aim in aims])) / self.metre) for own in found]

    def motion(self, views: Sequence[View], rate: float) -> Work[list[Posture]]:
        """Of each frame's proposals, those that make the smoothest likely path, then fitted."""
        parts, scale = [], min(1, rate / 30) / (0.02 * self.metre) ** 2
        for at in range(0, len(views), 50):
            parts.append(self._propose(views[at : at + 50], 12, at, 0.5))
            yield 0.4 * at / len(views)
        poses, roots, points, costs = map(np.concatenate, zip(*parts, strict=True))
        shapes, best, sources = points - roots[:, :, None], costs[0], []
        for before, after, own in zip(shapes, shapes[1:], costs[1:], strict=False):
            ways = best[:, None] + scale * ((before[:, None] - after) ** 2).sum(-1).mean(-1)
            best = ways.min(0) + own
            sources.append(ways.argmin(0))
        path = [int(best.argmin())]
        for source in sources[::-1]:
            path.append(source[path[-1]])
        poses, roots = (part[range(len(views)), path[::-1]] for part in (poses, roots))
        # One picture tells little of the distance, so that is taken from many.
        ahead, postures = self.proposer.axes[:, 2], []  # type: ignore[var-annotated]
        depths = gaussian_filter1d(roots @ ahead, 0.4 * rate, mode="nearest")
        for view, pose, root, depth in zip(views, poses, roots, depths, strict=True):
            pose = slerp(pose, postures[-1].pose, 0.4 * min(1, rate / 30)) if postures else pose
            aims = [*self._aims(view), Aim(0, depth * ahead, None, 1, ahead[None])]
            postures.append(self._fitted(aims, pose, root + (depth - root @ ahead) * ahead, _SCALES[:3]))
            yield 0.4 + 0.6 * len(postures) / len(views)
        return postures
