"""The way from a stage's new motion to values for the controls. The real skin has the last word."""

import dataclasses

import numpy as np

from ...collision.pairs import collision_pairs
from ...geometry.matrices import Mask
from ...solvers.motion.clearance.depenetration import Clearing
from ...solvers.take.motion import Motion
from ...work import Work, part_of
from ..character.plain import is_plain
from ..character.shapes import posed_bodies_on_the_set
from ..character.writing import KeepClear, Written, write_changes
from .stage import Stage


def written_on(stage: Stage, motion: Motion, cleared: Mask) -> Work[tuple[Motion, Written]]:
    """On the frames that are to be `cleared`, arms are taken out of the skin and the set."""
    character, frames = stage.character, stage.frames
    solved = 0.7 if is_plain(character) else 0.2
    bodies = clear = stuck = None
    if cleared.any():
        bodies = yield from part_of(posed_bodies_on_the_set(character, frames), 0, 0.1)
    if bodies is not None:
        pairs = collision_pairs(character.binding.tree)
        resting = ~np.outer(cleared, [limb not in pairs.legs for limb in pairs.limbs])
        clear = KeepClear(character.field(), character.movable(), bodies, resting)
        clearing = Clearing(clear.field, stage.clip(motion), clear.movable, bodies, resting)
        motion, stuck = yield from part_of(clearing.cleared(motion), 0.1, solved)
    writing = write_changes(character, frames, stage.world.given, stage.clip(motion), clear)
    written = yield from part_of(writing, solved, 1)
    return motion, written if written.stuck is not None else dataclasses.replace(written, stuck=stuck)
