"""Actions to and from arrays."""

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object, PoseBone
from mathutils import Matrix

from ..body.kinematics import local_to_world, world_to_local
from ..body.matrices import Array
from ..body.skeleton import Skeleton, usable
from . import channels, compat

Curves = dict[tuple[str, int], FCurve]


def curves_of(armature: Object) -> Curves:
    return {(c.data_path, c.array_index): c for c in compat.fcurves(armature) if not c.mute and not c.is_empty}


def value_at(curves: Curves, bone: PoseBone, name: str, frame: float) -> list[float]:
    """A property's value in the action; channels with no curve have their present value."""
    path = bone.path_from_id(name)
    return [
        curves[path, index].evaluate(frame) if (path, index) in curves else value
        for index, value in enumerate(getattr(bone, name))
    ]


def is_baked(bone: PoseBone, curves: Curves) -> bool:
    """Whether a bone has a rotation key on about every frame, as in mocap."""
    curve = curves.get((bone.path_from_id(channels.rotation_property(bone)), 0))
    return curve is not None and len(curve.keyframe_points) > max(8, np.ptp(curve.range()) / 3)


def sample_action(armature: Object, skeleton: Skeleton, frames: Array) -> Array:
    """Rig poses (frames, bones, 4, 4) from the action's curves alone: no constraints, and no frame change."""
    curves = curves_of(armature)
    basis = np.empty((len(frames), len(skeleton), 4, 4))
    for index, name in enumerate(skeleton.names):
        bone = armature.pose.bones[name]
        for row, frame in enumerate(frames):
            values = value_at(curves, bone, channels.rotation_property(bone), frame)
            location = None if bone.bone.use_connect else value_at(curves, bone, "location", frame)
            basis[row, index] = Matrix.LocRotScale(
                location, channels.values_to_rotation(bone.rotation_mode, values), None
            )
    basis[~usable(basis)] = np.eye(4)
    return local_to_world(skeleton.parents, world_to_local(skeleton.parents, skeleton.rest) @ basis)


def start_action(armature: Object, name: str) -> Action:
    """Assign a new action. The one that it replaces survives saving."""
    data = armature.animation_data or armature.animation_data_create()
    if data.action and not data.action.library:
        data.action.use_fake_user = True
    data.action = bpy.data.actions.new(name)
    return data.action


def write_curves(bone: PoseBone, name: str, frames: Array, values: Array) -> None:
    """New linear curves for one property, from values (frames, channels)."""
    linear = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value
    for index, column in enumerate(values.T):
        curve = compat.new_fcurve(bone.id_data, bone.path_from_id(name), index, bone.name)
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", np.stack([frames, column], 1).astype(np.float32).ravel())
        curve.keyframe_points.foreach_set("interpolation", [linear] * len(frames))
        curve.update()


def write_basis(bone: PoseBone, frames: Array, basis: Array, with_location: bool) -> None:
    """Key a bone's own transforms (frames, 4, 4) as continuous curves, in its rotation mode."""
    rows = [channels.rotation_values(bone)]
    for matrix in basis:
        rows.append(channels.rotation_to_values(bone.rotation_mode, Matrix(matrix).to_quaternion(), rows[-1]))
    write_curves(bone, channels.rotation_property(bone), frames, np.array(rows[1:]))
    if with_location:
        write_curves(bone, "location", frames, basis[:, :3, 3])
