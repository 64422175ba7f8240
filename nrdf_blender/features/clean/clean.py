"""Cleans a character's action into a new one."""

from dataclasses import dataclass

import numpy as np

from ...errors import NrdfError
from ...formats.takes import check_size
from ...geometry.matrices import Array
from ...scene import compat
from ...scene.animation import inbetween_record, keys
from ...scene.animation.actions import curves_of, playing_strips
from ...scene.armature import channels
from ...scene.character.baking import save_tracks
from ...scene.character.character import Character
from ...scene.character.clips import Tracks, check_writable, is_plain, read_clip, tracks_for
from ...scene.character.shapes import posed_bodies_of
from ...solvers.motion.clean.cleaner import clean
from ...solvers.motion.clean.findings import Repair, Strengths
from ...work import Work, part_of
from .comparison import remember


@dataclass(frozen=True)
class Cleaned:
    frames: Array
    tracks: Tracks
    repairs: list[Repair]


def _key_frames(character: Character, fingers: bool) -> Array:
    """Every frame on which the action has a key for the body, or for its fingers."""
    armature, curves = character.armature, curves_of(character.armature)
    paths = {
        bone.path_from_id(name)
        for part in (character, *character.hands(fingers))
        for bone in part.line()
        for name in ("location", channels.rotation_property(bone))
    }
    times = [keys.points_of(curve)[:, 0] for (path, _), curve in curves.items() if path in paths]
    if not times:
        hint = ". Assign the action of its NLA strip first" if playing_strips(armature) else ""
        raise NrdfError(f'"{armature.name}" has no action with keys on its body{hint}')
    frames = np.unique(np.concatenate(times))
    return frames[np.append(True, np.diff(frames) > keys.SAME_FRAME) & np.isfinite(frames)]


def _free_bones(character: Character, only_selected: bool) -> np.ndarray:
    binding, bones = character.binding, character.armature.pose.bones
    free = np.array([not only_selected or compat.is_selected(bones[name]) for name in binding.skeleton.names])
    wanted = character.selected() if only_selected else set(binding.mapped)
    if not wanted and not any(hand.selected() for hand in character.hands()):
        raise NrdfError(
            f'Only Selected is on, but none of the body\'s bones of "{character.armature.name}" is selected'
        )
    free[np.take(binding.bones, binding.mapped)] = np.isin(
        binding.mapped, list(wanted & {0, *character.movable()})
    )
    for hand in character.hands():
        joints, own = (
            hand.binding.mapped[1:],
            hand.movable() & hand.selected() if only_selected else hand.movable(),
        )
        free[np.take(hand.binding.bones, joints)] = np.isin(joints, list(own))
    locked = {path.rpartition(".")[0] for (path, _), curve in curves_of(character.armature).items() if curve.lock}
    return free & [bones[name].path_from_id() not in locked for name in binding.skeleton.names]


def clean_action(
    character: Character, strengths: Strengths, only_selected: bool, within: tuple[float, float], fingers: bool
) -> Work[Cleaned]:
    """Changes nothing; `apply` does."""
    check_writable(character.armature)
    frames, free = _key_frames(character, fingers), _free_bones(character, only_selected)
    inside = np.flatnonzero((frames > within[0] - keys.SAME_FRAME) & (frames < within[1] + keys.SAME_FRAME))
    if not len(inside):
        raise NrdfError(f'"{character.armature.name}" has no keys from frame {within[0]:g} to {within[1]:g}')
    read, solved = (0.05, 0.95) if is_plain(character) else (0.15, 0.35)
    posed_body_at = posed_bodies_of(character) if strengths.intersections else None
    try:
        check_size(len(frames) * len(free))
        before = yield from part_of(read_clip(character, frames), 0, read)
        after, repairs = yield from part_of(
            clean(character.field(), before, strengths, free, (inside[0], inside[-1]), posed_body_at, fingers),
            read,
            solved,
        )
    except NrdfError as error:
        raise NrdfError(f'"{character.armature.name}": {error}') from None
    part = slice(inside[0], inside[-1] + 1)
    tracks = yield from part_of(
        tracks_for(character, frames[part], before.part(part), after.part(part)), solved, 1
    )
    return Cleaned(frames, tracks, repairs)


def apply(character: Character, cleaned: Cleaned) -> None:
    armature, curves = character.armature, curves_of(character.armature)
    before, bones = armature.animation_data.action, armature.pose.bones
    unkeyed = [
        (b, n, list(getattr(bones[b], n)))
        for b, n in cleaned.tracks
        if (bones[b].path_from_id(n), 0) not in curves
    ]
    with inbetween_record.keeping(armature):
        save_tracks(character, "Clean", cleaned.tracks)
    rows = [(r.kind, r.bone, cleaned.frames[r.first], cleaned.frames[r.last], r.size) for r in cleaned.repairs]
    remember(armature, before, rows, unkeyed)
