"""Animate from Video: follows the person, makes the action, and plays the video behind its camera."""

import math
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...errors import NrdfError
from ...formats.media.filming import Filming
from ...geometry.matrices import Array, Indices
from ...scene import compat
from ...scene.animation.playback import check_replaceable
from ...scene.character.clips import scene_rate
from ...scene.files import as_text
from ...scene.posing.generator import Generator
from ...scene.staging.casting import target_of
from ...solvers.take.shot import Shot
from ...vision.blazepose import BlazePose
from ...vision.tracking import Track, track
from ...work import Work, part_of
from .camera import Reference
from .footage import Footage, opened_video
from .from_picture import detector_for
from .from_shot import Captured, animate, in_words

MAX_SECONDS = 600
_RATE = 30  # pictures a second that are looked at, about
_FEWEST_SEEN = 3  # pictures
_MOVING_CAMERA = 0.02  # of the picture's longer side
_ROUNDING = 1e-6  # seconds
_OFFSET = "image_user.frame_offset"


def _chosen(footage: Footage, filming: Filming) -> Indices:
    times = footage.times
    end = filming.end or times[-1]
    inside = np.flatnonzero((times >= filming.start - _ROUNDING) & (times <= end + _ROUNDING))
    if len(inside) < _FEWEST_SEEN:
        raise NrdfError(
            f"it lasts {times[-1]:.2f} s, and has too few frames from {filming.start:g} s to {end:g} s"
        )
    if (seconds := np.ptp(times[inside])) > MAX_SECONDS:
        raise NrdfError(
            f"it lasts {seconds:,.0f} s, and the limit is {MAX_SECONDS} s. Choose a part with Start and End"
        )
    step = max(1, round(footage.rate / _RATE))
    return inside[::step] if len(inside) > _FEWEST_SEEN * step else inside


def _shot(reference: Reference, found: Track, times: Array, focal_length: float | None) -> Shot:
    """With no `focal_length`, in pixels, it has the camera's."""
    people = [look.points() if look else {} for look in found.looks]
    if focal_length is None:
        return reference.shot_of(times, people, np.zeros(2), found.size)
    in_pixels = Shot.of(times, people)
    return replace(in_pixels, points=(in_pixels.points - found.size / 2) * (1, -1) / focal_length)


def _play_behind(reference: Reference, footage: Footage, start: float, frames: Array) -> None:
    """Blender shows one picture a frame, whatever the rates. So the offset is keyed."""
    image = bpy.data.images.load(str(footage.path))
    background = reference.show(image, footage.shooting)
    background.display_depth = "BACK"
    if footage.first_number is not None:
        image.source = "SEQUENCE"
    user, data = background.image_user, reference.camera.data
    user.frame_start, user.frame_duration, user.use_auto_refresh = int(frames[0]), len(frames), True
    path = f"background_images[{list(data.background_images).index(background)}].{_OFFSET}"
    first = start * footage.rate + (0 if footage.first_number is None else footage.first_number - 1)
    speed = footage.rate / scene_rate(reference.context.scene)
    compat.remove_fcurves(data, [path])
    for frame in frames[[0, -1]]:
        data.keyframe_insert(path, frame=frame)
    curve = compat.find_fcurve(data, path, 0)
    assert curve
    for key in curve.keyframe_points:
        key.co.y, key.interpolation = first + (speed - 1) * (key.co.x - frames[0]), "LINEAR"


def _followed(detector: BlazePose, footage: Footage, filming: Filming) -> Work[tuple[Track, Array]]:
    """Also returns the times of its looks."""
    try:
        chosen = _chosen(footage, filming)
        times = footage.times[chosen]
        found = yield from track(detector, lambda index: footage.picture(chosen[index]), times, filming.person)
        if sum(look is not None for look in found.looks) < _FEWEST_SEEN:
            raise NrdfError("nobody stays in view")
    except NrdfError as error:
        raise NrdfError(f"{footage.path.name}: {error}") from None
    return found, times


def capture_video(
    generator: Generator, path: Path, filming: Filming, models: Path | None = None
) -> Work[tuple[Captured, str]]:
    """Changes the file only at its end. Also returns its outcome."""
    character = generator.character
    check_replaceable(character.armature)
    target_of(character)  # it refuses now, and not after the wait
    scene, detector = character.context.scene, detector_for(character, models)
    with opened_video(path, filming.rate, scene_rate(scene)) as stored:
        footage = stored.turned(filming.turns).mirrored(filming.is_mirrored)
        found, times = yield from part_of(_followed(detector, footage, filming), 0, 0.8)

    frames = scene.frame_start + np.arange(1.0 + math.ceil(np.ptp(times) * scene_rate(scene) - 0.01))
    with Reference.on_trial(generator) as reference:
        sets_lens = (reference.camera.nrdf.follows_pose or filming.lens) and reference.camera.data.type == "PERSP"
        focal_length = footage.focal_length(found.size, filming.lens) if sets_lens else None
        shot = _shot(reference, found, times - times[0], focal_length)
        captured = yield from part_of(animate(reference, shot, as_text(path.stem), frames), 0.8, 1)
    if focal_length:
        reference.set_focal_length(focal_length, found.size)
    _play_behind(reference, footage, times[0], frames)
    reference.look_through()

    if found.camera_travel > _MOVING_CAMERA:
        captured.warnings.insert(
            0, "The camera moves, so the path and the footsteps are wrong. Film from a fixed place"
        )
    if captured.lost:
        captured.warnings.insert(0, f"The person is lost on frames {in_words(captured.lost)}, which are bridged")
    whom = f". This is person {filming.person + 1} of several" if found.has_others else ""
    return captured, f"Keyed frames {frames[0]:.0f} to {frames[-1]:.0f}{whom}"
