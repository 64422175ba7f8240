"""Where a character's floor is, when the user has not said."""

import numpy as np

from .armature import up_of
from .character import Character

_SOLE = 0.025  # metres below the lowest joint


def floors_of(character: Character) -> list[float]:
    """The heights that it could be at, along the world's up in the armature's space, highest first.

    With none set, they are the world's zero and the level of the soles in the rest pose.
    """
    armature, retarget, world = (
        character.armature,
        character.retarget,
        np.array(character.armature.matrix_world, float),
    )
    level = (armature.nrdf.floor_height * armature.nrdf.use_floor - world[2, 3]) / np.linalg.norm(world[2, :3])
    if armature.nrdf.use_floor:
        return [level]
    rest = retarget.points(retarget.skeleton.rest)
    soles = (rest @ up_of(armature)).min() - _SOLE * retarget.metre
    return [level] if abs(soles - level) < 0.08 * retarget.metre else sorted([level, soles], reverse=True)
