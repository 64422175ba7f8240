"""Moves a rig's controls until its joints are where they should be.

Each round rotates and shifts the controls by the error that is left, and lets Blender evaluate the rig. A
plain rig is exact after one round. Blended and stretchy mechanisms take a few.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from bpy.types import Context, PoseBone
from mathutils import Matrix, Vector

from ...body.human import HIPS
from ...geometry.matrices import (
    Array,
    X,
    Z,
    cross,
    degrees_apart,
    frame,
    length,
    swing,
    transposed,
    unit,
)
from ...rig.binding import JointBinding
from . import channels
from .controls import Aim, Controls, IkLimb

MAX_ROUNDS = 10
_EXACT_DEGREES = 0.02  # a smaller error is not written
_EXACT_DISTANCE = 4e-5  # metres of an adult; the same
_SWIVEL_DISTANCE = 8e-3  # metres of an adult; a limb with no pole is swivelled once its end is this near
_LEAST_PROGRESS = 0.05  # share of the error that a write must change, or the control is stuck
_HINGE_WEIGHT = 0.1  # of the joint's hinge axis against the bend that is seen, in a limb's plane
_BACKWARD_BEND = -0.02  # the sine of the bend about the hinge
_IDENTITY = np.eye(3)
Change = tuple[str, str]  # a bone, and one of its properties
Values = tuple[float, ...]


@dataclass(frozen=True)
class _Joints:
    """In the armature's space."""

    points: Array  # (joints, 3)
    rotations: Array  # (joints, 3, 3), of their bones


def _unconstrained(bone: PoseBone, matrix: Matrix, invert: bool = False) -> Matrix:
    """From a bone's channels to the armature's space, or back, with its constraints left out."""
    parent = {}
    if bone.parent:
        parent = {"parent_matrix": bone.parent.matrix, "parent_matrix_local": bone.parent.bone.matrix_local}
    return bone.bone.convert_local_to_pose(matrix, bone.bone.matrix_local, invert=invert, **parent)


def _rotation(matrix: Matrix) -> Array:
    """As `rotation_of`, which is slower on one matrix."""
    x, y, z = matrix.to_3x3().col
    up = y.normalized()
    forward = x.cross(up).normalized()
    sign = -1 if forward.dot(z) < 0 else 1
    return np.array([(sign * up.cross(forward))[:], (sign * up)[:], forward[:]]).T


def _tip_without_ik(ik: IkLimb) -> Vector:
    """Where the chain would end if IK were off."""
    top = ik.chain[-1]
    matrix = _unconstrained(top, top.matrix_basis)
    for link in reversed(ik.chain[:-1]):
        matrix = matrix @ link.parent.bone.matrix_local.inverted() @ link.bone.matrix_local @ link.matrix_basis
    return matrix @ Vector((0, ik.chain[0].bone.length, 0))


