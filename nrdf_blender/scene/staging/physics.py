"""Gives any tool's result weight: reads the masses, the gravity and the loads, and says what came of it."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ...collision.body_hulls import masses_of
from ...errors import NrdfError
from ...geometry.matrices import Array, Mask, Y, Z, length, transform, unit
from ...solvers.curves.runs import runs
from ...solvers.motion.edit.edit import Performer
from ...solvers.motion.edit.goals import Pin
from ...solvers.motion.physics.loads import Load
from ...solvers.motion.physics.options import Options
from ...solvers.motion.physics.physics import Performed, Setting, perform
from ...solvers.take.motion import Motion
from ...work import Work, part_of
from ..character.shapes import shapes_of
from ..character.visiting import go_to, visiting_frames, without_skins
from ..props import carrier_of
from .stage import Stage
from .take import is_keyed_by_hand

_DENSITY = 950.0  # kilograms a cubic metre of a body's hulls
_TO_SCALE = (0.4, 2.5)  # times an adult's size. A rig that is further off is taken to be in other units
_WEAKEST = 0.1  # metres a second squared
_NAMED = 3  # stretches or jumps in one message


def real_size(stage: Stage) -> float:
    """One metre of an adult, in real ones."""
    units = stage.character.context.scene.unit_settings
    size = (units.scale_length if units.system != "NONE" else 1) / length(stage.world.from_scene[0, :3])
    return float(size) if _TO_SCALE[0] < size < _TO_SCALE[1] else 1.0


def _gravity(stage: Stage, options: Options) -> Array:
    """A take that was imported lying down falls toward its own floor."""
    scene = stage.character.context.scene
    gravity = np.array(scene.gravity) * scene.use_gravity
    if not options.gravity * length(gravity) > _WEAKEST:
        raise NrdfError("There is no gravity, so nothing has weight. Switch it on in the Scene properties")
    direction = unit(stage.world.from_scene[:3, :3] @ gravity) if stage.world.up @ Z == 1 else -Y
    return direction * length(gravity) / real_size(stage)


def _load_of(stage: Stage, motion: Motion, prop: Object, kilograms: float) -> Work[Load]:
    """One on a bone goes with the motion, which Blender may not show yet."""
    character = stage.character
    binding = character.binding
    low, high = np.min(prop.bound_box, 0), np.max(prop.bound_box, 0)
    to_box = transform(np.diag((high - low) / 2), (high + low) / 2)
    carrier = carrier_of(prop)
    joint = character.joint_near(carrier[1]) if carrier else None
    boxes = []
    with visiting_frames(character) as scene, without_skins(character, len(stage.frames)):
        for frame in stage.frames:
            go_to(scene, frame)
            holder = np.eye(4) if joint is None else character.rig_pose()[binding.bones[joint]]
            boxes.append(np.linalg.pinv(holder) @ character.located(prop) @ to_box)
            yield len(boxes) / len(stage.frames)
    clip = stage.world.given
    to_motion = stage.world.from_scene @ clip.placement
    if joint is not None:
        moves = motion.transforms[:, joint] @ np.linalg.inv(stage.world.motion.transforms[:, joint])
        to_motion = moves @ to_motion @ clip.rig_poses(slice(None))[:, binding.bones[joint]]
    return Load(prop.nrdf.mass / kilograms, to_motion @ np.array(boxes), joint)


def _loads(stage: Stage, motion: Motion, volume: float) -> Work[list[Load]]:
    armature = stage.character.armature
    kilograms = armature.nrdf.mass or _DENSITY * volume * real_size(stage) ** 3
    loads = []
    for obj in stage.character.context.scene.objects:
        is_a_load = obj.type != "ARMATURE" and obj.is_property_set("nrdf") and obj.nrdf.mass
        if is_a_load and (carrier_of(obj) or [armature])[0] == armature:
            loads.append((yield from _load_of(stage, motion, obj, kilograms)))
    return loads


def performed(
    stage: Stage, performer: Performer, options: Options, held: Mask, pins: Sequence[Pin] = ()
) -> Work[Performed]:
    """`held` (frames, joints + 1) is what has to stay."""
    if not performer.may_shift:
        raise NrdfError(
            f'No control of "{stage.character.armature.name}" shifts the body, so it has no weight to shift'
        )
    gravity = _gravity(stage, options)
    masses, volume = masses_of(stage.world.given, shapes_of(stage.character).skin.surface)
    loads = yield from part_of(_loads(stage, performer.motion, volume), 0, 0.1)
    setting = Setting(masses, gravity, stage.terrain(), pins, loads, not is_keyed_by_hand(stage.character))
    return (yield from part_of(perform(performer, setting, options, held), 0.1, 1))


def frames_in_words(frames: Array, chosen: Mask) -> str:
    spans = [" to ".join(dict.fromkeys(f"{frames[end]:.0f}" for end in span)) for span in runs(chosen)]
    named = ", ".join(spans[:_NAMED]) + " and more" * (len(spans) > _NAMED)
    return f"frames {named}" if chosen.sum() > 1 else f"frame {named}"


def warnings_of(frames: Array, result: Performed, is_whole: bool = True) -> list[str]:
    """`frames` are the take's, as the animator counts them. At part strength some are meant to stay impossible."""
    warnings = []
    if result.unseen.any():
        where = frames_in_words(frames, result.unseen)
        warnings.append(f"Nothing in the set holds the body on {where}, so it was left alone there")
    if is_whole and result.impossible[1].any():
        where = frames_in_words(frames, result.impossible[1])
        warnings.append(
            f"No body could do what is left on {where}. Give it more time there, or let a key or a pin go"
        )
    return warnings


def jumps_in_words(stage: Stage, frames: Array, result: Performed) -> list[str]:
    """Of those whose height and time disagree."""
    return [
        f"The jump on frames {frames[own.first]:.0f} to {frames[own.last]:.0f} "
        f"is {100 * own.rise * real_size(stage):.0f} cm high, "
        f"which takes {own.needed:.2f} s and not {own.seconds:.2f}"
        for own in result.mistimed[:_NAMED]
    ]
