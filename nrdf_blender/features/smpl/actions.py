"""SMPL motion to an action and back. The action remembers whatever of the file the rig cannot hold."""

import dataclasses
import math
import zlib

import numpy as np
from bpy.types import Action, Scene
from numpy.typing import NDArray

from ...body.human import HUMAN
from ...errors import NrdfError
from ...formats.arrays import npz_bytes, parse_npz
from ...formats.smpl_motion import DEFAULT_RATE, MAX_FRAMES, SmplMotion, amass_arrays, parse_motion
from ...geometry.matrices import Array, transform
from ...rig import smpl
from ...scene.animation.actions import playing_strips, write_basis
from ...scene.character.baking import bake, key_correctives
from ...scene.character.character import Character
from ...scene.character.clips import go_to, scene_rate, visiting_frames
from ...scene.character.smpl_link import BODY_KEY, SmplLink

SOURCE_KEY = "_nrdf_smpl_source"  # a custom property of the action
SOURCE_VERSION = 1
_LAST_FRAME = 1_048_574  # Blender's own limit
_CLOSEST_KEYS = 0.011  # frames; Blender merges keys that are nearer


def _rig_stamp(character: Character) -> str:
    binding = character.binding
    return str(zlib.crc32(binding.skeleton.rest.tobytes() + repr(binding.bones).encode()))


def key_times(scene: Scene, motion: SmplMotion, name: str) -> tuple[Array, NDArray[np.intp], float]:
    """The frames to key, the samples that go on them, and the frames from one sample to the next.

    Every sample gets a key, between frames if the rates differ. Samples that hold NaN get none.
    """
    step = scene_rate(scene) / (motion.rate or DEFAULT_RATE)
    sound = np.flatnonzero(np.isfinite(motion.poses).all((1, 2)) & np.isfinite(motion.translation).all(1))
    if not len(sound):
        raise NrdfError(f"{name}: every frame has a value that is not a number")
    frames = scene.frame_start + step * sound
    if frames[-1] > _LAST_FRAME:
        raise NrdfError(f"{name}: it would end at frame {frames[-1]:,.0f}, and Blender's last is {_LAST_FRAME:,}")
    if step < _CLOSEST_KEYS:
        raise NrdfError(f"{name}: its {motion.rate:g} frames a second are too many for the scene's rate")
    return frames, sound, step


def import_motion(character: Character, motion: SmplMotion, name: str) -> None:
    """Give the character a new action, from the scene's first frame."""
    scene, armature = character.context.scene, character.armature
    frames, sound, step = key_times(scene, motion, name)
    kept = motion.at(sound)
    character.read()
    link = SmplLink(character, motion.model, motion.up)
    poses, hips = link.to_rig(kept)
    bake(character, name, frames, poses, hips)
    for joint, bone in link.extra_bones().items():
        basis = transform(link.extra_basis(bone, kept.poses[:, joint]), (0, 0, 0))
        write_basis(armature.pose.bones[link.binding.skeleton.names[bone]], frames, basis, False)
    armature.animation_data.action[SOURCE_KEY] = {
        "version": SOURCE_VERSION,
        "start": scene.frame_start,
        "step": step,
        "up": motion.up,
        "rig": _rig_stamp(character),
        "axes": link.binding.axes.ravel().tolist(),
        "npz": npz_bytes(amass_arrays(motion)),
    }
    key_correctives(character, name, frames)
    scene.frame_end = max(scene.frame_end, math.ceil(frames[-1]))
    scene.frame_set(scene.frame_current)


def _source(action: Action | None) -> tuple[SmplMotion, float, float] | None:
    """The imported file, the frame of its first sample, and the frames from one sample to the next."""
    if action is None or (stored := action.get(SOURCE_KEY)) is None:
        return None
    if stored["version"] > SOURCE_VERSION:
        raise NrdfError(f'The action "{action.name}" was imported by a newer version of NRDF. Update the add-on')
    motion = parse_motion(parse_npz(stored["npz"], action.name), action.name)
    return dataclasses.replace(motion, up=stored["up"]), stored["start"], stored["step"]


def _blank(character: Character) -> SmplMotion:
    body, named = character.armature.get(BODY_KEY, {}), smpl.named_bones(character.binding.skeleton)
    whole = [model for model, names in smpl.JOINTS.items() if model != "body" and set(names) <= named.keys()]
    model = body.get("model", whole[-1] if whole else "smplx")
    return SmplMotion(
        model,
        np.zeros((1, len(smpl.JOINTS[model]), 3)),
        np.zeros((1, 3)),
        scene_rate(character.context.scene),
        "Z",
        np.array(body.get("betas", np.zeros(10))),
        body.get("gender", "neutral"),
    )


def export_motion(character: Character, model: str | None, up: str | None) -> SmplMotion:
    """The character's action and NLA strips, or else its present pose."""
    data = character.armature.animation_data
    action = data.action if data else None
    strips = [] if data and data.use_tweak_mode else playing_strips(character.armature)
    spans = [tuple(action.frame_range)] if action else []
    spans += [(strip.frame_start, strip.frame_end) for strip in strips]
    animated, delay = bool(spans), 0.0
    first, last = (np.min(spans), np.max(spans)) if spans else (0.0, 0.0)
    if len(strips) == 1 and SOURCE_KEY not in (action or ()) and strips[0].scale == strips[0].repeat == 1:
        action, delay = strips[0].action, strips[0].frame_start - strips[0].action_frame_start
    source, start, step = _source(action) or (_blank(character), 0.0, 1.0)
    count = int((last - first) / step + 1.01) if animated else 1
    if count > MAX_FRAMES:
        raise NrdfError(f"The motion has {count:,} frames, and the limit is {MAX_FRAMES:,}")
    frames = first + step * np.arange(count)
    motion = source.at(np.round((frames - delay - start) / step).astype(int).clip(0, len(source) - 1))
    motion = motion.as_model(model or motion.model)
    link = SmplLink(character, motion.model, up or motion.up)
    stored = action.get(SOURCE_KEY) if action else None
    if stored and character.mapping.from_motion and stored["rig"] == _rig_stamp(character):
        # Such a rig is calibrated anew for each action, and the way back must be the way there.
        link.binding = dataclasses.replace(link.binding, axes=np.reshape(stored["axes"], (-1, 3, 3)))
    held = [joint for joint in range(len(HUMAN)) if character.binding.carrier(joint) is not None]
    held += link.extra_bones()
    poses, translation = np.nan_to_num(motion.poses), np.empty((count, 3))
    with visiting_frames(character) as scene:
        for index, frame in enumerate(frames):
            if animated:
                go_to(scene, data.nla_tweak_strip_time_to_scene(frame))
            pose, translation[index] = link.from_rig()
            poses[index, held] = pose[held]
    return dataclasses.replace(motion, poses=poses, translation=translation, up=link.up)
