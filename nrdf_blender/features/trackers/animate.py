"""A new action for a character from its trackers."""

import dataclasses

from bpy.types import Object

from ...body.human import HIPS
from ...formats.takes import check_size
from ...geometry.matrices import Array, Y
from ...rig.clip import Clip
from ...scene.animation.actions import main_take
from ...scene.animation.playback import check_replaceable
from ...scene.character.baking import baking
from ...scene.character.character import Character
from ...scene.character.clips import new_clip, scene_rate
from ...scene.character.shapes import posed_bodies_of
from ...scene.character.writing import KeepClear
from ...solvers.motion.clean.trackers import steadied
from ...solvers.motion.clearance.depenetration import depenetrate_clip
from ...solvers.motion.trackers.trackers import HEAD, Evidence, track
from ...solvers.take.motion import Motion
from ...work import Work, part_of
from .devices import Room, remember

_UNCALIBRATED = "Its rest pose does not stand, so the body may be wrong. Stand it up, and use Calibrate from Pose"


def _clip_of(character: Character, room: Room, motion: Motion, frames: Array) -> Clip:
    poses = motion.poses.copy()
    poses[:, 0] = room.axes @ poses[:, 0]
    points = room.metre * motion.points @ room.axes.T
    hips = points[:, HIPS].mean(1)
    clip = new_clip(character, frames, poses, hips)
    # Where bones are missing, or arms hang from the neck, the head is a little off by now.
    return clip.posed(poses, hips + points[:, HEAD] - clip.joints()[1][:, HEAD])


def animate(character: Character, objects: dict[int, Object], frames: Array, scale: float) -> Work[list[str]]:
    """Changes the file only at its end. Returns what the user should know."""
    check_replaceable(character.armature)
    check_size(len(frames) * len(character.binding.skeleton))
    field = character.field()
    room = Room(character)
    times = frames / scene_rate(character.context.scene)
    trackers = yield from part_of(room.read(objects, frames, scale), 0, 0.1)
    notes = room.doubts(trackers, scale)

    if character.mapping.from_motion and main_take(character.armature)[0] is None:
        notes.append(_UNCALIBRATED)

    floor = room.floor(trackers[0])
    origin = (floor or 0) * Y
    trackers = [
        steadied(dataclasses.replace(tracker, points=tracker.points - origin), times) for tracker in trackers
    ]
    work = track(field, room.offsets, trackers, times, Evidence(floor=floor is not None))
    motion = (yield from part_of(work, 0.1, 0.6)).shifted(origin[None])

    clip = _clip_of(character, room, motion, frames)
    clip, _ = yield from part_of(
        depenetrate_clip(field, clip, character.movable(), posed_bodies_of(character)), 0.6, 0.8
    )
    poses, points = clip.joints()
    clear = KeepClear(field, character.movable(), posed_bodies_of(character))
    title = f"{character.armature.name} Tracked"
    missed = yield from part_of(baking(character, title, frames, poses, points[:, HIPS].mean(1), clear), 0.8, 1)
    remember(character.armature, objects)
    return [*notes, *filter(None, [character.undriven(), missed])]
