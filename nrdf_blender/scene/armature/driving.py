"""Moves a rig's controls until its joints are where they should be.

Each round turns and shifts the controls by the error that is left, and lets Blender evaluate the rig. A
plain rig is exact after one round. Blended and stretchy mechanisms take a few.
"""

from collections.abc import Callable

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
    rotation_of,
    swing,
    transposed,
    unit,
)
from ...rig.binding import JointBinding
from . import channels
from .controls import Controls, IkLimb

MAX_ROUNDS = 10
_EXACT_DEGREES, _EXACT_SHARE = 0.02, 1e-4  # nearer than this is not written; the share is of a thigh's length
_SAME = np.eye(3)
Change = tuple[str, str]  # a bone, and one of its properties


def _unconstrained(bone: PoseBone, matrix: Matrix, invert: bool = False) -> Matrix:
    """From a bone's channels to the armature's space, or back, with its own constraints left out."""
    above = (
        {"parent_matrix": bone.parent.matrix, "parent_matrix_local": bone.parent.bone.matrix_local}
        if bone.parent
        else {}
    )
    return bone.bone.convert_local_to_pose(matrix, bone.bone.matrix_local, invert=invert, **above)


def _rotation(matrix: Matrix) -> Array:
    return rotation_of(np.array(matrix, float))


