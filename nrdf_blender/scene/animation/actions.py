"""Actions to and from arrays."""

import contextlib
from collections.abc import Collection, Iterable, Iterator

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, NlaStrip, Object, PoseBone, ShapeKey
from numpy.typing import ArrayLike

from ...body.kinematics import local_to_world
from ...geometry.matrices import Array, rotation_of, transform
from ...rig.skeleton import Skeleton, usable
from .. import compat
from ..armature import channels
from . import keys, rotation_channels
from .playback import check_not_tweaking, playing_strips

Curves = dict[tuple[str, int], FCurve]  # by data path and channel

_ON_KEY = 1e-3  # frames; this near to a key, its value is read without evaluating the curve
_MOST_POSED_KEYS = 8  # a curve with no more is never taken for mocap
_BAKED_KEY_SPACING = 3  # frames; mocap has its keys closer than this


def curves_of(owner: Object | NlaStrip) -> Curves:
    """Those that have an effect."""
    curves = compat.fcurves(owner)
    return {(curve.data_path, curve.array_index): curve for curve in curves if not (curve.mute or curve.is_empty)}


def property_curves(curves: Curves, bone: PoseBone, name: str) -> list[FCurve]:
    """Those of one property's channels."""
    path = bone.path_from_id(name)
    return [curves[path, index] for index in range(4) if (path, index) in curves]


def _key_count(curves: Curves) -> int:
    return sum(len(curve.keyframe_points) for curve in curves.values())


def main_take(armature: Object) -> tuple[Action | None, Curves]:
    """The action that holds most of the armature's motion: the assigned one, or that of an NLA strip."""
    if not armature.animation_data:
        return None, {}
    takes = [(armature.animation_data.action, curves_of(armature))]
    takes += [(strip.action, curves_of(strip)) for strip in playing_strips(armature)]
    return max(takes, key=lambda take: _key_count(take[1]))


def _evaluate_without_modifiers(curve: FCurve, frames: Array) -> list[float]:
    """A cycle counts as part of the curve, and a linked curve's modifiers cannot be muted."""
    modifiers = []
    if not curve.id_data.library:
        modifiers = [modifier for modifier in curve.modifiers if not modifier.mute and modifier.type != "CYCLES"]
    for modifier in modifiers:
        modifier.mute = True
    values = [curve.evaluate(frame) for frame in frames.tolist()]
    for modifier in modifiers:
        modifier.mute = False
    return values


def curve_values(curve: FCurve, frames: Array) -> Array:
    """Without its modifiers, which stay a layer on top of whatever is written back."""
    points = keys.points_of(curve)
    if not len(points):
        return np.array(_evaluate_without_modifiers(curve, frames))
    nearest = np.searchsorted(points[:, 0], frames - _ON_KEY).clip(max=len(points) - 1)
    values = points[nearest, 1]
    between_keys = np.abs(points[nearest, 0] - frames) > _ON_KEY
    if between_keys.any():
        values[between_keys] = _evaluate_without_modifiers(curve, frames[between_keys])
    return values


def values_at(curves: Curves, bone: PoseBone, name: str, frames: ArrayLike) -> Array:
    """A property in the action, (frames, channels). Channels with no curve have their present value."""
    frames = np.asarray(frames, float)
    path = bone.path_from_id(name)
    values = np.tile(tuple(getattr(bone, name)), (len(frames), 1))
    for index in range(values.shape[1]):
        if curve := curves.get((path, index)):
            values[:, index] = curve_values(curve, frames)
    return values


def is_baked(bone: PoseBone, curves: Curves) -> bool:
    """Whether a bone has a rotation key on about every frame, as in mocap."""
    curve = curves.get((bone.path_from_id(channels.rotation_property(bone)), 0))
    if curve is None:
        return False
    duration = np.ptp(curve.range())
    return len(curve.keyframe_points) > max(_MOST_POSED_KEYS, duration / _BAKED_KEY_SPACING)


