"""The performance is kept: what changes is small and smooth, and a knee or an elbow stays a hinge."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....body.hinges import HINGES, hinge_axis
from ....body.human import HUMAN, part
from ....geometry.matrices import Array, Mask, apply, cross, matrix_to_rotvec, transposed, unit
from ...ik.terms import Objective
from ..motion import Motion
from ..terms import Rows, Window, rows_of

# What it costs to turn each joint, as in `ik.costs`. Limbs give first, and the trunk where they fall short.
_TURNING = {
    "hip": 4e-4, "knee": 4e-4, "ankle": 1e-5, "foot": 1e-4,
    "collar": 1e-2, "shoulder": 1e-3, "elbow": 1e-3, "wrist": 2e-5, "neck": 2e-2, "head": 1e-3,
}  # fmt: skip
_TRUNK = 0.1
_SHIFTING = 0.2  # the root, a square metre
_SMOOTHING = 0.06  # seconds over which a correction comes and goes
_OFF_HINGE = 300  # times the joint's own cost


def usual_costs(motion: Motion) -> Array:
    """(joints + 1, 3): of turning each joint about its axes, and last of shifting the root."""
    if motion.tree == HUMAN:
        turning = [_TURNING.get(part(name), _TRUNK) for name in HUMAN.names]
    else:
        turning = [_TRUNK, *[_TURNING["hip"]] * (len(motion.tree) - 1)]
    return np.array([*turning, _SHIFTING])[:, None].repeat(3, 1)


def even_costs(motion: Motion) -> Array:
    """The same, with no joint more ready to turn than another."""
    return np.full((len(motion.tree) + 1, 3), _TURNING["shoulder"])


def held_but(motion: Motion, joints: Collection[int], shifts: bool = False) -> Mask:
    """For `solve_take`: only these joints turn, and the root `shifts` or not."""
    return np.append(~np.isin(range(len(motion.tree)), list(joints)), not shifts)


def hinges_of(motion: Motion) -> dict[int, Array]:
    """Each one's axis in its own frame, (frames, 3). A creature's lower legs have the one that they bend about."""
    if motion.tree == HUMAN:
        return {joint: hinge_axis(motion.poses, joint) for joint in HINGES}
    hinges = {}
    for leg in motion.legs:
        for above, joint, below in list(zip(leg, leg[1:], leg[2:], strict=False))[len(leg) > 4 :]:  # past a girdle
            bones = (
                unit(np.diff(motion.points[:, [above, joint, below]], axis=1))
                @ motion.transforms[:, joint, :3, :3]
            )
            bends = cross(bones[:, 0], bones[:, 1])
            _, axes = np.linalg.eigh(bends.T @ bends)
            hinges[joint] = np.broadcast_to(axes[:, -1], bends.shape)
    return hinges


def correction_of(window: Window, reference: Motion) -> Objective:
    """How far each degree of freedom is from the reference, as a value for `rows_of`."""
    return Objective(None, window.body.difference(window.posture, reference.postures(window.frames)))


@dataclass(frozen=True, eq=False)
class Smooth:
    """The correction changes over about `seconds`, and dies away without ringing."""

    reference: Motion
    costs: Array  # as from `usual_costs`
    seconds: Array | float = _SMOOTHING  # for all joints, or (joints + 1, 1)

    def rows(self, window: Window, correction: Objective) -> Iterator[Rows]:
        yield rows_of(window, correction, 1, np.ravel(self.costs * 2 * self.seconds**2))
        yield rows_of(window, correction, 2, np.ravel(self.costs * self.seconds**4))

    def objectives(self, window: Window) -> Iterator[Rows]:
        return self.rows(window, correction_of(window, self.reference))


class StayNear:
    def __init__(
        self,
        reference: Motion,
        costs: Array | None = None,
        smoothing: Array | float = _SMOOTHING,
        on_hinges: bool = True,
    ) -> None:
        """`costs` is as from `usual_costs`, and `smoothing` in seconds, as `Smooth` takes them."""
        self._reference = reference
        self._costs = usual_costs(reference) if costs is None else costs
        self._smooth = Smooth(reference, self._costs, smoothing)
        self._hinges = hinges_of(reference) if on_hinges else {}

    def objectives(self, window: Window) -> Iterator[Rows]:
        correction = correction_of(window, self._reference)
        yield rows_of(window, correction, 0, self._costs.ravel())
        yield from self._smooth.rows(window, correction)
        for joint, axes in self._hinges.items():
            if window.free[window.character, 3 * joint]:
                own = window.during(axes)
                jacobian = np.zeros((len(own), 3, window.body.freedoms))
                jacobian[..., 3 * joint : 3 * joint + 3] = np.eye(3) - own[:, :, None] * own[:, None]
                off_hinge = Objective(jacobian, apply(jacobian, correction.residual))
                yield rows_of(window, off_hinge, 0, _OFF_HINGE * self._costs[joint])


@dataclass(frozen=True, eq=False)
class KeepFacing:
    """Some joints face as they did in the world, whatever carries them: a sole stays flat, and a head steady."""

    reference: Motion
    joints: Sequence[int]
    cost: Array | float  # square metres a square radian, for all frames or for each

    def objectives(self, window: Window) -> Iterator[Rows]:
        body, posture = window.body, window.posture
        for joint in self.joints:
            wanted = self.reference.transforms[window.frames, joint, :3, :3]
            turns = matrix_to_rotvec(wanted @ transposed(posture.rotations[:, joint]))
            facing = Objective(body.rotation_jacobian(posture, joint), turns)
            yield rows_of(window, facing, 0, window.during(self.cost)[..., None])


@dataclass(frozen=True, eq=False)
class Stiff:
    """On some frames, some joints give less readily than `StayNear` lets them."""

    reference: Motion
    costs: Array  # (frames, joints + 1)

    def objectives(self, window: Window) -> Iterator[Rows]:
        yield rows_of(window, correction_of(window, self.reference), 0, window.during(self.costs).repeat(3, 1))