class Driver:
    def __init__(
        self, context: Context, binding: JointBinding, controls: Controls, read: Callable[[], Array]
    ) -> None:
        self.context, self.binding, self.controls, self.read = context, binding, controls, read
        self.before: dict[Change, tuple[float, ...]] = {}  # the values that were there
        self._moved = False
        self._last: dict[Change, tuple[Array, tuple[float, ...]]] = {}
        self._stuck: set[Change] = set()
        self._exact = _EXACT_SHARE * 0.4 * binding.metre

    def _apply(self, bone: PoseBone, name: str, error: Array, write: Callable[[], None]) -> None:
        """Write, unless the last write left the error as it was: a lock or a limit is in the way."""
        key, values = (bone.name, name), tuple(getattr(bone, name))
        if key in self._stuck:
            return
        self.before.setdefault(key, values)
        if key in self._last and np.linalg.norm(error - self._last[key][0]) < 0.05 * np.linalg.norm(error):
            self._stuck.add(key)
            setattr(bone, name, self._last[key][1])
        else:
            self._last[key] = error, values
            write()
        self._moved = True

    def _turn(self, bone: PoseBone, change: Array) -> None:
        """By a rotation in the bone's own axes."""
        if degrees_apart(change, _SAME) > _EXACT_DEGREES:
            rotation = channels.get_rotation(bone) @ Matrix(change).to_quaternion()
            name = channels.rotation_property(bone)
            self._apply(bone, name, change - _SAME, lambda: channels.set_rotation(bone, rotation))

    def _shift(self, bone: PoseBone, offset: Array) -> None:
        """By an offset in the armature's space."""
        if length(offset) > self._exact:
            free = _unconstrained(bone, bone.matrix_basis)
            free.translation += free.to_3x3() @ bone.matrix.to_3x3().inverted_safe() @ Vector(offset)
            location = _unconstrained(bone, free, invert=True).translation
            self._apply(bone, "location", offset, lambda: channels.set_location(bone, location))

    def _limb_frame(self, joints: list[int], points: Array, turns: Array) -> tuple[Array, bool]:
        """Axes along the limb's reach and its hinge, and whether it bends backwards."""
        upper, middle, end = points[joints]
        bends_toward = -Z if joints[0] in HIPS else Z
        hinge = (
            turns[joints[0]]
            @ self.binding.axes[joints[0]]
            @ unit(cross(self.binding.tree.offsets[joints[1]], bends_toward))
        )
        bend = cross(unit(middle - upper), unit(end - middle))
        plane = 0.1 * hinge + np.copysign(length(bend), bend @ hinge) * bend  # a slight bend shows little
        return frame(plane, end - upper), bool(bend @ hinge < -0.02)

    def _ik(self, ik: IkLimb, now: tuple[Array, Array], goal: tuple[Array, Array], errors: Array) -> None:
        (upper, middle, end), at, to = ik.joints, now[0], goal[0]
        (axes, backwards), (goal_axes, goal_backwards) = (
            self._limb_frame(ik.joints, *state) for state in (now, goal)
        )
        swivel = goal_axes @ axes.T
        if (away := length(to[end] - at[end])) > self._exact:
            point = np.array(ik.target.id_data.pose.bones[ik.constraint.subtarget].head)
            self._shift(ik.target, to[end] - at[end] + np.array(ik.chain[0].tail) - point)
        if backwards and not goal_backwards and not all(ik.middle.lock_rotation):
            start = errors[upper] @ _rotation(_unconstrained(ik.middle, ik.middle.matrix_basis))
            self._turn(ik.middle, start.T @ errors[middle] @ _rotation(ik.middle.matrix))  # IK bends as it starts
        elif ik.pole:
            pole = np.array(ik.pole.head, float)
            self._shift(ik.pole, to[upper] + swivel @ (pole - at[upper]) - pole)
        elif away < 200 * self._exact and not all(ik.chain[-1].lock_rotation):
            top = ik.chain[-1]  # with no pole, the limb swivels with its first bone
            twist = swing(axes[:, 1], goal_axes[:, 1]).T @ swivel
            angle = np.arctan2(axes[:, 2] @ twist @ axes @ -X, axes[:, 0] @ twist @ axes @ X)
            start = _unconstrained(top, top.matrix_basis)
            reach = (
                start.inverted_safe() @ self._start_of_tip(ik) if sum(top.lock_rotation) < 2 else Vector((0, 1, 0))
            )
            self._turn(top, np.array(Matrix.Rotation(angle, 3, reach.normalized())))

    @staticmethod
    def _start_of_tip(ik: IkLimb) -> Vector:
        """Where the chain would end if IK were off."""
        matrix = _unconstrained(ik.chain[-1], ik.chain[-1].matrix_basis)
        for link in ik.chain[-2::-1]:
            matrix = matrix @ link.parent.bone.matrix_local.inverted() @ link.bone.matrix_local @ link.matrix_basis
        return matrix @ Vector((0, ik.chain[0].bone.length, 0))

    def _state(self, rig_pose: Array) -> tuple[Array, Array]:
        points = self.binding.points(rig_pose)
        return points, rotation_of(rig_pose[list(self.binding.bones)])

    def _evaluate(self) -> bool:
        moved, self._moved = self._moved, False
        if moved:
            self.context.view_layer.update()
        return moved

    def drive(self, pose: Array, hips: Array | None = None) -> dict[Change, tuple[float, ...]]:
        """Take the pose, with the point between the hips at `hips` or where it is. Returns the old values."""
        rig_pose, root = self.read(), self.controls.root
        points, turns = self._state(rig_pose)
        goal_turns = self.binding.rotations_for(pose)
        goal_points = self._state(self.binding.posed(rig_pose, pose))[0] if self.controls.limbs else points
        centre = points[self.binding.centre].mean(0) if hips is None else hips
        goal_points = goal_points + centre - goal_points[self.binding.centre].mean(0)
        if root and hips is not None:
            own = _rotation(root.matrix)
            self._turn(root, own.T @ goal_turns[0] @ turns[0].T @ own)
            self._last.clear()
            self._evaluate()
        for _ in range(MAX_ROUNDS):
            points, turns = self._state(self.read())
            errors = goal_turns @ transposed(turns)
            for joint, control in self.controls.turners.items():
                carrier = self.controls.follows[joint]
                own_error = errors[joint] if carrier is None else errors[carrier].T @ errors[joint]
                if degrees_apart(own_error, _SAME) > _EXACT_DEGREES:
                    own = _rotation(control.matrix)
                    self._turn(control, own.T @ own_error @ own)
            for ik in self.controls.limbs:
                self._ik(ik, (points, turns), (goal_points, goal_turns), errors)
            if root:
                self._shift(root, centre - points[self.binding.centre].mean(0))
            if not self._evaluate():
                break
        return self.before
