"""Where a character's floor is, when the user has not said."""

import numpy as np

from .character import Character

_SOLE = 0.025  # metres below the lowest joint


def floors_of(character: Character) -> list[float]:
    """The heights that it could be at, along the world's up in the rig's space, highest first.

    With none set, they are the world's zero and the level of the soles in the rest pose.
    """
    armature = character.armature
    binding = character.binding
    world = np.array(character.space, float)
    level = (armature.nrdf.floor_height * armature.nrdf.use_floor - world[2, 3]) / np.linalg.norm(world[2, :3])
    if armature.nrdf.use_floor:
        return [level]
    rest = binding.points(binding.skeleton.rest)
    soles = (rest @ character.up).min() - _SOLE * binding.metre
    return [level] if abs(soles - level) < 0.08 * binding.metre else sorted([level, soles], reverse=True)
