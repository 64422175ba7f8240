"""A character's pins as the solver takes them, and how far a motion is from them."""

import numpy as np
from bpy.types import Object

from ...errors import NrdfError
from ...geometry.matrices import Array, Indices
from ...solvers.ik.tasks.look_at import face_of
from ...solvers.motion.edit.goals import Pin
from ...solvers.motion.edit.pinning import misses_of
from ...solvers.take.motion import Motion
from ...work import Work
from ..animation.layers import TakeTiming
from ..character.visiting import go_to, may_move, visiting_frames
from ..pins import PIN_VERSION, pins_of
from ..targets import LOOK_AT, joint_of
from .stage import Stage

_MET, _MET_DEGREES = 0.01, 5  # metres of an adult, and degrees


def frames_of(stage: Stage, empty: Object, timing: TakeTiming) -> Indices:
    """Those of the take that it holds."""
    first, last = sorted(map(timing.to_take, (empty.nrdf.pin_start, empty.nrdf.pin_end)))
    if last < stage.frames[0] - 0.5 or first > stage.frames[-1] + 0.5:
        return np.zeros(0, int)
    start, end = np.interp([first, last], stage.frames, np.arange(len(stage.frames))).round().astype(int)
    return np.arange(start, end + 1)


def _places(stage: Stage, empty: Object, frames: Array) -> Work[Array]:
    """In the world, (frames, 4, 4)."""
    places = np.tile(np.array(empty.matrix_world, float), (len(frames), 1, 1))
    if may_move(empty):
        with visiting_frames(stage.character) as scene:
            for row, frame in enumerate(frames):
                go_to(scene, frame)
                places[row] = empty.matrix_world
                yield row / len(frames)
    if not np.isfinite(places).all():
        raise NrdfError(f'The pin "{empty.name}" has a transform that is not a number')
    return places


def pin_of(stage: Stage, empty: Object, timing: TakeTiming) -> Work[Pin]:
    """It must have frames in the take."""
    settings, binding = empty.nrdf, stage.character.binding
    if settings.pin_version > PIN_VERSION:
        raise NrdfError(f'The pin "{empty.name}" is from a newer version of NRDF. Update the add-on')
    joints = {binding.tree.names[joint]: joint for joint in binding.mapped}
    joint = joints.get(joint_of(settings.pin_joint))
    if joint is None:
        raise NrdfError(f'The bone of the pin "{empty.name}" is gone. Delete the pin')

    frames = frames_of(stage, empty, timing)
    places = yield from _places(stage, empty, np.array([timing.to_scene(frame) for frame in stage.frames[frames]]))
    places = stage.world.from_rig(np.linalg.pinv(stage.world.given.placement[frames]) @ places, frames)
    falloff = settings.pin_falloff / abs(timing.scale)
    if settings.pin_joint == LOOK_AT:
        return Pin(joint, frames, places[:, :3, 3], falloff, face=face_of(binding))
    rotations = places[:, :3, :3] @ binding.axes[joint] if settings.pin_rotation else None
    return Pin(joint, frames, places[:, :3, 3], falloff, rotations)


def pins_in(stage: Stage, timing: TakeTiming) -> Work[dict[Object, Pin]]:
    """By their empties. Those that lie outside the take are left out."""
    character = stage.character
    pins = {}
    for empty in pins_of(character.context.scene, character.armature):
        if len(frames_of(stage, empty, timing)):
            pins[empty] = yield from pin_of(stage, empty, timing)
    return pins


def left_of(stage: Stage, motion: Motion, pin: Pin, timing: TakeTiming) -> str:
    """By how much it is missed, and on which frames. Empty if it is met."""
    metres, radians = misses_of(motion, pin)
    degrees = np.degrees(radians)
    missed = stage.frames[pin.frames[(metres > _MET) | (degrees > _MET_DEGREES)]]
    if not len(missed):
        return ""
    sizes = [f"{100 * metres.max():.0f} cm"] * bool(metres.max() > _MET)
    sizes += [f"{degrees.max():.0f}°"] * bool(degrees.max() > _MET_DEGREES)
    first, last = sorted(round(timing.to_scene(frame)) for frame in missed[[0, -1]])
    return f"{' and '.join(sizes)} off on " + (f"frames {first} to {last}" if last > first else f"frame {first}")
