"""Which character a retargeted action was made for, whatever either is renamed to."""

import uuid
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import Action, Object

_NAME = "nrdf_retargeted_onto"  # on the action: what the character was called. Version 1 has only this
_IDENTITY = "nrdf_retargeted_onto_identity"  # from version 2: its `Object.nrdf.identity`


def mark_made_for(action: Action, armature: Object) -> None:
    action[_NAME] = armature.name
    if not armature.nrdf.identity and not armature.library:
        armature.nrdf.identity = uuid.uuid4().hex
    if armature.nrdf.identity:
        action[_IDENTITY] = armature.nrdf.identity


def is_for_another(action: Action, armature: Object) -> bool:
    if _IDENTITY in action:
        return action[_IDENTITY] != armature.nrdf.identity
    return action.get(_NAME, armature.name) != armature.name


@persistent
def _migrate(*_: Any) -> None:
    """While the names still hold."""
    for action in bpy.data.actions:
        if isinstance(name := action.get(_NAME), str) and _IDENTITY not in action and not action.library:
            armature = bpy.data.objects.get(name)
            if armature and armature.type == "ARMATURE":
                mark_made_for(action, armature)


def register() -> None:
    bpy.app.handlers.load_post.append(_migrate)


def unregister() -> None:
    bpy.app.handlers.load_post.remove(_migrate)
