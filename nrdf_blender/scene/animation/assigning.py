"""Gives an armature another action, for good or for a while."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import bpy
from bpy.types import Action, Context, Object

from ...errors import NrdfError
from .. import compat
from ..armature import channels
from ..armature.channels import pose_bone
from .actions import curves_of, property_curves
from .blending import DEFAULTS
from .playback import check_not_tweaking

Unkeyed = list[tuple[str, str, list[float]]]  # a bone (or "" for the object), and a property with no curve


def unkeyed_among(armature: Object, properties: Iterable[tuple[str, str]]) -> Unkeyed:
    """The present values of those of its bones' properties that lack a curve."""
    curves = curves_of(armature)
    unkeyed = []
    for bone_name, name in properties:
        bone = pose_bone(armature, bone_name)
        values = list(getattr(bone, name))
        if len(property_curves(curves, bone, name)) < len(values):
            unkeyed.append(("" if bone == armature else bone_name, name, values))
    return unkeyed


def parse_unkeyed(stored: list[Any]) -> Unkeyed:
    """From JSON."""
    if any(len(values) != len(DEFAULTS[name]) for _, name, values in stored):
        raise ValueError("channels")
    return [(str(bone), name, [float(value) for value in values]) for bone, name, values in stored]


def supersede(old: Action, new: Action) -> None:
    """The old action goes, and hands on its name, unless something still uses it."""
    own_users = 1 if old.use_fake_user else 0
    if old.library or old.users > own_users:
        return
    name = old.name
    bpy.data.actions.remove(old)
    new.name = name


def assign(armature: Object, action: Action, unkeyed: Unkeyed) -> None:
    """Channels that the action does not key would keep the values of the action before, so they get `unkeyed`."""
    if armature.animation_data.use_tweak_mode:
        raise NrdfError(f'"{armature.name}" is in NLA tweak mode. Leave it first, with Tab in the NLA editor')
    armature.animation_data.action = action
    for bone, name, values in unkeyed:
        if bone in armature.pose.bones or bone in ("", armature.name):
            setattr(pose_bone(armature, bone or armature.name), name, values)
    armature.update_tag(refresh={"OBJECT", "DATA", "TIME"})


@contextlib.contextmanager
def playing(context: Context, armature: Object, action: Action, unkeyed: Unkeyed | None = None) -> Iterator[None]:
    """Afterwards the action is the same as before, and so is any posing that was not keyed."""
    present = armature.animation_data.action
    pose = channels.snapshot(armature)
    assign(armature, action, unkeyed or [])
    try:
        yield
    finally:
        assign(armature, present, [])
        context.view_layer.update()
        channels.restore(armature, pose)


@contextlib.contextmanager
def playing_alone(source: Object, action: Action) -> Iterator[None]:
    """Bones that the action does not key are at rest meanwhile."""
    check_not_tweaking(source)
    had_data = source.animation_data is not None
    data = source.animation_data_create()
    if data.is_property_readonly("action"):
        raise NrdfError(f'"{source.name}" is linked, so only the action that it plays can be read')
    assigned = compat.assignment(data)
    settings = data.use_nla, data.action_blend_type, data.action_influence
    pose = channels.snapshot(source)
    placement = source.matrix_basis.copy()
    try:
        channels.clear(source.pose.bones)
        compat.assign(data, (action, compat.slot_for(action, source)))
        data.use_nla, data.action_blend_type, data.action_influence = False, "REPLACE", 1
        yield
    finally:
        compat.assign(data, assigned)
        data.use_nla, data.action_blend_type, data.action_influence = settings
        channels.restore(source, pose)
        if source.matrix_basis != placement:
            source.matrix_basis = placement
        if not had_data:
            source.animation_data_clear()
