"""Retargets one or all of a source's takes onto a character, each into a new action."""

import contextlib
import dataclasses
from dataclasses import dataclass

from bpy.types import Action, Object

from ...errors import NrdfError
from ...geometry.matrices import Array
from ...scene.animation.actions import curves_of, main_take, mark_cyclic
from ...scene.animation.assigning import playing_alone
from ...scene.animation.made_for import mark_made_for
from ...scene.animation.modifiers import repeat
from ...scene.animation.playback import check_replaceable
from ...scene.character.baking import refresh, start_take, thinned
from ...scene.character.character import Character
from ...scene.character.landing import still_touching
from ...scene.character.plain import is_plain
from ...scene.character.root_motion import RootPath, root_bone
from ...scene.character.shapes import posed_bodies_on_the_set
from ...scene.character.writing import KeepClear, Written, write_take
from ...scene.selection import obstacle_objects
from ...scene.staging.casting import target_of
from ...scene.staging.grounding import on_the_set
from ...solvers.motion.clearance.depenetration import depenetrate_clip
from ...solvers.motion.cycles import is_closed
from ...solvers.motion.retarget.performance import Performance
from ...solvers.motion.retarget.retarget import Retargeted, Target, retarget
from ...solvers.motion.travel import travel_of
from ...work import Work, part_of
from .options import Options
from .source import actions_of, read_source


@dataclass(frozen=True, eq=False)
class KeyedTake:
    """Ready to be keyed."""

    name: str
    frames: Array
    written: Written
    warnings: list[str]
    repeats: bool = False


def prepare(character: Character, options: Options) -> Target:
    character.binding = character.mapping.for_new_take or character.binding
    character.find_controls()
    if options.travel == "ROOT" and root_bone(character) is None:
        name = character.armature.name
        raise NrdfError(f'"{name}" has no free root bone above its hips. Add one, or let the hips travel')
    return target_of(character)


def take_of(
    character: Character, name: str, frames: Array, performance: Performance, options: Options
) -> Work[KeyedTake]:
    target = prepare(character, options)
    solved = 0.95 if is_plain(character) else 0.3
    result = yield from part_of(retarget(character.field(), performance, target), 0, solved)
    return (yield from part_of(keyed(character, name, frames, performance, target, result, options), solved, 1))


def keyed(
    character: Character,
    name: str,
    frames: Array,
    performance: Performance,
    target: Target,
    result: Retargeted,
    options: Options,
) -> Work[KeyedTake]:
    """Puts it on the set, and finds the controls' values."""
    root = root_bone(character) if options.travel == "ROOT" else None
    bodies, penetrating = target.posed_body_at, result.penetrating
    clip, warnings = result.clip, list[str]()
    if options.travel == "IN_PLACE":
        poses, points = clip.joints()
        clip = clip.posed(poses, points[:, clip.binding.centre].mean(1) - travel_of(clip)[:, :3, 3])
    else:
        clip, warnings = yield from part_of(on_the_set(character, frames, clip), 0, 0.1)
        if obstacle_objects(character.armature):
            bodies = yield from part_of(posed_bodies_on_the_set(character, frames), 0.1, 0.2)
            clip, stuck = yield from part_of(
                depenetrate_clip(character.field(), clip, target.movable, bodies), 0.2, 0.5
            )
            penetrating = stuck.any(1)
    path = RootPath.under(root, clip) if root else None
    clear = KeepClear(character.field(), target.movable, bodies)
    written = yield from part_of(write_take(character, frames, clip, options.fingers, path, clear), 0.5, 1)

    if performance.is_still:
        warnings.append("The source has no motion: its body holds one pose throughout")
    if performance.dropouts:
        warnings.append(f"{performance.dropouts} frames of the source hold no valid pose. Clean it first")
    warnings.append(still_touching(frames, penetrating if written.stuck is None else written.stuck.any(1)))
    return KeyedTake(name + " Mirrored" * options.mirror, frames, written, warnings)


def _retarget_take(
    character: Character, source: Object, action: Action | None, options: Options
) -> Work[KeyedTake]:
    """Of one action, or else of whatever the source plays."""
    with playing_alone(source, action) if action else contextlib.nullcontext():
        frames, performance = yield from part_of(read_source(character.context, source, options), 0, 0.1)
    played = action or main_take(source)[0]
    name = f"{(played or source).name} on {character.armature.name}"
    take = yield from part_of(take_of(character, name, frames, performance, options), 0.1, 1)
    return dataclasses.replace(take, repeats=bool(played and played.use_cyclic) and is_closed(performance.motion))


def retarget_takes(
    character: Character, source: Object, options: Options
) -> Work[tuple[list[KeyedTake], list[str]]]:
    """Changes nothing; `apply` does. Returns the takes, and what the user should know."""
    armature = character.armature
    check_replaceable(armature)
    if not options.all_actions:
        return [(yield from _retarget_take(character, source, None, options))], []

    Character.human(character.context, source)
    actions = actions_of(source)
    playing = main_take(source)[0]
    actions.sort(key=lambda action: action == playing)  # the last one stays assigned
    takes = []
    problems = []
    for done, action in enumerate(actions):
        try:
            work = _retarget_take(character, source, action, options)
            takes.append((yield from part_of(work, done / len(actions), (done + 1) / len(actions))))
        except NrdfError as error:
            problems.append(f'"{action.name}" was left out. {error}')
    if not takes:
        raise NrdfError(". ".join(problems) or f'"{source.name}" has no motion: no action is made for its bones')
    return takes, problems


def apply(character: Character, take: KeyedTake) -> list[str]:
    """The character gets the take as a new action. Returns its warnings."""
    armature = character.armature
    start_take(character, take.name, thinned(take.written.tracks))
    mark_made_for(armature.animation_data.action, armature)
    if take.repeats:
        mark_cyclic(armature.animation_data.action, take.frames[0], take.frames[-1])
        for curve in curves_of(armature).values():
            repeat(curve)
    refresh(character)
    return [*take.warnings, take.written.landing.missed(character)]
