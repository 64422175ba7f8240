"""How far each control of a rig must turn and shift for its joints to take a pose, in many frames at once.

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
    Indices,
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
_IDENTITY = np.eye(3)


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
    def limb_joints(self) -> Indices:
        """(3, limbs): their upper, middle and end joints."""
        return np.array([limb.joints for limb in self.limbs], np.intp).reshape(-1, 3).T

    @cached_property
    def limb_parents(self) -> Indices:
        return np.take(self.parents, self.limb_joints[0])

    @cached_property
    def hinges(self) -> Array:
        """Of each limb, in the axes of its upper bone."""
        upper, middle, _ = self.limb_joints
        bends_toward = np.where(np.isin(upper, HIPS)[:, None], -Z, Z)
        return apply(
            self.binding.axes[upper], unit(cross(np.array(self.binding.tree.offsets)[middle], bends_toward))
        )

    @cached_property
    def rest_directions(self) -> Array:
        """Of each limb, from its upper joint to its end, in the axes of the joint above."""
        rest = self.binding.skeleton.rest
        upper, _, end = self.binding.points(rest)[self.limb_joints]
        return unit(apply(transposed(self.binding.rotations_of(rest)[self.limb_parents]), end - upper))

    @cached_property
    def turning_with(self) -> Indices:
        """Each joint itself, or for one with no bone the joint above."""
        return np.where(
            np.isin(range(len(self.parents)), self.binding.mapped), range(len(self.parents)), self.parents
        )

    @cached_property
    def blended(self) -> Indices:
        """The controls that several joints carry."""
        return np.flatnonzero(((self.shares > 0) & (self.shares < 1)).any(1))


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
    """The turn that each joint lacks."""
    return (rotations @ transposed(shown.rotations)).take(linkage.turning_with, 1)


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


def _limb_axes(linkage: Linkage, points: Array, rotations: Array) -> tuple[Array, Mask]:
    """X is along each limb's hinge and Y from its root to its end. Also returns whether it bends backwards."""
    upper, middle, end = (points.take(joints, -2) for joints in linkage.limb_joints)
    hinges = apply(rotations.take(linkage.limb_joints[0], -3), linkage.hinges)
    bends = cross(unit(middle - upper), unit(end - middle))
    about_hinges = (bends * hinges).sum(-1)
    # A slight bend says little about the limb's plane, so it counts by its square.
    normals = _HINGE_WEIGHT * hinges + np.copysign(length(bends), about_hinges)[..., None] * bends
    return frame(normals, end - upper), about_hinges < _BACKWARD_BEND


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
        self.points[:, linkage.limb_joints[1:]] = goal.points[:, linkage.limb_joints[1:]]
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
        blended = self.linkage.blended
        changes = (self.errors - _IDENTITY).reshape(len(self.errors), -1, 9)
        turns = (self.linkage.shares @ changes).reshape(self.axes.shape) + _IDENTITY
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
        """IK keeps a bone's roll, and bends a limb the way that it starts out. So it is to start out right."""
        start = self.carrying[:, control] @ self.shown.starts[:, control]
        self.moves.turns[:, control] = transposed(start) @ self.errors[:, joint] @ self.axes[:, control]

    def _swivels(self, axes: Array) -> Array:
        """The turns (frames, limbs, 3, 3) of each chain's top. `axes` are the limbs', as shown and as wanted."""
        linkage = self.linkage
        carriers = self.shown.rotations.take(linkage.limb_parents, 1)
        carried = self.carrying.take([limb.top or 0 for limb in linkage.limbs], 1) @ carriers
        hinges, goal_hinges = _unswung_hinge(np.array([carriers, carried]), linkage.rest_directions, axes)
        sines = (cross(hinges, goal_hinges) * linkage.rest_directions).sum(-1)
        angles = np.arctan2(sines, (hinges * goal_hinges).sum(-1))
        return rotvec_to_matrix(angles[..., None] * self.shown.swivel_axes)

    def _place_target(self, limb: LimbControls, overreach: Array) -> None:
        end = limb.joints[2]
        turn = (
            self.errors[:, end] if self.linkage.rotators.get(end) == limb.target else self.carrying[:, limb.target]
        )
        lever = self.heads[:, limb.target] - overreach - self.shown.points[:, end]
        self._place(limb.target, self.points[:, end] + apply(turn, lever))

    def _steer_limbs(self) -> None:
        shown, goal = self.shown, self.goal
        both = np.array([shown.points, goal.points]), np.array([shown.rotations, goal.rotations])
        axes, (is_backwards, may_be_backwards) = _limb_axes(self.linkage, *both)
        swivels = self._swivels(axes)
        for index, limb in enumerate(self.linkage.limbs):
            upper, middle, _ = limb.joints
            self._place_target(limb, shown.overreach[:, index])
            if limb.pole is not None:
                turn = axes[1, :, index] @ transposed(axes[0, :, index])
                lever = self.heads[:, limb.pole] - shown.points[:, upper]
                self._place(limb.pole, self.points[:, upper] + apply(turn, lever))
            elif limb.top is not None:
                self.moves.turns[:, limb.top] = swivels[:, index]
            if limb.middle is not None:
                self._start_as(limb.middle, middle)
                self.moves.turns[~is_backwards[:, index] | may_be_backwards[:, index], limb.middle] = _IDENTITY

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
        if linkage.limbs:
            self._steer_limbs()
        for joint, (bone, target) in linkage.aims.items():
            self._aim(joint, bone, target)
        return self.moves


def steer(linkage: Linkage, shown: Shown, goal: Goal, turns_root: bool = False) -> Moves:
    """A root control that is not the pelvis's own `turns_root` with the body, or else only shifts."""
    return _Steering(linkage, shown, goal, turns_root).run()
