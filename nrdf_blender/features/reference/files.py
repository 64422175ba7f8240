"""Makes a character's file from one video, for `nrdf capture`."""

from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from ...batch import records
from ...batch.files import guarded
from ...batch.jobs import Job, Onto
from ...batch.records import Result
from ...batch.summary import summary_of_motions
from ...geometry.matrices import Z
from ...scene.animation.contact_list import Contact
from ...scene.character.character import Character
from ...scene.character.clips import read_clip, scene_rate
from ...scene.character_files import companions_of, open_character
from ...scene.exporting import SavedTake, save_character
from ...scene.files import quietly
from ...scene.meshes.figures import add_mannequin
from ...scene.posing.generator import Generator
from ...solvers.motion.world import World
from ...work import Work, finish
from .from_video import capture_video

ListContacts = Callable[[Object, list[Contact]], None]
_RATE = 30  # frames a second, unless the character's own .blend has another


def _character(onto: Onto) -> Character:
    if onto.character:
        return open_character(Path(onto.character))
    bpy.ops.wm.read_homefile(use_empty=True)
    return Character.human(bpy.context, add_mannequin(bpy.context))


def _capture_file(job: Job, list_contacts: ListContacts) -> Work[Result]:
    assert job.onto and job.onto.filming and job.out
    onto, target = job.onto, job.out / job.name
    character = _character(onto)
    scene, armature = character.context.scene, character.armature
    if not onto.character.lower().endswith(".blend"):
        scene.render.fps, scene.render.fps_base = _RATE, 1
    companions = companions_of(Path(onto.character)) if onto.character else []
    stamp = records.stamp(job, job.source, companions)

    models = Path(onto.detector) if onto.detector else None
    captured, _ = yield from capture_video(Generator(character), job.source, job.onto.filming, models)
    if target.suffix == ".blend":
        list_contacts(armature, captured.contacts)
    scene.frame_end = int(captured.frames[-1])
    played = World(finish(read_clip(character, captured.frames)), Z).motion
    save_character(
        target, armature, [SavedTake(armature.animation_data.action, np.ptp(captured.frames) / scene_rate(scene))]
    )

    summary = summary_of_motions("", captured.performance.motion, played)
    result = {"file": job.name, "error": None, "takes": [summary | {"notes": [*filter(None, captured.warnings)]}]}
    records.save(job, job.out, stamp, companions, result)
    return result


def capture_file(job: Job, list_contacts: ListContacts) -> Result:
    with quietly(), np.errstate(all="ignore"):
        return finish(guarded(job, _capture_file(job, list_contacts)))
