"""The correction of one limb over some frames: how far it moves the limb, and whether that is in proportion.

Lengths are in metres of an adult.
"""

import numpy as np

from ....body.articulation import Articulation
from ....geometry.matrices import Array, Indices, length, rotvec_to_matrix
from ...pose.exits import Exit

# The most that a correction may change between frames. It turns with the limb, so a fast limb is allowed more.
_MAX_SPEED = 1.5  # metres a second
_SHARE_OF_OWN_STEP = 0.5

_GIRTH = 0.1  # metres that a radian moves the skin, even where no joint moves
_MIN_SPAN = 1e-6  # metres; keeps a division finite
_TRIAL_SHARE = 0.1  # of an exit, from which its length is judged
_OVERSHOOT = 1.3  # an exit is tried for distances of up to this many times its length


def _joint_positions(body: Articulation, poses: Array) -> Array:
    """From the root, (frames, joints, 3)."""
    return body.posture(poses, np.zeros(3)).points / body.metre


class ExitPath:
    """An exit that is measured on the character in every frame, so that none moves further than it is told."""

    def __init__(self, body: Articulation, way_out: Exit, penetrating: Indices) -> None:
        self._exit = way_out
        self._every_frame = np.arange(len(way_out.poses))
        turned = self._turned(self._every_frame, np.full(len(way_out.poses), _TRIAL_SHARE))
        shifts = _joint_positions(body, turned) - _joint_positions(body, way_out.poses)
        by_joints = length(shifts).max(1) / _TRIAL_SHARE
        by_skin = _GIRTH * length(way_out.rotvecs).max(1)
        spans = np.maximum(by_joints, by_skin).clip(_MIN_SPAN)

        # Where an exit is short, as when the limb points along it, its direction turns fast. It is not stretched.
        usual_span = np.median(spans[penetrating])
        self._spans = np.maximum(spans, usual_span)
        self._longest_span = float(spans[penetrating].max())

    def _turned(self, indices: Indices, shares: Array) -> Array:
        chain = self._exit.chain
        turns = rotvec_to_matrix(shares[:, None, None] * self._exit.rotvecs[indices])
        poses: Array = self._exit.poses[indices]
        poses[:, chain] = poses[:, chain] @ turns
        return poses

    def reaches(self, distance: float) -> bool:
        return distance < _OVERSHOOT * self._longest_span

    def at(self, indices: Indices, distances: Array | float) -> Array:
        """The poses of some frames, (indices, joints, 3, 3), that far along the exit."""
        return self._turned(indices, np.minimum(1, distances / self._spans[indices]))

    def along(self, distances: Array) -> Array:
        """The poses of all frames."""
        return self.at(self._every_frame, distances)


class CorrectionLimits:
    """Judges corrected poses against the take as it came, so that corrections cannot add up unseen."""

    def __init__(self, body: Articulation, joints: Indices, original: Array, times: Array) -> None:
        """`joints` are those that the limb moves, and `original` is (frames, joints, 3, 3)."""
        self._body = body
        self._joints = joints
        self._original = _joint_positions(body, original)[:, joints]
        own_steps = length(np.diff(self._original, axis=0)).max(1)
        self._allowed_steps = _MAX_SPEED * np.diff(times) + _SHARE_OF_OWN_STEP * own_steps

    def _corrections(self, poses: Array) -> Array:
        """How each of the limb's joints is displaced, (frames, joints, 3)."""
        return _joint_positions(self._body, poses)[:, self._joints] - self._original

    def _moves(self, poses: Array) -> Array:
        return length(self._corrections(poses)).max(1)

    def shortened(self, path: ExitPath, distances: Array, allowed_moves: Array) -> Array:
        """`distances` along the path, cut back to where the limb is `allowed_moves` off. All are (frames,)."""
        before = self._moves(path.along(np.zeros_like(distances)))
        after = self._moves(path.along(distances))
        room = (allowed_moves - before).clip(0)
        increase = after - before
        is_too_far = increase > room
        shares = np.ones_like(distances)
        shares[is_too_far] = room[is_too_far] / increase[is_too_far]
        return shares * distances

    def is_continuous(self, poses: Array) -> bool:
        steps = length(np.diff(self._corrections(poses), axis=0)).max(1)
        return bool((steps <= self._allowed_steps).all())
