"""Poses and actions for a character from its reference camera."""

from pathlib import Path

import numpy as np

from ...body.articulation import Posture
from ...body.human import HIPS
from ...errors import NrdfError
from ...formats.keypoints import follow, frame_files, read_keypoints
from ...formats.takes import check_size
from ...geometry.matrices import Array, matrix_to_quat, quat_to_matrix
from ...scene.character.baking import bake
from ...scene.character.clips import new_clip, scene_rate
from ...scene.character.shapes import posed_bodies_of
from ...solvers.curves.splines import resampled_quats
from ...solvers.motion.clean.cleaner import clean
from ...solvers.motion.clean.findings import Strengths
from ...solvers.pose.from_keypoints import LEAST_POINTS, Lifter
from ...work import Work, part_of
from ..generate.generator import Generator
from ..generate.idea import Idea
from .camera import Reference

_SMOOTHING = 3.0  # a detector's points shake more than they show


def _lifter(reference: Reference) -> Lifter:
    generator, field = reference.generator, reference.generator.character.field()
    return Lifter(field, generator.proposer(field, reference.axes), generator.metre, generator.free(False))


def _homeward(reference: Reference, postures: list[Posture]) -> Array:
    """The shift that brings the poses to where the character stands, and onto its floor."""
    generator = reference.generator
    if not reference.camera.nrdf.follows_pose:
        return np.zeros(3)
    shift = (generator.start.points - postures[0].points)[HIPS].mean(0)
    lowest = np.percentile([generator.lowest(own) for own in postures[:: 1 + len(postures) // 50]], 30)
    return shift + (generator.floor - lowest - shift @ generator.up) * generator.up


def lift_pose(reference: Reference, seed: int, count: int) -> tuple[list[Idea], float]:
    """The alternatives, and the first one's mean distance from the markers in metres."""
    lifter = _lifter(reference)
    found = lifter.alternatives(reference.view(), seed, count)
    reference.shift(shift := _homeward(reference, [found[0][0]]))
    return [Idea(own.pose, lifter.free, own.points[0] + shift) for own, _ in found], found[0][1]


def lift_action(generator: Generator, folder: Path, person: int, rate: float) -> Work[str]:
    """Changes the file only at its end. Returns what to tell the user."""
    character, files, pictures = generator.character, frame_files(folder), []
    check_size(len(files) * len(character.binding.skeleton))
    for path in files:
        pictures.append(read_keypoints(path))
        yield 0.05 * len(pictures) / len(files)
    people = follow(pictures, person)
    seen = np.flatnonzero([len(own) >= LEAST_POINTS for own in people])
    if not len(seen):
        raise NrdfError(f"{folder.name}: no file has {LEAST_POINTS} points of that person")
    scene = character.context.scene
    with Reference.on_trial(generator) as reference:
        picture = reference.size(pictures[seen[0]].size, people)
        views = [reference.view_of(people[index], *picture) for index in seen]
        postures = yield from part_of(_lifter(reference).motion(views, rate or scene_rate(scene)), 0.05, 0.7)
        shift, every = _homeward(reference, postures), np.arange(len(files), dtype=float)
        frames = scene.frame_start + every * (scene_rate(scene) / rate if rate else 1)
        quats = resampled_quats(every[seen], matrix_to_quat(np.array([own.pose for own in postures])), every)
        hips = np.transpose(
            [np.interp(every, seen, own) for own in np.transpose([p.points[HIPS].mean(0) for p in postures])]
        )
        clip = new_clip(character, frames, quat_to_matrix(quats), hips + shift)
        if len(seen) < len(files):  # the cleaner bridges these
            clip.local[np.ix_(np.setdiff1d(range(len(files)), seen), np.flatnonzero(clip.carries_body))] = np.nan
        work = clean(
            character.field(), clip, Strengths(jitter=_SMOOTHING), posed_body_at=posed_bodies_of(character)
        )
        poses, points = (yield from part_of(work, 0.7, 1))[0].joints()
        bake(character, folder.name, frames, poses, points[:, HIPS].mean(1))
        reference.shift(shift)
    outcome, most = f"Keyed {len(files)} frames", max(len(own.people) for own in pictures)
    outcome += f", of which {len(files) - len(seen)} had too few points" * (len(seen) < len(files))
    return outcome + f". This is person {person + 1} of {most}" * (most > 1)
