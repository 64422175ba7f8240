"""What `nrdf retarget` does to a take once it is on the character. It needs Blender."""

import functools
from typing import TYPE_CHECKING

from ..batch.jobs import Onto
from ..errors import NrdfError
from ..work import finish

if TYPE_CHECKING:
    from ..features.retarget.files import Step
    from ..scene.character.character import Character


def _physics(character: "Character") -> list[str]:
    from ..features.physics.physics import Request, apply_physics

    try:
        _, warnings = finish(apply_physics(character.context, character.armature, Request()))
    except NrdfError as error:
        return [f"It got no physics. {error}"]
    return [warning for warning in warnings if warning]


def _loop(character: "Character", place: str) -> list[str]:
    from ..features.loop.loop import SHORTEST, make_loop, take_range

    try:
        return finish(make_loop(character, *take_range(character), SHORTEST, place)).warnings
    except NrdfError as error:
        return [f"It was not made a loop. {error}"]


def _reduce(character: "Character", tolerance: float) -> list[str]:
    from ..features.reduce.reduce import reduce_keys

    try:
        finish(reduce_keys(character, tolerance))
    except NrdfError as error:
        return [f"Its keys were not reduced. {error}"]
    return []


def steps_for(onto: Onto) -> list["Step"]:
    steps: list[Step] = [_physics] * onto.physics
    if onto.loop:
        steps.append(functools.partial(_loop, place=onto.loop))
    if onto.tolerance:
        steps.append(functools.partial(_reduce, tolerance=onto.tolerance))
    return steps
