"""Poses and actions for a character from its reference camera."""

from pathlib import Path

import numpy as np

from ...body.articulation import Posture
from ...body.human import HIPS
from ...errors import NrdfError
from ...formats.keypoints import follow, frame_files, read_frames
from ...formats.takes import check_size
from ...geometry.matrices import Array, Indices
from ...rig.clip import Clip
from ...scene.character.baking import baking
from ...scene.character.character import Character
from ...scene.character.clips import new_clip, scene_rate
from ...scene.character.shapes import posed_bodies_of
from ...scene.character.writing import KeepClear
from ...scene.posing.generator import Generator
from ...scene.posing.idea import Idea
from ...solvers.motion.clean.cleaner import clean
from ...solvers.motion.clean.findings import Strengths
from ...solvers.motion.contacts.ground import estimate_floor
from ...solvers.pose.from_keypoints import LEAST_POINTS, KeypointFitter
from ...work import Work, part_of
from .camera import Reference

_SMOOTHING = 3.0  # Clean's Jitter strength; a detector's points shake more than they show
_FLOOR_SAMPLES = 50  # frames


def _fitter(reference: Reference) -> KeypointFitter:
    generator = reference.generator
    field = generator.character.field()
    return KeypointFitter(field, generator.proposer(field, reference.axes), generator.free(False))


def _homeward(reference: Reference, postures: list[Posture]) -> Array:
    """The shift that brings the poses to where the character stands, and onto its floor."""
    generator = reference.generator
    if not reference.camera.nrdf.follows_pose:
        return np.zeros(3)
    shift = (generator.start.points - postures[0].points)[HIPS].mean(0)
    samples = postures[:: 1 + len(postures) // _FLOOR_SAMPLES]
    their_floor = estimate_floor(np.array([[generator.lowest(posture)] for posture in samples]))
    return shift + (generator.floor - their_floor - shift @ generator.up) * generator.up


def lift_pose(reference: Reference, seed: int, count: int) -> tuple[list[Idea], float]:
    """The alternatives, and the first one's mean distance from the markers in metres."""
    fitter = _fitter(reference)
    found = fitter.alternatives(reference.view(), seed, count)
    best, distance = found[0]
    shift = _homeward(reference, [best])
    reference.shift(shift)
    return [Idea(posture.pose, fitter.free, posture.points[0] + shift) for posture, _ in found], distance


def _clip_of(character: Character, frames: Array, seen: Indices, postures: list[Posture], shift: Array) -> Clip:
    """`postures` is for the frames of index `seen`. The others are dropouts, which the cleaner bridges."""
    poses = np.array([posture.pose for posture in postures])
    hips = np.array([posture.points[HIPS].mean(0) for posture in postures])
    nearest = np.searchsorted(seen, np.arange(len(frames))).clip(max=len(seen) - 1)
    clip = new_clip(character, frames, poses[nearest], hips[nearest] + shift)
    unseen = np.setdiff1d(range(len(frames)), seen)
    clip.local[np.ix_(unseen, np.flatnonzero(clip.carries_body))] = np.nan
    return clip


def lift_action(generator: Generator, folder: Path, person: int, rate: float) -> Work[tuple[str, str]]:
    """Changes the file only at its end. Returns its outcome, and a warning if the rig does not follow."""
    character = generator.character
    pictures = yield from part_of(read_frames(frame_files(folder)), 0, 0.05)
    check_size(len(pictures) * len(character.binding.skeleton))
    people = follow(pictures, person)
    seen = np.flatnonzero([len(points) >= LEAST_POINTS for points in people])
    if not len(seen):
        raise NrdfError(f"{folder.name}: no file has {LEAST_POINTS} points of that person")

    scene = character.context.scene
    rate = rate or scene_rate(scene)
    frames = scene.frame_start + np.arange(len(pictures)) * (scene_rate(scene) / rate)
    with Reference.on_trial(generator) as reference:
        picture = reference.size(pictures[seen[0]].size, people)
        views = [reference.view_of(people[index], *picture) for index in seen]
        postures = yield from part_of(_fitter(reference).motion(views, rate), 0.05, 0.7)
        shift = _homeward(reference, postures)
        clip = _clip_of(character, frames, seen, postures, shift)
        work = clean(
            character.field(), clip, Strengths(jitter=_SMOOTHING), posed_body_at=posed_bodies_of(character)
        )
        clip, _ = yield from part_of(work, 0.7, 0.9)
        poses, points = clip.joints()
        clear = KeepClear(character.field(), character.movable(), posed_bodies_of(character))
        keying = baking(character, folder.name, frames, poses, points[:, HIPS].mean(1), clear)
        missed = yield from part_of(keying, 0.9, 1)
        reference.shift(shift)

    outcome = f"Keyed {len(pictures)} frames"
    if len(seen) < len(pictures):
        outcome += f", of which {len(pictures) - len(seen)} had too few points"
    most_people = max(len(picture.people) for picture in pictures)
    if most_people > 1:
        outcome += f". This is person {person + 1} of {most_people}"
    return outcome, missed
