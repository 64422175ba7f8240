"""A character as what a performance is played on."""

import numpy as np

from ...body.kinematics import world_to_local
from ...errors import NrdfError
from ...rig.clip import Clip
from ...solvers.motion.retarget.retarget import Target
from ..character.character import Character
from ..character.clips import root_index
from ..character.deciding import at_rest
from ..character.shapes import posed_bodies_of, shapes_of


def target_of(character: Character) -> Target:
    armature = character.armature
    if character.controls.root is None:
        raise NrdfError(f'The hips of "{armature.name}" cannot be moved. Unlock the location of their bone')
    with at_rest(character):
        local = world_to_local(character.binding.skeleton.parents, character.rig_pose())
    placement = np.array(character.space, float)
    rest = Clip(
        character.binding, np.zeros(1), local[None].astype(np.float32), placement[None], root_index(character)
    )
    floor = armature.nrdf.floor_height if armature.nrdf.use_floor else None
    return Target(rest, shapes_of(character).skin.surface, character.movable(), floor, posed_bodies_of(character))
