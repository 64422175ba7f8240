"""Reads the actions that an animator names as the style of a gait."""

import numpy as np
from bpy.types import Action

from ...errors import NrdfError
from ...rig.clip import Clip
from ...scene.animation.assigning import playing_alone
from ...scene.character.character import Character
from ...scene.character.clips import check_valid, read_clip, scene_rate
from ...solvers.motion.gaits.library import RATE
from ...work import Work

MOST_ACTIONS, LONGEST = 8, 60.0  # and seconds of all together
_SHORTEST = 0.2  # seconds


def _named(character: Character, names: str) -> list[Action]:
    """With commas between them, unless one action has the whole name."""
    actions = character.context.blend_data.actions
    wanted = [names] if names in actions else list(dict.fromkeys(filter(None, map(str.strip, names.split(",")))))
    for name in wanted:
        if name not in actions:
            raise NrdfError(f'The style names an action "{name}", and there is none')
        if actions[name] == character.armature.animation_data.action:
            raise NrdfError(f'"{name}" has the keys themselves. Name another action as the style')
    if len(wanted) > MOST_ACTIONS:
        raise NrdfError(f"The style names {len(wanted)} actions, and {MOST_ACTIONS} is the most")
    return [actions[name] for name in wanted]


def read_style(character: Character, names: str) -> Work[dict[str, Clip]]:
    """As the character plays them, by name."""
    rate = scene_rate(character.context.scene)
    actions = _named(character, names)
    seconds = [np.ptp(action.frame_range) / rate for action in actions]
    if sum(seconds) > LONGEST:
        raise NrdfError(f"The style's actions last {sum(seconds):.0f} s, and {LONGEST:.0f} s is the most")
    clips = {}
    for action, duration in zip(actions, seconds, strict=True):
        if duration < _SHORTEST:
            raise NrdfError(f'"{action.name}" is a pose. Name a walk or a run as the style')
        frames = np.linspace(action.frame_range[0], action.frame_range[1], 1 + round(duration * RATE))
        with playing_alone(character.armature, action):
            clip = yield from read_clip(character, frames)
        check_valid(character, clip)
        clips[action.name] = clip
    return clips
