"""Gives an armature another action, for good or for a while."""

import contextlib
from collections.abc import Iterator

from bpy.types import Action, Context, Object

from ...errors import NrdfError
from ..armature import channels
from ..armature.channels import pose_bone

Unkeyed = list[tuple[str, str, list[float]]]  # a bone (or "" for the object), and a property with no curve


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
