"""What Blender shows of a rig's controls in one evaluation, beyond their matrices."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object, PoseBone
from mathutils import Matrix, Vector

from ...geometry.matrices import Array
from .controls import Controls, IkLimb

_REPARENTING = ("CHILD_OF", "ARMATURE")


@dataclass(frozen=True, eq=False)
class Mechanism:
    """In the armature's space. The first three are as in `rig.steering.Shown`, and the dicts are by bone."""

    starts: dict[str, Matrix]
    overreach: list[Vector]
    swivel_axes: list[Vector]
    location_axes: dict[str, Matrix]  # how the control's head moves with its location

    def moved(self, move: Matrix) -> "Mechanism":
        """With the whole rig."""
        turn = move.to_3x3()
        return Mechanism(
            {name: move @ start for name, start in self.starts.items()},
            [turn @ vector for vector in self.overreach],
            self.swivel_axes,
            {name: turn @ axes for name, axes in self.location_axes.items()},
        )


def _unconstrained(bone: PoseBone) -> Matrix:
    """Where its own channels put it."""
    parent = {}
    if bone.parent:
        parent = {"parent_matrix": bone.parent.matrix, "parent_matrix_local": bone.parent.bone.matrix_local}
    return bone.bone.convert_local_to_pose(bone.matrix_basis, bone.bone.matrix_local, **parent)


def _swivel_axis(ik: IkLimb) -> Vector:
    """Toward where the chain would end if IK were off, unless its top may only roll."""
    if sum(ik.chain[-1].lock_rotation) >= 2:
        return Vector((0, 1, 0))
    matrix = Matrix()
    for link in reversed(ik.chain[:-1]):
        matrix = matrix @ link.parent.bone.matrix_local.inverted() @ link.bone.matrix_local @ link.matrix_basis
    return (matrix @ Vector((0, ik.chain[0].bone.length, 0))).normalized()


def _location_axes(bone: PoseBone) -> Matrix:
    axes = bone.parent.matrix.to_3x3() if bone.parent else Matrix.Identity(3)
    if bone.bone.use_local_location:
        axes = axes @ bone.bone.matrix
    if any(constraint.type in _REPARENTING for constraint in bone.constraints):
        return bone.matrix.to_3x3() @ _unconstrained(bone).to_3x3().inverted_safe() @ axes
    return axes


def mechanism_of(armature: Object, controls: Controls) -> Mechanism:
    bones = armature.pose.bones
    turned_by_ik = [*(ik.middle for ik in controls.limbs), *(aim.bone for aim in controls.aims.values())]
    return Mechanism(
        {bone.name: _unconstrained(bone) for bone in turned_by_ik if not all(bone.lock_rotation)},
        [bones[ik.constraint.subtarget].head - ik.chain[0].tail for ik in controls.limbs],
        [_swivel_axis(ik) for ik in controls.limbs],
        {bone.name: _location_axes(bone) for bone in controls.movers() if bone != armature},
    )


def vectors(by_frame: list[list[Vector]]) -> Array:
    """(frames, n, 3), also where there are none."""
    return np.array([[vector[:] for vector in row] for row in by_frame], float).reshape(len(by_frame), -1, 3)
