"""A new action from what a still camera saw, with the reference camera where that one stood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ...body.human import HIPS
from ...formats.takes import check_size
from ...geometry.matrices import Y_UP_TO_Z_UP, Array, Mask, X, Y, Z, rotation_of, split_tilt
from ...scene.animation.contact_list import Contact, spans_to_contacts
from ...scene.animation.lost_frames import mark_lost
from ...scene.character.baking import baking, refresh
from ...scene.character.clips import scene_rate
from ...scene.character.writing import KeepClear
from ...scene.staging.casting import target_of
from ...scene.staging.grounding import on_the_set
from ...solvers.curves.runs import runs
from ...solvers.motion.contacts.spans import spans_of
from ...solvers.motion.retarget.performance import Performance
from ...solvers.motion.retarget.retarget import Target, retarget, standing
from ...solvers.motion.video.capture import capture
from ...solvers.motion.video.playing import performance_of
from ...solvers.motion.world import World
from ...solvers.take.shot import NAMES, Shot
from ...work import Work, part_of
from .camera import Reference

_POOR_FIT = 0.07  # metres from the points
_GLITCH = 5  # frames; a miss for under half of these is the detector's, and the solve has passed over it
_MOSTLY = 0.5  # of the frames
_LISTED = 3  # stretches of frames that a message names
_ANKLES = [NAMES.index(name) for name in ("left_ankle", "right_ankle")]


@dataclass(frozen=True, eq=False)
class Captured:
    frames: Array
    performance: Performance
    contacts: list[Contact]
    lost: list[tuple[float, float]]  # frames
    warnings: list[str]


def stretches_of(frames: Array, chosen: Mask) -> list[tuple[float, float]]:
    return [(float(frames[first]), float(frames[last])) for first, last in runs(chosen)]


def in_words(stretches: list[tuple[float, float]]) -> str:
    names = [f"{first:.0f}" if last - first < 1 else f"{first:.0f}-{last:.0f}" for first, last in stretches]
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more stretches" if names[_LISTED:] else "")


def _doubts(shot: Shot, misses: Array, frames: Array) -> list[str]:
    """`frames` are those of the shot's times."""
    doubts = []
    if (shot.confidence[shot.is_seen][:, _ANKLES] == 0).all(1).mean() > _MOSTLY:
        doubts.append("The feet are mostly out of view, so the legs and the floor are a guess")
    if (poor := median_filter(misses, _GLITCH, mode="nearest") > _POOR_FIT).any():
        doubts.append(
            f"Check frames {in_words(stretches_of(frames, poor))}, where the pose fits the picture poorly"
        )
    return doubts


def _placed(reference: Reference, target: Target, performance: Performance) -> tuple[Performance, Target, Array]:
    """Retarget measures from the character's origin. Also returns the camera's place in Blender's world.

    Our own camera goes where the take starts on the character's spot. The user's stays, and the floor comes to it.
    """
    world, (origin, _) = World(target.at_rest, Z), standing(target)
    camera = -performance.floor * Y
    if reference.camera.nrdf.follows_pose:
        hips = world.located(reference.generator.start.points[HIPS].mean(0))
        shift = (hips - origin - performance.motion.points[0, HIPS].mean(0)) * (X + Z)
    else:
        shift = world.from_scene[:3, :3] @ reference.camera.matrix_world.translation - origin - camera
        target = replace(target, floor=float(world.in_scene(origin + shift)[2]))
        shift = shift * (X + Z)
    moved = replace(performance, motion=performance.motion.shifted(shift[None]))
    return moved, target, world.in_scene(origin + shift + camera)


def animate(reference: Reference, shot: Shot, name: str, frames: Array) -> Work[Captured]:
    """The shot's time 0 is the first of `frames`. The file changes only after the last yield."""
    character = reference.generator.character
    check_size(len(frames) * len(character.binding.skeleton))
    field, target, rate = character.field(), target_of(character), scene_rate(character.context.scene)
    is_ours = reference.camera.nrdf.follows_pose
    axes = Y_UP_TO_Z_UP.T @ rotation_of(np.array(reference.camera.matrix_world, float))
    found = yield from part_of(capture(field, shot, None if is_ours else axes), 0, 0.5)
    heading = split_tilt(axes)[0] if is_ours else np.eye(3)
    upright = found.motion.turned(heading, np.zeros(3))
    performance = performance_of(field, upright, (frames - frames[0]) / rate)
    performance, target, camera_place = _placed(reference, target, performance)

    played = yield from part_of(retarget(field, performance, target), 0.5, 0.8)
    clip, remarks = yield from part_of(on_the_set(character, frames, played.clip), 0.8, 0.85)
    poses, points = clip.joints()
    clear = KeepClear(field, target.movable, target.posed_body_at)
    missed = yield from part_of(baking(character, name, frames, poses, points[:, HIPS].mean(1), clear), 0.85, 1)

    reference.place(Y_UP_TO_Z_UP @ heading @ found.camera, camera_place)
    shot_frames = frames[0] + rate * shot.times
    lost = stretches_of(shot_frames, ~shot.is_seen)
    mark_lost(character.armature.animation_data.action, lost)
    refresh(character)
    spans = spans_of(performance.motion, performance.contacts, np.zeros(len(frames), bool))
    warnings = [*_doubts(shot, found.misses(shot), shot_frames), *remarks, missed, character.undriven()]
    return Captured(frames, performance, spans_to_contacts(spans, frames), lost, warnings)
