"""A new action for a character from its trackers."""

import dataclasses

import numpy as np
from bpy.types import Object

from ...body.human import HIPS, HUMAN, LIMBS
from ...formats.takes import check_size
from ...geometry.matrices import Array, Y, transposed
from ...priors.devices import beside
from ...priors.motion import MotionPrior
from ...scene.animation.actions import check_not_tweaking
from ...scene.character.baking import bake
from ...scene.character.character import Character
from ...scene.character.clips import new_clip, scene_rate
from ...scene.character.shapes import posed_bodies_of
from ...solvers.motion.depenetration import depenetrate_clip
from ...solvers.motion.stepping import stepping
from ...solvers.motion.trackers import HEAD, steadied, track
from ...work import Work, part_of
from .devices import Room, remember

_ANKLE = LIMBS[0][2]


def animate(character: Character, objects: dict[int, Object], frames: Array, scale: float) -> Work[list[str]]:
    """Changes the file only at its end. Returns what the user should know."""
    check_not_tweaking(character.armature)
    check_size(len(frames) * len(character.binding.skeleton))
    field, room, times = character.field(), Room(character), frames / scene_rate(character.context.scene)
    trackers = yield from part_of(room.read(objects, frames, scale), 0, 0.1)
    notes, floor = room.doubts(trackers, scale), room.floor(trackers[0].points[trackers[0].seen])
    trackers = [steadied(dataclasses.replace(t, points=t.points - (floor or 0) * Y), times) for t in trackers]
    ways = frozenset(("path", "guidance", "exact", *["floor"] * (floor is not None)))
    work = track(beside(field, "body-motion", MotionPrior), room.offsets, trackers, times, ways)
    poses, points = yield from part_of(work, 0.1, 0.6)
    toe = room.offsets[HUMAN.children(_ANKLE)[0], 1]
    soles = np.array([max(0.05, 0.02 - toe), max(0.05 + toe, 0.02)]) * (np.nan if floor is None else 1)
    poses = stepping(poses, points, times, soles, [side for side in (0, 1) if LIMBS[side][2] not in objects])
    poses[:, 0], hips = (
        room.axes @ poses[:, 0],
        (points[:, HIPS].mean(1) + (floor or 0) * Y) @ transposed(room.axes),
    )
    clip = new_clip(character, frames, poses, hips * room.metre)
    # Where bones are missing, or arms hang from the neck, the head is a little off by now.
    head = (points[:, HEAD] + (floor or 0) * Y) @ transposed(room.axes) * room.metre
    clip = clip.posed(poses, hips * room.metre + head - clip.joints()[1][:, HEAD])
    clip, _ = yield from part_of(
        depenetrate_clip(field, clip, character.movable(), posed_bodies_of(character)), 0.6, 1
    )
    poses, points = clip.joints()
    bake(character, f"{character.armature.name} Tracked", frames, poses, points[:, HIPS].mean(1))
    remember(character.armature, objects)
    return [*notes, *filter(None, [character.undriven()])]
