"""An armature object that is itself the pelvis, as Blender's FBX importer makes of a skeleton's root node.

The legs and the spine are then separate root bones. The skeleton gets one more bone above them, with the
object's name, whose channels are the object's. The *rig's space*, which is otherwise the armature's, is then
the space that the object moves in, at the armature's scale.
"""

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...geometry.matrices import Array
from ...rig.skeleton import Skeleton
from .channels import is_object


def with_object_root(armature: Object, skeleton: Skeleton) -> Skeleton:
    return Skeleton(
        names=(armature.name, *skeleton.names),
        parents=(-1, *(parent + 1 for parent in skeleton.parents)),
        rest=np.concatenate([np.eye(4)[None], skeleton.rest]),
        tails=np.concatenate([np.zeros((1, 3)), skeleton.tails]),
    )


def scale_of(armature: Object) -> float:
    return abs(float(np.prod(armature.scale))) ** (1 / 3) or 1.0


def object_pose(armature: Object) -> Array:
    """From the armature's space to the rig's."""
    pose = np.array(armature.matrix_basis, float)
    pose[:3] /= scale_of(armature)
    return pose


def rig_space(armature: Object, skeleton: Skeleton) -> Matrix:
    """From the rig's space to the world's."""
    if not is_object(armature, skeleton.names[0]):
        return armature.matrix_world.copy()
    around = Matrix()
    if armature.constraints or armature.parent_type != "OBJECT":
        around = armature.matrix_world @ armature.matrix_basis.inverted_safe()
    elif armature.parent:  # with no rounding from the object's own transform
        around = armature.parent.matrix_world @ armature.matrix_parent_inverse
    return around @ Matrix.Scale(scale_of(armature), 4)
