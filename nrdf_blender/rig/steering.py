"""How far each control of a rig must turn and shift for its joints to take a pose. It works on many frames at once.

A control moves its joint rigidly, and is itself carried by other joints. So it takes the part of its joint's error
that its carriers do not. That is exact for a rigid mechanism, and nearly so for one that blends or stretches.
All arrays start with an axis of frames, and are in the rig's space.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..body.human import HIPS
from ..body.kinematics import local_to_world
from ..geometry.matrices import (
    Array,
    Mask,
    X,
    Y,
    Z,
    apply,
    cross,
    frame,
    length,
    mean_rotation,
    rotation_of,
    rotvec_to_matrix,
    swing,
    transposed,
    unit,
)
from .binding import JointBinding

_HINGE_WEIGHT = 0.1  # of the joint's hinge axis against the bend that is seen, in a limb's plane
_BACKWARD_BEND = -0.02  # the sine of the bend about the hinge


@dataclass(frozen=True)
class LimbControls:
    """Of a limb in IK. With no pole, it swivels with the `top` of its chain."""

    joints: list[int]  # upper, middle and end
    target: int
    pole: int | None
    top: int | None
    middle: int | None  # the chain's bone there, if it may turn


@dataclass(frozen=True, eq=False)
class Linkage:
    """What each control does. Controls go by number."""

    binding: JointBinding
    shares: Array  # (controls, joints + 1): how much each joint carries a control along, and last the root control
    rotators: dict[int, int]  # by joint
    twisters: dict[int, int]
    shifters: dict[int, int]  # of joints that do not hang from the one above
    aims: dict[int, tuple[int, int]]  # a bone that points at a target, and that target
    limbs: list[LimbControls]
    root: int | None  # moves the whole body
    anchor: tuple[int, int]  # a joint, and the control whose head moves with both it and the root control

    @cached_property
    def parents(self) -> list[int]:
        """The nearest mapped joint above each."""
        return [max(0, self.binding.mapped_parent(joint)) for joint in range(len(self.binding.tree))]

    @cached_property
    def lines(self) -> Array:
        """(joints, joints): the bones on the way from the root to each joint, by the joints at their ends."""
        lines = np.eye(len(self.parents))
        for joint, parent in enumerate(self.parents[1:], 1):
            lines[joint] += lines[parent]
        return lines

    @cached_property
    def rest_directions(self) -> Array:
        """Of each limb, from its upper joint to its end, in the axes of the joint above."""
        rest = self.binding.skeleton.rest
        points = self.binding.points(rest)
        axes = self.binding.rotations_of(rest)
        ends = [(limb.joints[0], limb.joints[2]) for limb in self.limbs]
        return np.array([unit((points[end] - points[upper]) @ axes[self.parents[upper]]) for upper, end in ends])


@dataclass(frozen=True, eq=False)
class Shown:
    """What the rig shows."""

    points: Array  # (frames, joints, 3)
    rotations: Array  # (frames, joints, 3, 3), of the joints' bones
    controls: Array  # (frames, controls, 4, 4)
    starts: Array  # (frames, controls, 3, 3): for one that IK turns, its rotation before that
    overreach: Array  # (frames, limbs, 3): from the end of the IK chain to what it aims at
    swivel_axes: Array  # (frames, limbs, 3), in the axes of the chain's top


@dataclass(frozen=True, eq=False)
class Goal:
    points: Array  # (frames, joints, 3). Only the body's centre and limbs in IK go by them
    rotations: Array


@dataclass(frozen=True, eq=False)
class Moves:
    turns: Array  # (frames, controls, 3, 3), in each control's own axes
    shifts: Array  # (frames, controls, 3), as if what carries it stayed where it is


def _errors(linkage: Linkage, shown: Shown, rotations: Array) -> Array:
    """The turn that each joint lacks. One with no bone goes with the joint above."""
    binding = linkage.binding
    errors = rotations @ transposed(shown.rotations)
    return errors[:, [joint if joint in binding.mapped else above for joint, above in enumerate(linkage.parents)]]


def _turned_points(linkage: Linkage, shown: Shown, errors: Array, centre: Array) -> Array:
    """Where the joints go, if every bone keeps the length that it has now."""
    bones = apply(errors[:, linkage.parents], shown.points - shown.points[:, linkage.parents])
    points = linkage.lines @ bones
    return points + (centre - points[:, linkage.binding.centre].mean(1))[:, None]


def goal_for(linkage: Linkage, shown: Shown, poses: Array, centre: Array, points: Array | None = None) -> Goal:
    """With no `points`, limbs in IK keep the lengths that they are stretched to now."""
    binding = linkage.binding
    rotations = local_to_world(binding.tree.parents, poses) @ transposed(binding.axes)
    if points is None:
        return Goal(_turned_points(linkage, shown, _errors(linkage, shown, rotations), centre), rotations)
    return Goal(points + (centre - points[:, binding.centre].mean(1))[:, None], rotations)


def _limb_axes(binding: JointBinding, joints: list[int], points: Array, rotations: Array) -> tuple[Array, Mask]:
    """X is along the limb's hinge and Y from its root to its end. Also returns whether it bends backwards."""
    upper, middle, end = points[:, joints].swapaxes(0, 1)
    bends_toward = -Z if joints[0] in HIPS else Z
    standard_hinge = unit(cross(binding.tree.offsets[joints[1]], bends_toward))
    hinge = rotations[:, joints[0]] @ (binding.axes[joints[0]] @ standard_hinge)
    bend = cross(unit(middle - upper), unit(end - middle))
    about_hinge = (bend * hinge).sum(-1)
    # A slight bend says little about the limb's plane, so it counts by its square.
    normal = _HINGE_WEIGHT * hinge + np.copysign(length(bend), about_hinge)[:, None] * bend
    return frame(normal, end - upper), about_hinge < _BACKWARD_BEND


