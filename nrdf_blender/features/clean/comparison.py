"""An armature's last cleaning: what was repaired, and the switch between before and after."""

import json

from bpy.types import Action, Object

from ...errors import NrdfError

_WHOLE_TAKE = ("jitter", "shake")


def remember(
    armature: Object,
    before: Action,
    repairs: list[tuple[str, str, float, float, float]],
    unkeyed: list[tuple[str, str, list[float]]],
) -> None:
    """The assigned action is the cleaned one. `unkeyed` holds the old values of channels that only it has."""
    own = armature.nrdf
    own.action_before, own.action_after, own.unkeyed = before, armature.animation_data.action, json.dumps(unkeyed)
    own.repairs.clear()
    for repair in sorted(repairs, key=lambda repair: repair[0] in _WHOLE_TAKE):
        row = own.repairs.add()
        row.kind, row.bone, row.first, row.last, row.size = repair


def shown(armature: Object) -> str:
    """Either "BEFORE" or "AFTER", or "" if the armature has another action by now."""
    own, action = armature.nrdf, armature.animation_data and armature.animation_data.action
    if not (action and own.action_before and own.action_after):
        return ""
    return {own.action_before: "BEFORE", own.action_after: "AFTER"}.get(action, "")


def switch(armature: Object) -> None:
    if not (now := shown(armature)):
        raise NrdfError(f'"{armature.name}" shows no cleaned action, or the one before it is gone')
    if armature.animation_data.use_tweak_mode:
        raise NrdfError(f'"{armature.name}" is in NLA tweak mode. Leave it first, with Tab in the NLA editor')
    own = armature.nrdf
    armature.animation_data.action = own.action_before if now == "AFTER" else own.action_after
    for bone, name, values in json.loads(own.unkeyed or "[]"):
        if bone in armature.pose.bones:
            setattr(armature.pose.bones[bone], name, values)
    armature.update_tag(refresh={"OBJECT", "DATA", "TIME"})
