"""An armature's last cleaning: what was repaired and left, and the switch between before and after."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from bpy.types import Action, Context, Object

from ...errors import NrdfError
from ...scene.animation import layers
from ...scene.armature import channels
from ...scene.armature.channels import pose_bone
from ...solvers.motion.clean.findings import Findings, Repair

Unkeyed = list[tuple[str, str, list[float]]]  # bone, property and values, where the original has no curve

_WHOLE_TAKE = ("jitter", "shake")  # these are listed last


def remember(armature: Object, original: Action, unkeyed: Unkeyed) -> None:
    """The assigned action is the cleaned one."""
    settings = armature.nrdf
    settings.action_before = original
    settings.action_after = armature.animation_data.action
    settings.unkeyed = json.dumps(unkeyed)


def _fill(rows: Any, findings: list[Repair], frames: list[float]) -> None:
    rows.clear()
    for finding in findings:
        row = rows.add()
        row.kind = finding.kind
        row.bone = finding.bone
        row.first = frames[finding.first]
        row.last = frames[finding.last]
        row.size = finding.size


def list_findings(armature: Object, findings: Findings, frames: list[float]) -> None:
    """`frames` has the frame of each sample."""
    _fill(armature.nrdf.repairs, sorted(findings.repairs, key=lambda repair: repair.kind in _WHOLE_TAKE), frames)
    _fill(armature.nrdf.left, findings.left, frames)


def shown(armature: Object) -> str:
    """Either "BEFORE" or "AFTER", or "" if the armature has another action by now."""
    settings = armature.nrdf
    action = layers.take_action(armature)
    if not (action and settings.action_before and settings.action_after):
        return ""
    return {settings.action_before: "BEFORE", settings.action_after: "AFTER"}.get(action, "")


def assign(armature: Object, action: Action, unkeyed: Unkeyed) -> None:
    """Channels that the action does not key would keep the values of the action before, so they get `unkeyed`."""
    if armature.animation_data.use_tweak_mode:
        raise NrdfError(f'"{armature.name}" is in NLA tweak mode. Leave it first, with Tab in the NLA editor')
    armature.animation_data.action = action
    for bone, name, values in unkeyed:
        if bone in armature.pose.bones or bone == armature.name:
            setattr(pose_bone(armature, bone), name, values)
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


def switch(armature: Object) -> None:
    now = shown(armature)
    if not now:
        raise NrdfError(f'"{armature.name}" shows no cleaned action, or the one before it is gone')
    settings = armature.nrdf
    other = settings.action_before if now == "AFTER" else settings.action_after
    with layers.alone(armature, layers.take_strip(armature)):
        assign(armature, other, json.loads(settings.unkeyed or "[]"))
