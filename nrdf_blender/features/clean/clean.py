"""Cleans a character's action into a new one."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object

from ...collision.pairs import collision_pairs
from ...errors import NrdfError
from ...formats.takes import check_size
from ...geometry.matrices import Array, Mask
from ...scene.animation import inbetween_record
from ...scene.animation.assigning import unkeyed_among
from ...scene.animation.contact_list import Contact, contacts_to_spans, spans_to_contacts
from ...scene.animation.layers import TakeTiming
from ...scene.animation.playback import check_writable
from ...scene.animation.ranges import Borders
from ...scene.character.baking import save_tracks
from ...scene.character.character import Character
from ...scene.character.clips import Tracks, read_clip
from ...scene.character.hidden_bones import showing_hidden_bones
from ...scene.character.landing import Landing
from ...scene.character.plain import is_plain
from ...scene.character.seen import Seen
from ...scene.character.shapes import posed_bodies_of
from ...scene.character.writing import KeepClear, write_changes
from ...solvers.curves.runs import runs
from ...solvers.motion.clean.cleaner import Scope, clean
from ...solvers.motion.clean.findings import Findings, Repair
from ...work import Work, part_of
from . import comparison, record, scope
from .floor import on_the_ground
from .ghost import Ghost, remember
from .options import Options
from .record import Recipe

# The shares of the time that have passed when the take is read, and when it is solved.
_PLAIN_RIG_PROGRESS = (0.05, 0.95)
_CONTROL_RIG_PROGRESS = (0.25, 0.45)


@dataclass(frozen=True)
class Cleaned:
    character: Character
    options: Options
    frames: Array  # of every sample of the take
    borders: Borders
    tracks: Tracks
    findings: Findings
    contacts: list[Contact]
    landing: Landing
    ghost: Ghost


def _keeping_clear(
    character: Character, options: Options, free: Mask, span: tuple[int, int], count: int
) -> KeepClear | None:
    """The ends of a range stay as they are."""
    if options.strengths.intersections < 1:
        return None
    binding = character.binding
    pinned = np.zeros((span[1] + 1 - span[0], len(collision_pairs(binding.tree).limbs)), bool)
    pinned[0] |= span[0] > 0
    pinned[-1] |= span[1] < count - 1
    movable = {joint for joint in binding.mapped if free[binding.bones[joint]]}
    return KeepClear(character.field(), movable, posed_bodies_of(character), pinned)


def _with_stuck(character: Character, repairs: list[Repair], stuck: Mask, first: int) -> list[Repair]:
    """The limbs that the real skin leaves in something take the place of those that the cleaner expected."""
    kept = [repair for repair in repairs if repair.kind != "stuck"]
    for chain, is_stuck in zip(collision_pairs(character.binding.tree).limbs, stuck.T, strict=True):
        bone = character.binding.bone_name(chain[1])
        kept += [Repair("stuck", bone, first + start, first + end) for start, end in runs(is_stuck)]
    return sorted(kept, key=lambda repair: (repair.first, repair.last))


def _clean_character(character: Character, options: Options, contacts: list[Contact] | None) -> Work[Cleaned]:
    frames = scope.key_frames(character, options.fingers)
    free = scope.free_bones(character, options)
    span = scope.samples_in_range(character, frames, options)
    spans = None if contacts is None else contacts_to_spans(contacts, frames)
    posed_body_at = posed_bodies_of(character) if options.strengths.intersections else None
    read, solved = _PLAIN_RIG_PROGRESS if is_plain(character) else _CONTROL_RIG_PROGRESS
    seen = Seen(character, with_skin=options.strengths.intersections >= 1)
    try:
        check_size(len(frames) * len(free))
        before = yield from part_of(read_clip(character, frames, seen), 0, read)
        allowed = Scope(free, span, options.fingers, spans)
        solving = clean(character.field(), before, options.strengths, allowed, posed_body_at)
        after, findings = yield from part_of(solving, read, solved)
    except NrdfError as error:
        raise NrdfError(f'"{character.armature.name}": {error}') from None

    if options.strengths.feet:
        is_whole = span == (0, len(frames) - 1)
        may_move = is_whole and after.root >= 0 and free[after.root] and options.strengths.root != "KEEP"
        after = yield from part_of(on_the_ground(character, frames, after, findings, may_move), solved, solved)

    inside = slice(span[0], span[1] + 1)
    clear = _keeping_clear(character, options, free, span, len(frames))
    writing = write_changes(character, frames[inside], before.part(inside), after.part(inside), clear, seen)
    written = yield from part_of(writing, solved, 1)
    if written.stuck is not None:
        findings.repairs = _with_stuck(character, findings.repairs, written.stuck, span[0])
    if contacts is None:
        contacts = spans_to_contacts(findings.contacts, frames)
    borders = scope.borders_of(frames, span, options)
    points = [before.binding.points(before.rig_poses(chunk)).astype(np.float32) for chunk in before.chunks()]
    ghost = Ghost(frames, np.concatenate(points))
    return Cleaned(character, options, frames, borders, written.tracks, findings, contacts, written.landing, ghost)


def clean_action(
    context: Context, armature: Object, options: Options, contacts: list[Contact] | None = None
) -> Work[Cleaned]:
    """Changes nothing; `apply` does. `contacts` stand in for those that would be found."""
    check_writable(armature)
    with showing_hidden_bones(context, armature):
        return (yield from _clean_character(Character(context, armature), options, contacts))


def apply(cleaned: Cleaned, timing: TakeTiming) -> str:
    """The armature gets a repaired copy of its action. Returns a warning if the rig does not follow it."""
    armature = cleaned.character.armature
    original = armature.animation_data.action
    unkeyed = unkeyed_among(armature, cleaned.tracks)
    with inbetween_record.keeping(armature):
        save_tracks(cleaned.character, "Clean", cleaned.tracks, cleaned.borders)
    record.write(armature, original, Recipe(cleaned.options, unkeyed), cleaned.contacts)
    comparison.remember(armature, original, unkeyed)
    remember(armature, original.session_uid, cleaned.ghost)
    comparison.list_findings(armature, cleaned.findings, [timing.to_scene(frame) for frame in cleaned.frames])
    if not cleaned.tracks or is_plain(cleaned.character):
        return ""
    return cleaned.landing.missed(cleaned.character)
