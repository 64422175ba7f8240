"""Stands any tool's result on the character's set, as Edit Take does."""

from ...geometry.matrices import Array, length
from ...rig.clip import Clip
from ...solvers.motion.edit.edit import edit
from ...solvers.motion.edit.goals import Goals
from ...solvers.motion.world import legs_of
from ...work import Work
from ..character.character import Character
from ..selection import ground_objects
from .stage import Stage
from .take import FEWEST_FRAMES

_ON_IT = 0.03  # metres of an adult


def on_the_set(character: Character, frames: Array, clip: Clip) -> Work[tuple[Clip, list[str]]]:
    """The same clip if it stands on it already, or there is none. Also returns warnings."""
    can_stand = legs_of(character.binding) and character.controls.root and len(frames) >= FEWEST_FRAMES
    if not can_stand or not ground_objects(character.armature):
        return clip, []
    stage = Stage.of(character, frames, clip)
    edited = yield from edit(character.field(), stage.performer(with_listed=False), Goals(terrain=stage.terrain()))
    ends = [0, *edited.motion.feet]
    is_on_it = length(edited.motion.points - stage.world.motion.points)[:, ends].max() < _ON_IT
    return clip if is_on_it else stage.clip(edited.motion), [stage.in_words(own) for own in edited.remarks]
