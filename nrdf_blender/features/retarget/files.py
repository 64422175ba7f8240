"""Retargets one motion file onto a character's file, for `nrdf retarget`."""

import dataclasses
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...batch import records
from ...batch.files import guarded, read_file
from ...batch.jobs import Job, Onto
from ...batch.records import Result
from ...batch.summary import summary_of_motions
from ...batch.takes import clip_of
from ...collision.human import carriers, default_mesh
from ...collision.surface import Surface
from ...errors import NrdfError
from ...formats.files import replacing
from ...formats.takes import FileTake
from ...geometry.matrices import Z
from ...rig.clip import Clip
from ...scene.character.character import Character
from ...scene.character.clips import read_clip
from ...scene.character.skins import meshes_of
from ...scene.files import open_file, quietly, save_file
from ...solvers.motion.retarget.performance import mirrored, read_performance
from ...solvers.motion.world import World
from ...work import Work, finish
from .options import Options
from .retarget import apply, take_of

_RATES = (1, 240)  # frames a second
_EVEN = 0.01  # of a frame


def open_character(path: Path) -> Character:
    """Of several humanoids in the file, the one with the most meshes. Its own animation is dropped."""
    open_file(path)
    context = bpy.context
    armatures = [obj for obj in context.view_layer.objects if obj.type == "ARMATURE"]
    armatures.sort(key=lambda obj: (len(meshes_of(context, obj)), len(obj.data.bones)), reverse=True)
    problems = []
    for armature in armatures:
        armature.data.pose_position = "POSE"
        try:
            Character.human(context, armature)
        except NrdfError as error:
            problems.append(str(error))
            continue
        if data := armature.animation_data:
            data.use_tweak_mode = False
            for track in list(data.nla_tracks):
                data.nla_tracks.remove(track)
        bpy.data.batch_remove([action for action in bpy.data.actions if not action.library])
        return Character.human(context, armature)
    raise NrdfError(f"{path.name}: {problems[0] if problems else 'it has no armature'}")


def _at_rate(clip: Clip, rate: float) -> Clip:
    """Files may hold their keys at any times."""
    times = clip.times[0] + np.arange(round(np.ptp(clip.times) * rate) + 1) / rate
    if len(times) == len(clip) and np.abs(times - clip.times).max() * rate < _EVEN:
        return clip
    return clip.at(times)


def _rate_of(takes: list[FileTake]) -> float:
    steps = np.concatenate([np.diff(take.times) for take in takes])
    return float(np.clip(1 / np.median(steps), *_RATES).round(2)) if len(steps) else 30.0


def _retarget_take(character: Character, take: FileTake, name: str, rate: float, onto: Onto) -> dict[str, Any]:
    clip = _at_rate(clip_of(take), rate)
    start = clip.placement[0] @ np.append(np.nan_to_num(clip.part(slice(1)).joints()[1][0, 0]), 1)
    placement = clip.placement.copy()
    placement[:, :2, 3] -= start[:2] * (onto.travel != "HIPS")
    clip = dataclasses.replace(clip, placement=placement)
    binding = clip.binding
    surface = Surface(default_mesh(binding, binding.metre), carriers(binding), binding.metre)
    performance = read_performance(character.field(), clip, surface, with_fingers=True)
    if onto.mirror:
        performance = mirrored(performance)

    frames = np.arange(1.0, len(clip) + 1)
    retargeted = finish(take_of(character, name, frames, performance, Options(onto.travel, onto.mirror)))
    warnings = apply(character, retargeted)
    character.armature.animation_data.action.use_fake_user = True
    character.context.scene.frame_start, character.context.scene.frame_end = 1, len(clip)
    played = World(finish(read_clip(character, frames)), Z).motion
    notes = [*take.notes, *filter(None, warnings)]
    return summary_of_motions(take.name, performance.motion, played) | {"notes": notes}


def _retarget_file(job: Job, onto: Onto, out: Path) -> Work[Result]:
    file = read_file(job)
    if isinstance(file, str):
        return records.passed_over(job, file)
    stamp = records.stamp(job, job.source, [])
    character = open_character(Path(onto.character))
    rate = _rate_of(file.takes)
    render = character.context.scene.render
    render.fps, render.fps_base = round(rate), round(rate) / rate

    summaries = []
    problems = []
    for take in file.takes:
        try:
            summaries.append(_retarget_take(character, take, take.name or job.source.stem, rate, onto))
        except NrdfError as error:
            problems.append(f'"{take.name}": {error}' if take.name else str(error))
        yield len(summaries) / len(file.takes)
    if not summaries:
        raise NrdfError(f"{job.source.name}: {problems[0] if problems else 'it has no motion'}")
    summaries[0]["notes"] += [f"A take was left out: {problem}" for problem in problems]

    with replacing(out / job.name) as scratch:
        save_file(scratch)
    result = {"file": job.name, "error": None, "takes": summaries}
    records.save(job, out, stamp, [], result)
    return result


def retarget_file(job: Job) -> Result:
    assert job.onto and job.out
    with quietly(), np.errstate(all="ignore"):
        return finish(guarded(job, _retarget_file(job, job.onto, job.out)))