def _unswung_hinge(carrier: Array, rest_direction: Array, axes: Array) -> Array:
    """IK swings a limb from rest by the shortest way. This is its hinge before that, in the carrier's axes."""
    own = transposed(carrier) @ axes
    return apply(swing(own[..., 1], rest_direction), own @ X)


class _Steering:
    def __init__(self, linkage: Linkage, shown: Shown, goal: Goal, turns_root: bool) -> None:
        self.linkage = linkage
        self.shown = shown
        self.goal = goal
        self.axes = rotation_of(shown.controls)
        self.heads = shown.controls[..., :3, 3]
        self.moves = Moves(np.broadcast_to(np.eye(3), self.axes.shape).copy(), np.zeros(self.heads.shape))

        # Each joint is to move by `point -> errors @ point + offsets`, and last the root control.
        self.errors = _errors(linkage, shown, goal.rotations)
        self.points = _turned_points(linkage, shown, self.errors, goal.points[:, linkage.binding.centre].mean(1))
        for limb in linkage.limbs:
            self.points[:, limb.joints[1:]] = goal.points[:, limb.joints[1:]]
        self.offsets = self.points - apply(self.errors, shown.points)
        self._add_root(turns_root or linkage.root == linkage.rotators.get(0))
        self.carrying = self._carrying_turns()

    def _moved(self, joint: int, points: Array) -> Array:
        return apply(self.errors[:, joint], points) + self.offsets[:, joint]

    def _add_root(self, turns: bool) -> None:
        joint, control = self.linkage.anchor
        turn = self.errors[:, 0] if turns else np.broadcast_to(np.eye(3), self.errors[:, 0].shape)
        offset = self._moved(joint, self.heads[:, control]) - apply(turn, self.heads[:, control])
        self.errors = np.concatenate([self.errors, turn[:, None]], 1)
        self.offsets = np.concatenate([self.offsets, offset[:, None]], 1)

    def _carrying_turns(self) -> Array:
        """(frames, controls, 3, 3): how each control is turned by what carries it."""
        shares = self.linkage.shares
        turns = np.einsum("cj,fjab->fcab", shares, self.errors - np.eye(3)) + np.eye(3)
        blended = np.flatnonzero(((shares > 0) & (shares < 1)).any(1))
        if len(blended):
            turns[:, blended] = mean_rotation(turns[None, :, blended])
        return turns

    def _turn(self, controls: int | list[int], errors: Array) -> None:
        axes = self.axes[:, controls]
        self.moves.turns[:, controls] = transposed(self.carrying[:, controls] @ axes) @ errors @ axes

    def _place(self, control: int, heads: Array) -> None:
        head = self.heads[:, control, None]
        carried = head[:, 0] + self.linkage.shares[control] @ (apply(self.errors, head) + self.offsets - head)
        self.moves.shifts[:, control] = apply(transposed(self.carrying[:, control]), heads - carried)

    def _turn_joints(self) -> None:
        linkage = self.linkage
        self._turn(list(linkage.rotators.values()), self.errors[:, list(linkage.rotators)])
        for joint, twister in linkage.twisters.items():
            present = self.shown.rotations[:, joint]
            rotator = linkage.rotators[joint]
            own_error = transposed(self.carrying[:, rotator]) @ self.errors[:, joint]
            bend, twist = linkage.binding.twists[joint].shared(present, own_error @ present)
            for control, turn in ((rotator, bend), (twister, transposed(bend) @ twist @ bend)):
                self.moves.turns[:, control] = transposed(self.axes[:, control]) @ turn @ self.axes[:, control]

    def _start_as(self, control: int, joint: int) -> None:
        """IK keeps a bone's roll, and bends a limb the way that it starts out. So the bone is to start out right."""
        start = self.carrying[:, control] @ self.shown.starts[:, control]
        self.moves.turns[:, control] = transposed(start) @ self.errors[:, joint] @ self.axes[:, control]

    def _swivel(self, index: int, top: int, axes: Array, goal_axes: Array) -> None:
        direction = self.linkage.rest_directions[index]
        carrier = self.shown.rotations[:, self.linkage.parents[self.linkage.limbs[index].joints[0]]]
        hinge = _unswung_hinge(carrier, direction, axes)
        goal_hinge = _unswung_hinge(self.carrying[:, top] @ carrier, direction, goal_axes)
        angles = np.arctan2(cross(hinge, goal_hinge) @ direction, (hinge * goal_hinge).sum(-1))
        self.moves.turns[:, top] = rotvec_to_matrix(angles[:, None] * self.shown.swivel_axes[:, index])

    def _steer_limb(self, index: int, limb: LimbControls) -> None:
        shown, goal = self.shown, self.goal
        upper, middle, end = limb.joints
        head = self.heads[:, limb.target] - shown.overreach[:, index]
        if self.linkage.rotators.get(end) == limb.target:
            self._place(limb.target, self._moved(end, head))
        else:
            lever = apply(self.carrying[:, limb.target], head - shown.points[:, end])
            self._place(limb.target, self.points[:, end] + lever)

        axes, is_backwards = _limb_axes(self.linkage.binding, limb.joints, shown.points, shown.rotations)
        goal_axes, may_be_backwards = _limb_axes(self.linkage.binding, limb.joints, goal.points, goal.rotations)
        if limb.pole is not None:
            lever = apply(goal_axes @ transposed(axes), self.heads[:, limb.pole] - shown.points[:, upper])
            self._place(limb.pole, self.points[:, upper] + lever)
        elif limb.top is not None:
            self._swivel(index, limb.top, axes, goal_axes)
        if limb.middle is not None:
            self._start_as(limb.middle, middle)
            self.moves.turns[~is_backwards | may_be_backwards, limb.middle] = np.eye(3)

    def _aim(self, joint: int, bone: int, target: int) -> None:
        self._start_as(bone, joint)
        distance = length(self.heads[:, target] - self.heads[:, bone])[:, None]
        direction = self.errors[:, joint] @ self.axes[:, bone] @ Y
        self._place(target, self._moved(joint, self.heads[:, bone]) + distance * direction)

    def run(self) -> Moves:
        linkage = self.linkage
        if linkage.root is not None:
            self._turn(linkage.root, self.errors[:, -1])
            self._place(linkage.root, self._moved(-1, self.heads[:, linkage.root]))
        self._turn_joints()
        for joint, control in linkage.shifters.items():
            self._place(control, self._moved(joint, self.heads[:, control]))
        for index, limb in enumerate(linkage.limbs):
            self._steer_limb(index, limb)
        for joint, (bone, target) in linkage.aims.items():
            self._aim(joint, bone, target)
        return self.moves


def steer(linkage: Linkage, shown: Shown, goal: Goal, turns_root: bool = False) -> Moves:
    """A root control that is not the pelvis's own `turns_root` with the body, or else only shifts."""
    return _Steering(linkage, shown, goal, turns_root).run()
