"""SMPL motion to an action and back. The action remembers whatever of the file the rig cannot hold."""

import dataclasses
import math
import zlib
from dataclasses import dataclass

import numpy as np
from bpy.types import Action, Object, Scene

from ...body.balance import CLEARANCES
from ...body.human import HUMAN
from ...errors import NrdfError
from ...formats.arrays import npz_bytes, parse_npz
from ...formats.smpl.motion import DEFAULT_RATE, MAX_FRAMES, SmplMotion, amass_arrays, parse_motion
from ...geometry.matrices import Array, Indices, transform
from ...rig import smpl
from ...scene.animation.actions import write_basis
from ...scene.animation.playback import followed_objects, played_frames, playing_strips
from ...scene.character.baking import baking, key_correctives
from ...scene.character.character import Character
from ...scene.character.clips import new_clip, scene_rate
from ...scene.character.floor import floors_of
from ...scene.character.visiting import go_to, visiting_frames
from ...scene.smpl_link import BODY_KEY, SmplLink
from ...solvers.motion.contacts.ground import estimate_floor
from ...work import Work

SOURCE_KEY = "_nrdf_smpl_source"  # a custom property of the action
SOURCE_VERSION = 1
_LAST_FRAME = 1_048_574  # Blender's own limit
_CLOSEST_KEYS = 0.011  # frames; Blender merges keys that are nearer
_COUNT_SLACK = 0.01  # samples; Blender's frames are single precision, and the last sample must not be lost
_BETA_COUNT = 10
_FLOOR_SAMPLES = 300
_SUNK = 0.25  # metres of an adult


@dataclass(frozen=True)
class KeyTimes:
    frames: Array
    samples: Indices  # the one that goes on each frame
    step: float  # frames from one sample to the next


@dataclass(frozen=True)
class _Source:
    """The file that an action was imported from."""

    motion: SmplMotion
    start: float = 0.0  # the frame of its first sample
    step: float = 1.0  # frames from one sample to the next
    lift: float = 0.0  # by which it was raised onto the floor, in the rig's units

    def at(self, frames: Array) -> SmplMotion:
        samples = np.round((frames - self.start) / self.step).astype(int)
        return self.motion.at(samples.clip(0, len(self.motion) - 1))


def _rig_stamp(character: Character) -> str:
    binding = character.binding
    return str(zlib.crc32(binding.skeleton.rest.tobytes() + repr(binding.bones).encode()))


def key_times(scene: Scene, motion: SmplMotion, name: str) -> KeyTimes:
    """Every sample gets a key, between frames if the rates differ. Samples that hold NaN get none."""
    step = scene_rate(scene) / (motion.rate or DEFAULT_RATE)
    samples = np.flatnonzero(np.isfinite(motion.poses).all((1, 2)) & np.isfinite(motion.translation).all(1))
    if not len(samples):
        raise NrdfError(f"{name}: every frame has a value that is not a number")
    frames = scene.frame_start + step * (motion.first_frame + samples)
    if frames[-1] > _LAST_FRAME:
        raise NrdfError(f"{name}: it would end at frame {frames[-1]:,.0f}, and Blender's last is {_LAST_FRAME:,}")
    if step < _CLOSEST_KEYS:
        raise NrdfError(f"{name}: its {motion.rate:g} frames a second are too many for the scene's rate")
    return KeyTimes(frames, samples, step)


def _height_over_the_floor(character: Character, frames: Array, poses: Array, hips: Array) -> float:
    """Of the soles, when they are lowest, in the rig's units."""
    some = np.unique(np.linspace(0, len(frames) - 1, _FLOOR_SAMPLES).astype(int))
    binding = character.binding
    heights = new_clip(character, frames[some], poses[some], hips[some]).joints()[1] @ character.up
    return estimate_floor(heights - binding.metre * CLEARANCES) - min(floors_of(character), key=abs)


def import_motion(character: Character, motion: SmplMotion, name: str) -> Work[str]:
    """Give the character a new action, from the scene's first frame. Returns a warning if it cannot follow."""
    scene = character.context.scene
    armature = character.armature
    times = key_times(scene, motion, name)
    frames = times.frames
    kept = motion.at(times.samples)
    character.read()
    link = SmplLink(character, motion.model, motion.up)
    poses, hips = link.to_rig(kept)
    height = _height_over_the_floor(character, frames, poses, hips)
    lift = 0.0 if motion.has_floor else -height
    warning = yield from baking(character, name, frames, poses, hips + lift * character.up)
    if (depth := -(height + lift) / character.binding.metre) > _SUNK:
        warning = ". ".join(
            filter(None, [warning, f"The file puts the body {100 * depth:.0f} cm under the floor"])
        )
    for joint, bone in link.extra_bones().items():
        basis = transform(link.extra_basis(bone, kept.poses[:, joint]), (0, 0, 0))
        write_basis(armature.pose.bones[link.binding.skeleton.names[bone]], frames, basis, with_location=False)
    armature.animation_data.action[SOURCE_KEY] = {
        "version": SOURCE_VERSION,
        "start": scene.frame_start + times.step * motion.first_frame,
        "lift": lift,
        "step": times.step,
        "up": motion.up,
        "rig": _rig_stamp(character),
        "axes": link.binding.axes.ravel().tolist(),
        "npz": npz_bytes(amass_arrays(motion)),
    }
    key_correctives(character, name, frames)
    scene.frame_end = max(scene.frame_end, math.ceil(frames[-1]))
    scene.frame_set(scene.frame_current)
    return warning


