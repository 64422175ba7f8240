"""Retarget Together: several characters play the takes of one capture, in one world."""

import numpy as np
from bpy.types import Context, Object

from ...errors import NrdfError
from ...geometry.matrices import Array
from ...scene.animation.actions import main_take
from ...scene.animation.playback import check_replaceable
from ...scene.character.character import Character
from ...scene.staging.physics import frames_in_words
from ...solvers.motion.retarget.partners import retarget_together
from ...solvers.motion.retarget.retarget import Casting
from ...work import Work, part_of
from .options import Options
from .retarget import KeyedTake, keyed, prepare
from .source import find_source, frames_of, read_source

MOST = 8  # characters


def _sources(context: Context, armatures: list[Object]) -> dict[Object, Object]:
    """By character. A source that is selected too is no character."""
    chosen = {armature.nrdf.retarget_source for armature in armatures}
    armatures = [armature for armature in armatures if armature not in chosen]
    if not 2 <= len(armatures) <= MOST:
        raise NrdfError(f"Select 2 to {MOST} characters, each with its own Source in the Mocap panel")
    sources: dict[Object, Object] = {}
    for armature in armatures:
        if not armature.nrdf.retarget_source:
            raise NrdfError(f'"{armature.name}" has no Source. Pick the armature that has its motion')
        if armature.nrdf.retarget_source in sources.values():
            raise NrdfError(f'"{armature.name}" has the same Source as another character. Give each its own')
        if armature.matrix_world.is_negative:
            raise NrdfError(f'"{armature.name}" is mirrored, so it cannot meet a partner. Apply its scale')
        check_replaceable(armature)
        sources[armature] = find_source(context, armature.nrdf.retarget_source.name, armature)
    return sources


def _shared_frames(sources: list[Object]) -> tuple[Array, str]:
    """From the first frame of any to the last, and a remark if they differ."""
    ends = []
    for source in sources:
        try:
            ends.append(frames_of(source)[[0, -1]])
        except NrdfError as error:
            raise NrdfError(f'"{source.name}": {error}') from None
    first, last = np.min(ends), np.max(ends)
    if np.min(ends, 0)[1] < np.max(ends, 0)[0]:
        raise NrdfError("The takes have no frame in common. Move them onto the same frames")
    short = [
        f'"{source.name}" has only frames {own[0]:.0f} to {own[1]:.0f}, and holds its pose outside them'
        for source, own in zip(sources, ends, strict=True)
        if np.ptp(own) < last - first - 1
    ]
    return np.linspace(first, last, round(last - first) + 1), ". ".join(short)


def takes_together(
    context: Context, armatures: list[Object], options: Options
) -> Work[tuple[list[tuple[Character, KeyedTake]], list[str]]]:
    """Changes nothing. Returns each character with its take, and what the user should know."""
    sources = _sources(context, armatures)
    characters = [Character.human(context, armature) for armature in sources]
    frames, uneven = _shared_frames(list(sources.values()))
    origin = np.array(next(iter(sources.values())).matrix_world.translation.xy)
    castings = []
    for character, source in zip(characters, sources.values(), strict=True):
        _, performance = yield from part_of(read_source(context, source, options, frames, origin), 0, 0.1)
        castings.append(Casting.of(performance, prepare(character, options)))
    together = yield from part_of(retarget_together(characters[0].field(), castings), 0.1, 0.8)
    takes: list[tuple[Character, KeyedTake]] = []
    for character, casting, result in zip(characters, castings, together.takes, strict=True):
        source = sources[character.armature]
        name = f"{(main_take(source)[0] or source).name} on {character.armature.name}"
        keying = keyed(character, name, frames, casting.performance, casting.target, result, options)
        start = 0.8 + 0.2 * len(takes) / len(characters)
        takes.append((character, (yield from part_of(keying, start, start + 0.2 / len(characters)))))
    warnings = [uneven]
    if together.overlapping.any():
        warnings.append(f"They still overlap on {frames_in_words(frames, together.overlapping)}")
    if together.apart.any():
        warnings.append(f"A hand does not get to what it touched on {frames_in_words(frames, together.apart)}")
    return takes, warnings
