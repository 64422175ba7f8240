"""Actions to and from arrays."""

from collections.abc import Collection, Iterable

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, NlaStrip, Object, PoseBone, ShapeKey
from numpy.typing import ArrayLike

from ...body.kinematics import local_to_world
from ...errors import NrdfError
from ...geometry.matrices import Array, rotation_of, transform
from ...rig.skeleton import Skeleton, usable
from .. import compat
from ..armature import channels
from . import keys, rotation_channels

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


def curve_values(curve: FCurve, frames: Array) -> Array:
    """Without its modifiers, which stay a layer on top of whatever is written back."""
    points = keys.points_of(curve)
    at = np.searchsorted(points[:, 0], frames - 1e-3).clip(max=max(len(points) - 1, 0))
    values = points[at, 1] if len(points) else np.zeros(len(frames))
    between = np.abs(points[at, 0] - frames) > 1e-3 if len(points) else np.ones(len(frames), bool)
    if between.any():
        layers = [m for m in curve.modifiers if not m.mute and m.type != "CYCLES" and not curve.id_data.library]
        for modifier in layers:
            modifier.mute = True
        values[between] = [curve.evaluate(frame) for frame in frames[between].tolist()]
        for modifier in layers:
            modifier.mute = False
    return values


def values_at(curves: Curves, bone: PoseBone, name: str, frames: ArrayLike) -> Array:
    """A property in the action, (frames, channels). Channels with no curve have their present value."""
    frames = np.asarray(frames, float)
    path, values = bone.path_from_id(name), np.tile(tuple(getattr(bone, name)), (len(frames), 1))
    for index in range(values.shape[1]):
        if curve := curves.get((path, index)):
            values[:, index] = curve_values(curve, frames)
    return values


def is_baked(bone: PoseBone, curves: Curves) -> bool:
    """Whether a bone has a rotation key on about every frame, as in mocap."""
    curve = curves.get((bone.path_from_id(channels.rotation_property(bone)), 0))
    return curve is not None and len(curve.keyframe_points) > max(8, np.ptp(curve.range()) / 3)


def sample_basis(curves: Curves, bone: PoseBone, frames: Array) -> Array:
    """A bone's own transforms, (frames, 4, 4)."""
    turns = rotation_channels.values_to_rotations(
        bone.rotation_mode, values_at(curves, bone, channels.rotation_property(bone), frames)
    )
    place = (0, 0, 0) if bone.bone.use_connect else values_at(curves, bone, "location", frames)
    return transform(turns * values_at(curves, bone, "scale", frames)[:, None], place)


def sample_action(
    armature: Object, curves: Curves, skeleton: Skeleton, frames: Array, only: Iterable[int] | None = None
) -> Array:
    """Rig poses (frames, bones, 4, 4) from an action's curves alone: no constraints, and no frame change.

    With `only`, other bones than those and their ancestors are left at rest.
    """
    basis = np.tile(np.eye(4), (len(frames), len(skeleton), 1, 1))
    for index in range(len(skeleton)) if only is None else np.flatnonzero(skeleton.under[list(only)].any(0)):
        basis[:, index] = sample_basis(curves, armature.pose.bones[skeleton.names[index]], frames)
    basis[~usable(basis)] = np.eye(4)
    return local_to_world(skeleton.parents, skeleton.rest_on_parents @ basis)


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


def curve_for(item: PoseBone | ShapeKey, name: str, index: int) -> FCurve:
    """The curve of one channel in the assigned action, made if need be."""
    path = item.path_from_id(name)
    return compat.find_fcurve(item.id_data, path, index) or compat.new_fcurve(item.id_data, path, index, item.name)


def write_curves(item: PoseBone | ShapeKey, name: str, frames: Array, values: Array) -> None:
    """New linear curves for one property, from values (frames, channels)."""
    compat.remove_fcurves(item.id_data, [item.path_from_id(name)])
    for index, column in enumerate(values.T):
        keys.write_keys(curve_for(item, name, index), keys.new_keys(frames, column))


def write_basis(bone: PoseBone, frames: Array, basis: Array, with_location: bool) -> None:
    """Key a bone's own transforms (frames, 4, 4) as continuous curves, in its rotation mode."""
    values = rotation_channels.rotations_to_values(
        bone.rotation_mode, rotation_of(basis), np.array(channels.rotation_values(bone))
    )
    write_curves(bone, channels.rotation_property(bone), frames, values)
    if with_location:
        write_curves(bone, "location", frames, basis[:, :3, 3])