def _source(action: Action | None) -> _Source | None:
    if action is None or SOURCE_KEY not in action:
        return None
    stored = action[SOURCE_KEY]
    if stored["version"] > SOURCE_VERSION:
        raise NrdfError(f'The action "{action.name}" was imported by a newer version of NRDF. Update the add-on')
    motion = parse_motion(parse_npz(stored["npz"], action.name), action.name)
    return _Source(
        dataclasses.replace(motion, up=stored["up"]), stored["start"], stored["step"], stored.get("lift", 0.0)
    )


def _blank(character: Character) -> SmplMotion:
    """One frame at rest, of the character's model, or else the largest whose joints it has."""
    body = character.armature.get(BODY_KEY, {})
    named = smpl.named_bones(character.binding.skeleton)
    complete = [model for model, names in smpl.JOINTS.items() if model != "body" and set(names) <= named.keys()]
    model = body.get("model", complete[-1] if complete else "smplx")
    return SmplMotion(
        model,
        np.zeros((1, len(smpl.JOINTS[model]), 3)),
        np.zeros((1, 3)),
        scene_rate(character.context.scene),
        "Z",
        np.array(body.get("betas", np.zeros(_BETA_COUNT))),
        body.get("gender", "neutral"),
    )


@dataclass(frozen=True)
class _Playing:
    """What animates an armature."""

    span: tuple[float, float] | None  # its first and last frame; None if nothing does
    action: Action | None  # the one that may have been imported
    delay: float = 0.0  # frames by which an NLA strip shifts that action


def _playing(armature: Object) -> _Playing:
    ends = [frame for obj in (armature, *followed_objects(armature)) for frame in played_frames(obj)]
    span = (min(ends), max(ends)) if ends else None
    data = armature.animation_data
    if not data:
        return _Playing(span, None)
    action = data.action
    strips = [] if data.use_tweak_mode else playing_strips(armature)
    is_imported = action is not None and SOURCE_KEY in action
    if len(strips) == 1 and not is_imported and strips[0].scale == strips[0].repeat == 1:
        return _Playing(span, strips[0].action, strips[0].frame_start - strips[0].action_frame_start)
    return _Playing(span, action)


def _frames_to_export(span: tuple[float, float] | None, step: float) -> Array:
    first, last = span or (0.0, 0.0)
    count = int((last - first) / step + _COUNT_SLACK) + 1
    if count > MAX_FRAMES:
        raise NrdfError(f"The motion has {count:,} frames, and the limit is {MAX_FRAMES:,}")
    return first + step * np.arange(count)


def _link_as_imported(character: Character, action: Action | None, model: str, up: str) -> SmplLink:
    link = SmplLink(character, model, up)
    stored = action.get(SOURCE_KEY) if action else None
    if stored and character.mapping.from_motion and stored["rig"] == _rig_stamp(character):
        # Such a rig is calibrated anew for each action, and the way back must be the way there.
        link.binding = dataclasses.replace(link.binding, axes=np.reshape(stored["axes"], (-1, 3, 3)))
    return link


def export_motion(character: Character, model: str | None, up: str | None) -> SmplMotion:
    """The character's action and NLA strips and the motion that it follows, or else its present pose."""
    armature = character.armature
    playing = _playing(armature)
    source = _source(playing.action) or _Source(_blank(character))
    frames = _frames_to_export(playing.span, source.step)
    motion = source.at(frames - playing.delay)
    motion = motion.as_model(model or motion.model)
    link = _link_as_imported(character, playing.action, motion.model, up or motion.up)

    # The joints that the rig lacks keep the values of the imported file.
    on_rig = [joint for joint in range(len(HUMAN)) if character.binding.carrier(joint) is not None]
    on_rig += link.extra_bones()
    poses = np.nan_to_num(motion.poses)
    translation = np.empty((len(frames), 3))
    with visiting_frames(character) as scene:
        for index, frame in enumerate(frames):
            if playing.span:
                data = armature.animation_data
                go_to(scene, data.nla_tweak_strip_time_to_scene(frame) if data else frame)
            pose, translation[index] = link.from_rig(source.lift)
            poses[index, on_rig] = pose[on_rig]
    return dataclasses.replace(motion, poses=poses, translation=translation, up=link.up)
