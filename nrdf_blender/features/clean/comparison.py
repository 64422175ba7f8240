"""An armature's last cleaning: what was repaired and left, and the switch between before and after."""

import json
from typing import Any

from bpy.types import Action, Object

from ...errors import NrdfError
from ...scene.animation import layers
from ...scene.animation.assigning import Unkeyed, assign
from ...solvers.motion.clean.findings import Findings, Repair
from .renames import follow_renames, renamed_bones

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


def switch(armature: Object) -> None:
    now = shown(armature)
    if not now:
        raise NrdfError(f'"{armature.name}" shows no cleaned action, or the one before it is gone')
    settings = armature.nrdf
    if now == "AFTER":
        renames = renamed_bones(armature, settings.action_before, settings.action_after)
        settings.action_before = follow_renames(settings.action_before, renames)
    other = settings.action_before if now == "AFTER" else settings.action_after
    with layers.alone(armature, layers.take_strip(armature)):
        assign(armature, other, json.loads(settings.unkeyed or "[]"))