def sample_basis(curves: Curves, bone: PoseBone, frames: Array) -> Array:
    """A bone's transforms from its rest, (frames, 4, 4), as in `matrix_basis`."""
    rotation_values = values_at(curves, bone, channels.rotation_property(bone), frames)
    rotations = rotation_channels.values_to_rotations(bone.rotation_mode, rotation_values)
    scales = values_at(curves, bone, "scale", frames)
    locations = np.zeros(3) if bone.bone.use_connect else values_at(curves, bone, "location", frames)
    return transform(rotations * scales[:, None], locations)


def sample_action(
    armature: Object, curves: Curves, skeleton: Skeleton, frames: Array, only: Iterable[int] | None = None
) -> Array:
    """Rig poses (frames, bones, 4, 4) from an action's curves alone: no constraints, and no frame change.

    With `only`, other bones than those and their ancestors are left at rest.
    """
    sampled = np.ones(len(skeleton), bool) if only is None else skeleton.under[list(only)].any(0)
    basis = np.tile(np.eye(4), (len(frames), len(skeleton), 1, 1))
    for index in np.flatnonzero(sampled):
        if bone := armature.pose.bones.get(skeleton.names[index]):  # an object that is the pelvis is left too
            basis[:, index] = sample_basis(curves, bone, frames)
    basis[~usable(basis)] = np.eye(4)
    return local_to_world(skeleton.parents, skeleton.rest_on_parents @ basis)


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
    if data.action.is_property_set("nrdf"):  # what a tool makes of an edited take is a take of its own
        data.action.nrdf.property_unset("edit")
    compat.remove_fcurves(owner, replacing or ())
    return data.action


@contextlib.contextmanager
def on_a_copy(armature: Object, suffix: str) -> Iterator[Action]:
    """A copy of its action is assigned, and stays if the block ends well."""
    data = armature.animation_data
    assigned = compat.assignment(data)
    old = data.action
    had_fake_user = old.use_fake_user
    copy = start_action(armature, f"{old.name} {suffix}", replacing=())
    copy.use_fake_user = False
    try:
        yield copy
    except BaseException:
        compat.assign(data, assigned)
        bpy.data.actions.remove(copy)
        if not old.library:
            old.use_fake_user = had_fake_user
        raise


@contextlib.contextmanager
def muted(armature: Object, paths: Collection[str]) -> Iterator[None]:
    """Meanwhile neither its action nor its strips set these properties."""
    owners = [armature, *playing_strips(armature)] if paths else []
    curves = [curve for owner in owners for curve in curves_of(owner).values() if curve.data_path in paths]

    def mute(wanted: bool) -> None:
        for curve in curves:
            curve.mute = wanted
        for action in {curve.id_data for curve in curves}:
            action.update_tag()

    mute(True)
    try:
        yield
    finally:
        mute(False)


def curve_for(item: PoseBone | ShapeKey, name: str, index: int) -> FCurve:
    """The curve of one channel in the assigned action, made if need be."""
    path = item.path_from_id(name)
    return compat.find_fcurve(item.id_data, path, index) or compat.new_fcurve(item.id_data, path, index, item.name)


def write_curves(item: PoseBone | ShapeKey, name: str, frames: Array, values: Array) -> None:
    """New linear curves for one property, from values (frames, channels)."""
    compat.remove_fcurves(item.id_data, [item.path_from_id(name)])
    for index, column in enumerate(values.T):
        keys.write_keys(curve_for(item, name, index), keys.new_keys(frames, column))


def mark_cyclic(action: Action, first: float, last: float) -> None:
    action.use_frame_range = action.use_cyclic = True
    action.frame_range = first, last


def write_basis(bone: PoseBone, frames: Array, basis: Array, with_location: bool) -> None:
    """Key a bone's transforms from its rest (frames, 4, 4) as continuous curves, in its rotation mode."""
    present = np.array(channels.rotation_values(bone))
    values = rotation_channels.rotations_to_values(bone.rotation_mode, rotation_of(basis), present)
    write_curves(bone, channels.rotation_property(bone), frames, values)
    if with_location:
        write_curves(bone, "location", frames, basis[:, :3, 3])
