"""Edit Take: the original action with its pins, path and ground met, as a new action or a layer."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Action, Context, Object

from ...errors import NrdfError
from ...scene import compat
from ...scene.animation import layers
from ...scene.animation.assigning import assign, supersede, unkeyed_among
from ...scene.animation.playback import check_writable
from ...scene.armature.correctives import corrective_actions
from ...scene.character.baking import save_tracks
from ...scene.character.character import Character
from ...scene.character.hidden_bones import showing_hidden_bones
from ...scene.character.landing import still_touching
from ...scene.character.plain import is_plain
from ...scene.character.shapes import shapes_of
from ...scene.character.writing import Written
from ...scene.pins import pins_of
from ...scene.selection import ground_objects, obstacle_objects
from ...scene.staging.physics import performed, warnings_of
from ...scene.staging.pinned import left_of, pins_in
from ...scene.staging.stage import Stage
from ...scene.staging.take import read_stage, take_frames
from ...scene.staging.writing import written_on
from ...solvers.motion.edit.edit import edit
from ...solvers.motion.edit.goals import Goals
from ...solvers.motion.physics.options import Options
from ...work import Work, finish, part_of
from . import layer, record
from .partners import partners_of, pins_of_partners


@dataclass(frozen=True, eq=False)
class _Solved:
    stage: Stage
    written: Written | None  # None if the take meets its goals as it is
    left: dict[Object, str]  # by pin
    warnings: list[str]


def _solve(character: Character, timing: layers.TakeTiming, physics: bool) -> Work[_Solved]:
    read, solved = (0.05, 0.6) if is_plain(character) else (0.25, 0.4)
    stage = yield from part_of(
        read_stage(character, take_frames(character, unrolled=timing == layers.TakeTiming())), 0, read
    )
    pins = yield from part_of(pins_in(stage, timing), read, read)
    shared = yield from part_of(pins_of_partners(stage, timing), read, read)
    goals = Goals([*pins.values(), *shared], stage.path(), stage.terrain())
    performer = stage.performer()
    edited = yield from part_of(edit(character.field(), performer, goals), read, solved)
    motion, written = edited.motion, None
    warnings = [stage.in_words(remark) for remark in edited.remarks]
    if edited.changed.any() and physics:
        weighing = performed(
            stage, dataclasses.replace(performer, motion=motion), Options(), ~edited.changed[:, None], goals.pins
        )
        result = yield from part_of(weighing, solved, solved)
        motion = result.motion
        warnings += warnings_of(np.array([*map(timing.to_scene, stage.frames)]), result)
    has_company = obstacle_objects(character.armature) != ground_objects(character.armature)
    if edited.changed.any() or has_company:
        cleared = edited.near_pins | has_company | (edited.changed & bool(shapes_of(character).skin.surface.laden))
        motion, written = yield from part_of(written_on(stage, motion, cleared), solved, 1)
        written = written if written.tracks else None

    first, last = sorted(round(timing.to_scene(frame)) for frame in stage.frames[[0, -1]])
    outside = f"outside the take, which has frames {first} to {last}"
    left = {
        empty: left_of(stage, motion, pins[empty], timing) if empty in pins else outside
        for empty in pins_of(character.context.scene, character.armature)
    }
    warnings += [f'"{empty.name}" is {words}' for empty, words in left.items() if words]
    if written and written.stuck is not None:
        warnings.append(still_touching(stage.frames, written.stuck.any(1)))
    return _Solved(stage, written, left, warnings)


def _key(solved: _Solved, written: Written, as_layer: bool) -> tuple[Action, Any]:
    """While the original is assigned. Returns the new action, and its slot."""
    character = solved.stage.character
    armature = character.armature
    original = armature.animation_data.action
    unkeyed = unkeyed_among(armature, written.tracks)
    if as_layer:
        result = layer.key_changes(armature, written.tracks)
    else:
        save_tracks(character, "Edit", written.tracks)
        result = compat.assignment(armature.animation_data)
        action = armature.animation_data.action
        if solved.stage.frames[-1] > action.frame_range[1]:  # a cycle was unrolled
            action.use_frame_range = action.use_cyclic = False
        solved.warnings.append(written.landing.missed(character))
    record.write(result[0], original, unkeyed, as_layer)
    return result


def _edit_one(context: Context, armature: Object, as_layer: bool, physics: bool) -> Work[tuple[str, list[str]]]:
    data = armature.animation_data
    strip, old_track = layers.take_strip(armature), record.layer_track(armature)
    old_correctives = corrective_actions(context, armature)
    with layers.alone(armature, strip) as timing, showing_hidden_bones(context, armature):
        check_writable(armature)
        with record.playing_original(context, armature):
            solved = yield from _solve(Character(context, armature), timing, physics)
        previous = old_track.strips[0].action if old_track else data.action
        if solved.written is None and not record.is_edited(previous):
            nothing = "Add a pin, pick a path, or give it obstacles to stand on"
            raise NrdfError(". ".join(["There is nothing to change in the take", *(solved.warnings or [nothing])]))
        assign(armature, *record.original_of(data.action))
        result = solved.written and _key(solved, solved.written, as_layer)

    if old_track:
        data.nla_tracks.remove(old_track)
    if result and as_layer:
        layer.lay_over(armature, strip or layer.push_down(armature), result)
    if record.is_edited(previous):
        solved.warnings.append(record.retire(previous, result[0] if result else None))
        for key, old in old_correctives.items():
            if old != key.animation_data.action:
                supersede(old, key.animation_data.action)
    for empty, words in solved.left.items():
        empty.nrdf.pin_left = words
    context.view_layer.update()
    if not result:
        return "There is nothing left to change, so the original take plays again", solved.warnings
    return f'Edited the take. "{result[0].name}" plays now', solved.warnings


def edit_take(context: Context, armature: Object, as_layer: bool, physics: bool) -> Work[tuple[str, list[str]]]:
    """Changes the file only after its last yield. Returns the outcome in words, and warnings.

    A partner comes first, as a pin on its bone goes with it. So there is no yield after that.
    """
    partners = partners_of(context.scene, armature)
    if not partners:
        return (yield from _edit_one(context, armature, as_layer, physics))
    remarks = []
    for partner in partners:
        work = _edit_one(context, partner, record.layer_track(partner) is not None, physics)
        try:
            _, warnings = (yield from work) if partner == partners[0] else finish(work)
        except NrdfError as error:
            warnings = [f"It did not come its share of the way. {error}"]
        remarks += [f'"{partner.name}": {warning}' for warning in warnings if warning]
    outcome, warnings = finish(_edit_one(context, armature, as_layer, physics))
    return outcome, warnings + remarks