class Driver:
    """For one pose. `read` gives the rig's evaluated pose."""

    def __init__(
        self, context: Context, binding: JointBinding, controls: Controls, read: Callable[[], Array]
    ) -> None:
        self.context = context
        self.binding = binding
        self.controls = controls
        self.read = read
        self.before: dict[Change, Values] = {}  # the values that were there
        self._needs_update = False
        self._last_write: dict[Change, tuple[Array, Values]] = {}  # the error and the values before it
        self._stuck: set[Change] = set()

    def _apply(self, bone: PoseBone, name: str, error: Array, write: Callable[[], None]) -> None:
        """Write, unless the last write left the error as it was: a lock or a limit is in the way."""
        change = bone.name, name
        if change in self._stuck:
            return
        values = tuple(getattr(bone, name))
        self.before.setdefault(change, values)
        self._needs_update = True
        if change in self._last_write:
            last_error, last_values = self._last_write[change]
            if np.linalg.norm(error - last_error) < _LEAST_PROGRESS * np.linalg.norm(error):
                self._stuck.add(change)
                setattr(bone, name, last_values)
                return
        self._last_write[change] = error, values
        write()

    def _rotate(self, bone: PoseBone, delta: Array) -> None:
        """By a rotation in the bone's axes."""
        if degrees_apart(delta, _IDENTITY) > _EXACT_DEGREES:
            rotation = channels.get_rotation(bone) @ Matrix(delta).to_quaternion()
            name = channels.rotation_property(bone)
            self._apply(bone, name, delta - _IDENTITY, lambda: channels.set_rotation(bone, rotation))

    def _shift(self, bone: PoseBone, offset: Array) -> None:
        """By an offset in the armature's space."""
        if length(offset) > _EXACT_DISTANCE * self.binding.metre:
            free = _unconstrained(bone, bone.matrix_basis)
            free.translation += free.to_3x3() @ bone.matrix.to_3x3().inverted_safe() @ Vector(offset)
            location = _unconstrained(bone, free, invert=True).translation
            self._apply(bone, "location", offset, lambda: channels.set_location(bone, location))

    def _limb_frame(self, ik: IkLimb, joints: _Joints) -> tuple[Array, bool]:
        """Axes with X along the limb's hinge and Y from its root to its end, and whether it bends backwards."""
        upper_joint, middle_joint, _ = ik.joints
        upper, middle, end = joints.points[ik.joints]
        bends_toward = -Z if upper_joint in HIPS else Z
        standard_hinge = unit(cross(self.binding.tree.offsets[middle_joint], bends_toward))
        hinge = joints.rotations[upper_joint] @ self.binding.axes[upper_joint] @ standard_hinge
        bend = cross(unit(middle - upper), unit(end - middle))
        bend_about_hinge = bend @ hinge
        # A slight bend says little about the limb's plane, so it counts by its square.
        normal = _HINGE_WEIGHT * hinge + np.copysign(length(bend), bend_about_hinge) * bend
        return frame(normal, end - upper), bool(bend_about_hinge < _BACKWARD_BEND)

    def _unbend(self, ik: IkLimb, errors: Array) -> None:
        """Blender's IK bends a limb the way that it starts out, so the middle bone is set to start out right."""
        upper, middle, _ = ik.joints
        start = errors[upper] @ _rotation(_unconstrained(ik.middle, ik.middle.matrix_basis))
        self._rotate(ik.middle, start.T @ errors[middle] @ _rotation(ik.middle.matrix))

    def _swivel_without_pole(self, ik: IkLimb, axes: Array, goal_axes: Array) -> None:
        """Such a limb swivels with its first bone."""
        top = ik.chain[-1]
        twist = swing(axes[:, 1], goal_axes[:, 1]).T @ (goal_axes @ axes.T)
        sine = axes[:, 2] @ twist @ axes @ -X
        cosine = axes[:, 0] @ twist @ axes @ X
        if sum(top.lock_rotation) < 2:
            axis = _unconstrained(top, top.matrix_basis).inverted_safe() @ _tip_without_ik(ik)
        else:
            axis = Vector((0, 1, 0))
        self._rotate(top, np.array(Matrix.Rotation(np.arctan2(sine, cosine), 3, axis.normalized())))

    def _correct_limb(self, ik: IkLimb, now: _Joints, goal: _Joints, errors: Array) -> None:
        upper, _, end = ik.joints
        axes, is_backwards = self._limb_frame(ik, now)
        goal_axes, goal_is_backwards = self._limb_frame(ik, goal)
        end_error = goal.points[end] - now.points[end]
        distance = length(end_error)
        if distance > _EXACT_DISTANCE * self.binding.metre:
            aim = np.array(ik.target.id_data.pose.bones[ik.constraint.subtarget].head)
            tip = np.array(ik.chain[0].tail)
            self._shift(ik.target, end_error + tip - aim)

        if is_backwards and not goal_is_backwards and not all(ik.middle.lock_rotation):
            self._unbend(ik, errors)
        elif ik.pole:
            pole = np.array(ik.pole.head, float)
            goal_pole = goal.points[upper] + goal_axes @ axes.T @ (pole - now.points[upper])
            self._shift(ik.pole, goal_pole - pole)
        elif distance < _SWIVEL_DISTANCE * self.binding.metre and not all(ik.chain[-1].lock_rotation):
            self._swivel_without_pole(ik, axes, goal_axes)

    def _correct_aim(self, aim: Aim, error: Array) -> None:
        """The target sets where the bone points, and the bone's own rotation sets its roll."""
        if degrees_apart(error, _IDENTITY) <= _EXACT_DEGREES:
            return
        wanted = error @ _rotation(aim.bone.matrix)
        start = _rotation(_unconstrained(aim.bone, aim.bone.matrix_basis))
        self._rotate(aim.bone, start.T @ wanted)
        to_target = np.array(aim.target.head - aim.bone.head)
        self._shift(aim.target, length(to_target) * wanted[:, 1] - to_target)

    def _turn(self, control: PoseBone, error: Array) -> None:
        """By a rotation in the armature's space."""
        axes = _rotation(control.matrix)
        self._rotate(control, axes.T @ error @ axes)

    def _correct_rotations(self, now: _Joints, errors: Array) -> None:
        """Each control takes the part of its joint's error that the one which carries it does not."""
        joints = list(self.controls.rotators)
        carriers = [-1 if (carrier := self.controls.follows[joint]) is None else carrier for joint in joints]
        own_errors = transposed(np.concatenate([errors, _IDENTITY[None]])[carriers]) @ errors[joints]
        for index in np.flatnonzero(degrees_apart(own_errors, _IDENTITY) > _EXACT_DEGREES):
            joint, error = joints[index], own_errors[index]
            control = self.controls.rotators[joint]
            if joint in self.controls.twisters:
                present = now.rotations[joint]
                error, twist = self.binding.twists[joint].shared(present, error @ present)
                self._turn(self.controls.twisters[joint], error.T @ twist @ error)
            self._turn(control, error)

    def _joints(self, rig_pose: Array) -> _Joints:
        return _Joints(self.binding.points(rig_pose), self.binding.rotations_of(rig_pose))

    def _centre(self, points: Array) -> Array:
        return points[self.binding.centre].mean(0)

    def _evaluate(self) -> bool:
        """Returns whether anything had been written."""
        if not self._needs_update:
            return False
        self._needs_update = False
        self.context.view_layer.update()
        return True

    def drive(self, pose: Array, hips: Array | None = None, points: Array | None = None) -> dict[Change, Values]:
        """Take the pose, with the point between the hips at `hips` or where it is. Returns the old values.

        Limbs in IK go to the joints' `points`, or else keep the lengths that they are stretched to now.
        """
        root = self.controls.root
        rig_pose = self.read()
        now = self._joints(rig_pose)
        centre = self._centre(now.points) if hips is None else hips
        if not self.controls.limbs:  # only they need the joints' places
            points = now.points
        elif points is None:
            points = self.binding.points(self.binding.posed(rig_pose, pose))
        goal = _Joints(points + centre - self._centre(points), self.binding.rotations_for(pose))

        if root and hips is not None:
            self._turn(root, goal.rotations[0] @ now.rotations[0].T)
            self._last_write.clear()
            self._evaluate()

        for _ in range(MAX_ROUNDS):
            now = self._joints(self.read())
            errors = goal.rotations @ transposed(now.rotations)
            self._correct_rotations(now, errors)
            for ik in self.controls.limbs:
                self._correct_limb(ik, now, goal, errors)
            for joint, aim in self.controls.aims.items():
                self._correct_aim(aim, errors[joint])
            if root:
                self._shift(root, centre - self._centre(now.points))
            if not self._evaluate():
                break
        return self.before
