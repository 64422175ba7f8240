"""Remembers, from one drag to the next, the pose that the animator had before the first.

So a body that has crouched for a target stands up again when the target is raised. Posing the armature in any
other way, or changing which joints have targets, makes that pose the new start.
"""

from collections.abc import Hashable

from ...scene.caches import cleared_on_exit
from ...scene.character.character import Character
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.pose.reach.intent import Intent
from ..armature.channels import pose_stamp

_intents: dict[int, tuple[Hashable, Intent]] = cleared_on_exit({})  # by the armature's session_uid


def _stamp(character: Character, tasks: list[FrameTask]) -> Hashable:
    settings = character.armature.nrdf
    kinds = frozenset((type(task), task.joint, task.rotation is None) for task in tasks)
    return (
        character.binding,
        pose_stamp(character.armature),
        kinds,
        settings.whole_body,
        settings.body_share,
    )


def remember(character: Character, tasks: list[FrameTask], intent: Intent) -> None:
    """Once the pose that was solved for it has been written."""
    _intents[character.armature.session_uid] = _stamp(character, tasks), intent


def recalled(character: Character, tasks: list[FrameTask]) -> Intent | None:
    stamp, intent = _intents.get(character.armature.session_uid, (None, None))
    return intent if stamp == _stamp(character, tasks) else None
