"""Retargets one motion file onto a character's file, for `nrdf retarget`."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...batch import records
from ...batch.files import guarded, read_file
from ...batch.jobs import Job, Onto, Settings
from ...batch.records import Result
from ...batch.summary import summary_of_motions
from ...batch.takes import clean_take, clip_of
from ...collision.human import default_surface
from ...errors import NrdfError
from ...formats.takes import FileTake, check_size
from ...geometry.matrices import Z
from ...rig.clip import Clip
from ...scene.character.character import Character
from ...scene.character.clips import read_clip
from ...scene.character_files import companions_of, open_character
from ...scene.exporting import SavedTake, save_character
from ...scene.files import as_text, quietly
from ...solvers.motion.retarget.performance import Performance, mirrored, read_performance
from ...solvers.motion.world import World
from ...work import Work, finish
from .options import Options
from .retarget import apply, take_of

Step = Callable[[Character], list[str]]  # changes its action, and returns warnings
_BAKED_AGAIN = "Its keys were reduced, but Blender's exporter writes FBX with one on every frame"
_FASTEST_RATE = 240.0  # frames a second
_USUAL_RATE, _SPARSE_RATE = 30.0, 10.0  # keys that usually come more slowly than the second are poses, not frames
_EVEN = 0.01  # of a frame


def _at_rate(clip: Clip, rate: float) -> Clip:
    """Files may hold their keys at any times. It lasts as long, so its frames may be a little off that rate."""
    count = max(round(np.ptp(clip.times) * rate), len(clip) > 1) + 1
    check_size(count * clip.local.shape[1])
    times = np.linspace(clip.times[0], clip.times[-1], count)
    if len(times) == len(clip) and np.abs(times - clip.times).max() * rate < _EVEN:
        return clip
    return clip.at(times)


def _rate_of(takes: list[FileTake]) -> float:
    steps = np.concatenate([np.diff(take.times) for take in takes])
    rate = 1 / np.median(steps) if len(steps) else 0
    return min(round(float(rate), 3), _FASTEST_RATE) if rate >= _SPARSE_RATE else _USUAL_RATE


def _cleaned(character: Character, take: FileTake) -> tuple[FileTake, dict[str, Any]]:
    """With the findings, for the report."""
    local, (summary, *_) = finish(clean_take(character.field(), take, Settings()))
    return dataclasses.replace(take, local=local), {name: summary[name] for name in ("repairs", "left")}


def _performance_of(character: Character, clip: Clip, onto: Onto) -> Performance:
    start = clip.placement[0] @ np.append(np.nan_to_num(clip.part(slice(1)).joints()[1][0, 0]), 1)
    placement = clip.placement.copy()
    placement[:, :2, 3] -= start[:2] * (onto.travel != "HIPS")
    clip = dataclasses.replace(clip, placement=placement)
    performance = read_performance(character.field(), clip, default_surface(clip.binding), with_fingers=True)
    return mirrored(performance) if onto.mirror else performance


def _after_steps(character: Character, steps: Sequence[Step]) -> list[str]:
    """Only the last action stays, under the first one's name."""
    data = character.armature.animation_data
    notes = []
    for step in steps:
        before = data.action
        notes += step(character)
        if data.action != before:
            name = before.name
            bpy.data.actions.remove(before)
            data.action.name = name
    return notes


def _retarget_take(
    character: Character, take: FileTake, name: str, rate: float, onto: Onto, steps: Sequence[Step]
) -> tuple[SavedTake, dict[str, Any]]:
    clip = _at_rate(clip_of(take), rate)
    findings: dict[str, Any] = {}
    if onto.cleans:
        take, findings = _cleaned(character, take)
        clip = _at_rate(clip_of(take), rate)
    performance = _performance_of(character, clip, onto)
    frames = np.arange(1.0, len(clip) + 1)
    retargeted = finish(take_of(character, name, frames, performance, Options(onto.travel, onto.mirror)))
    warnings = apply(character, retargeted)
    played = World(finish(read_clip(character, frames)), Z).motion
    warnings += _after_steps(character, steps)

    action = character.armature.animation_data.action
    action.use_fake_user = True
    if performance.is_still:  # it has one key, and no length of its own
        action.use_frame_range, action.frame_range = True, (1, max(2, len(clip)))
    first, last = action.frame_range
    character.context.scene.frame_start, character.context.scene.frame_end = int(first), int(last)
    seconds = (last - first) * np.ptp(clip.times) / max(1, len(clip) - 1)
    summary = summary_of_motions(take.name, performance.motion, played)
    return SavedTake(action, seconds), summary | findings | {"notes": [*take.notes, *filter(None, warnings)]}


def _retarget_file(job: Job, onto: Onto, out: Path, steps: Sequence[Step]) -> Work[Result]:
    file = read_file(job)
    if isinstance(file, str):
        return records.passed_over(job, file)
    character = open_character(Path(onto.character))
    companions = [*(name.as_posix() for name in file.companions), *companions_of(Path(onto.character))]
    stamp = records.stamp(job, job.source, companions)
    rate = _rate_of(file.takes)
    render = character.context.scene.render
    render.fps, render.fps_base = round(rate), round(rate) / rate

    saved = []
    summaries = []
    problems = []
    for take in file.takes:
        try:
            own, summary = _retarget_take(
                character, take, as_text(take.name or job.source.stem), rate, onto, steps
            )
            saved.append(own)
            summaries.append(summary)
        except NrdfError as error:
            problems.append(f'"{take.name}": {error}' if take.name else str(error))
        yield len(summaries) / len(file.takes)
    if not summaries:
        raise NrdfError(f"{job.source.name}: {problems[0] if problems else 'it has no motion'}")
    summaries[0]["notes"] += [f"A take was left out: {problem}" for problem in problems]

    target = out / job.name
    if onto.tolerance and target.suffix == ".fbx":
        summaries[0]["notes"].append(_BAKED_AGAIN)
    save_character(target, character.armature, saved)
    result = {"file": job.name, "error": None, "takes": summaries}
    records.save(job, out, stamp, companions, result)
    return result


def retarget_file(job: Job, steps: Sequence[Step] = ()) -> Result:
    """The `steps` work on each take once it is on the character."""
    assert job.onto and job.out
    with quietly(), np.errstate(all="ignore"):
        return finish(guarded(job, _retarget_file(job, job.onto, job.out, steps)))
