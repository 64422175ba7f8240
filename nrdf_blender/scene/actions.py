"""Actions to and from arrays."""

from collections.abc import Collection, Iterable

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, NlaStrip, Object, PoseBone, ShapeKey
from mathutils import Matrix

from ..body.kinematics import local_to_world, world_to_local
from ..body.matrices import Array, transform
from ..body.skeleton import Skeleton, usable
from ..errors import NrdfError
from . import channels, compat

Curves = dict[tuple[str, int], FCurve]


def curves_of(owner: Object | NlaStrip) -> Curves:
    return {(c.data_path, c.array_index): c for c in compat.fcurves(owner) if not c.mute and not c.is_empty}


def playing_strips(armature: Object) -> list[NlaStrip]:
    data = armature.animation_data
    tracks = [track for track in data.nla_tracks if not track.mute] if data and data.use_nla else []
    tracks = [track for track in tracks if track.is_solo] or tracks
    return [strip for track in tracks for strip in track.strips if strip.action and not strip.mute]


def main_take(armature: Object) -> tuple[Action | None, Curves]:
    """The action that holds most of the armature's motion: the assigned one, or that of an NLA strip."""
    takes = [(strip.action, curves_of(strip)) for strip in playing_strips(armature)]
    if armature.animation_data:
        takes.insert(0, (armature.animation_data.action, curves_of(armature)))
    return max(takes, key=lambda take: sum(len(c.keyframe_points) for c in take[1].values()), default=(None, {}))


def values_at(curves: Curves, bone: PoseBone, name: str, frames: Collection[float]) -> Array:
    """A property in the action, (frames, channels). Channels with no curve have their present value."""
    path, values = bone.path_from_id(name), np.tile(getattr(bone, name), (len(frames), 1))
    for index in range(values.shape[1]):
        if curve := curves.get((path, index)):
            values[:, index] = [curve.evaluate(frame) for frame in frames]
    return values


def is_baked(bone: PoseBone, curves: Curves) -> bool:
    """Whether a bone has a rotation key on about every frame, as in mocap."""
    curve = curves.get((bone.path_from_id(channels.rotation_property(bone)), 0))
    return curve is not None and len(curve.keyframe_points) > max(8, np.ptp(curve.range()) / 3)


def _sample_basis(curves: Curves, bone: PoseBone, frames: Array) -> Array:
    """(frames, 4, 4), without scale."""
    turns = values_at(curves, bone, channels.rotation_property(bone), frames)
    rotations = [channels.values_to_rotation(bone.rotation_mode, row).to_matrix() for row in turns]
    return transform(
        np.array(rotations), (0, 0, 0) if bone.bone.use_connect else values_at(curves, bone, "location", frames)
    )


def sample_action(
    armature: Object, curves: Curves, skeleton: Skeleton, frames: Array, only: Iterable[int] | None = None
) -> Array:
    """Rig poses (frames, bones, 4, 4) from an action's curves alone: no constraints, and no frame change.

    With `only`, other bones than those and their ancestors are left at rest.
    """
    basis = np.tile(np.eye(4), (len(frames), len(skeleton), 1, 1))
    for index in range(len(skeleton)) if only is None else np.flatnonzero(skeleton.under[list(only)].any(0)):
        basis[:, index] = _sample_basis(curves, armature.pose.bones[skeleton.names[index]], frames)
    basis[~usable(basis)] = np.eye(4)
    return local_to_world(skeleton.parents, world_to_local(skeleton.parents, skeleton.rest) @ basis)


def check_not_tweaking(owner: ID) -> None:
    if owner.animation_data and owner.animation_data.use_tweak_mode:
        raise NrdfError(f'"{owner.name}" is in NLA tweak mode. Leave it first, with Tab in the NLA editor')


def start_action(owner: ID, name: str, replacing: Collection[str] | None = None) -> Action:
    """Assign a new action; the old one survives saving. Add its curves before Blender next evaluates.

    It is empty, or with `replacing` it has all the old curves but those with these paths.
    """
    check_not_tweaking(owner)
    data = owner.animation_data or owner.animation_data_create()
    old = data.action
    if old and not old.library:
        old.use_fake_user = True
    data.action = old.copy() if old and replacing is not None else bpy.data.actions.new(name)
    data.action.name = name
    compat.remove_fcurves(owner, replacing or ())
    return data.action


def write_curves(item: PoseBone | ShapeKey, name: str, frames: Array, values: Array) -> None:
    """New linear curves for one property, from values (frames, channels)."""
    linear = bpy.types.Keyframe.bl_rna.properties["interpolation"].enum_items["LINEAR"].value
    compat.remove_fcurves(item.id_data, [item.path_from_id(name)])
    for index, column in enumerate(values.T):
        curve = compat.new_fcurve(item.id_data, item.path_from_id(name), index, item.name)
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
