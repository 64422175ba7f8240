"""Animate from Keypoints: an action from another detector's files."""

from pathlib import Path

import numpy as np

from ...errors import NrdfError
from ...formats.keypoints import follow, frame_files, read_frames
from ...scene.character.clips import scene_rate
from ...scene.posing.generator import Generator
from ...solvers.pose.landmarks import LEAST_POINTS
from ...work import Work, part_of
from .camera import Reference
from .from_shot import Captured, animate


def lift_action(generator: Generator, folder: Path, person: int, rate: float) -> Work[tuple[Captured, str]]:
    """Changes the file only at its end. Also returns its outcome."""
    pictures = yield from part_of(read_frames(frame_files(folder)), 0, 0.05)
    people = follow(pictures, person)
    seen = np.flatnonzero([len(points) >= LEAST_POINTS for points in people])
    if not len(seen):
        raise NrdfError(f"{folder.name}: no file has {LEAST_POINTS} points of that person")
    scene = generator.character.context.scene
    times = np.arange(len(pictures)) / (rate or scene_rate(scene))
    with Reference.on_trial(generator) as reference:
        shot = reference.shot_of(times, people, *reference.size(pictures[seen[0]].size, people))
        frames = scene.frame_start + times * scene_rate(scene)
        captured = yield from part_of(animate(reference, shot, folder.name, frames), 0.05, 1)

    outcome = f"Keyed {len(pictures)} frames"
    if len(seen) < len(pictures):
        outcome += f", of which {len(pictures) - len(seen)} had too few points"
    most_people = max(len(picture.people) for picture in pictures)
    if most_people > 1:
        outcome += f". This is person {person + 1} of {most_people}"
    return captured, outcome
