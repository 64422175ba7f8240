"""Join Takes: another action goes on from the assigned one, in a new action."""

import dataclasses

import numpy as np
from bpy.types import Action, Context, Object

from ...errors import NrdfError
from ...rig.clip import Clip
from ...scene import compat
from ...scene.animation.assigning import playing_alone
from ...scene.animation.playback import check_replaceable
from ...scene.character.baking import refresh, start_take, thinned
from ...scene.character.character import Character
from ...scene.character.clips import scene_rate
from ...scene.character.root_motion import RootPath
from ...scene.character.writing import write_take
from ...scene.staging.stage import Stage
from ...scene.staging.take import read_stage, take_frames
from ...solvers.motion.edit.joining import Seam, best_seam, joined, spliced
from ...solvers.motion.world import World
from ...solvers.take.contacts import Contacts
from ...work import Work, part_of

_UNLIKE = 0.2  # metres of an adult between the joints of two takes, at which a blend shows
_STILL = 1e-5


def _read(context: Context, armature: Object) -> Work[tuple[Stage, Contacts]]:
    character = Character(context, armature)
    first, last = take_frames(character)[[0, -1]]
    stage = yield from read_stage(character, np.arange(np.ceil(first), last + 0.5))
    if np.ptp(stage.world.given.placement, axis=0).max() > _STILL:
        raise NrdfError(f'"{armature.animation_data.action.name}" moves the object itself. Retarget it first')
    return stage, stage.performer().contacts


def _bones_joined(first: Clip, second: Clip, seam: Seam, rate: float) -> Clip:
    """Fingers and other bones cross over as the body does."""
    local = spliced(seam, first.local, second.local)
    times = first.times[0] + np.arange(len(local)) / rate
    return dataclasses.replace(
        first, times=times, local=local, placement=first.placement[np.zeros(len(local), int)]
    )


def join_takes(context: Context, armature: Object, action: Action) -> Work[tuple[str, list[str]]]:
    """Returns the outcome in words, and warnings."""
    check_replaceable(armature)
    if not compat.bone_curves(action, armature):
        raise NrdfError(f'"{action.name}" has no keys for the bones of "{armature.name}". Retarget it first')
    first, first_contacts = yield from part_of(_read(context, armature), 0, 0.2)
    with playing_alone(armature, action):
        second, second_contacts = yield from part_of(_read(context, armature), 0.2, 0.4)
    character = Character(context, armature)
    motions = first.world.motion, second.world.motion
    seam = best_seam(*motions)
    motion = yield from part_of(joined(*motions, seam, (first_contacts, second_contacts)), 0.4, 0.5)

    bones = _bones_joined(first.world.given, second.world.given, seam, scene_rate(context.scene))
    clip = World(bones, first.world.up).clip(motion, with_root=True)
    frames = first.frames[0] + np.arange(len(clip))
    root = RootPath.keyed(character, first.frames)
    root = root and RootPath.under(root.bone, clip, root.turns)
    written = yield from part_of(write_take(character, frames, clip, True, root), 0.5, 1)
    action.use_fake_user |= not action.library
    title = f"{armature.animation_data.action.name} + {action.name}"
    start_take(character, title, thinned(written.tracks), keeps_others=True)
    armature.animation_data.action.property_unset("nrdf")
    refresh(character)
    unlike = f"The takes have no poses alike there: they are {100 * seam.gap:.0f} cm apart, so the blend may show"
    start, end = frames[seam.leaves], frames[seam.leaves + seam.frames - 1]
    outcome = f"Blended from frame {start:.0f} to {end:.0f}. The take now ends on frame {frames[-1]:.0f}"
    return outcome, [unlike * (seam.gap > _UNLIKE), written.landing.missed(character)]
