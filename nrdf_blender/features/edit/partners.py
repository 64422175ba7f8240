"""A pin on another character's bone: that one comes its share of the way, as if it had a pin of its own."""

import numpy as np
from bpy.types import Object, Scene

from ...scene.animation.layers import TakeTiming
from ...scene.character.character import Character
from ...scene.character.visiting import go_to, visiting_frames
from ...scene.pins import pinned_by, pins_of
from ...scene.props import carrier_of
from ...scene.staging.pinned import frames_of
from ...scene.staging.stage import Stage
from ...scene.targets import LOOK_AT
from ...solvers.motion.edit.goals import Pin
from ...work import Work
from . import record


def _host_of(pin: Object) -> Object | None:
    carrier = carrier_of(pin) if pin.nrdf.pin_joint != LOOK_AT else None
    return carrier[0] if carrier and carrier[0] != pinned_by(pin) and not carrier[0].library else None


def partners_of(scene: Scene, armature: Object) -> list[Object]:
    """Those that give way to its pins, or that did."""
    hosts = {_host_of(pin): pin for pin in pins_of(scene, armature) if _host_of(pin)}
    return [
        host
        for host, pin in hosts.items()
        if host and host.animation_data and (pin.nrdf.pin_share or record.is_edited(host.animation_data.action))
    ]


def _shared(stage: Stage, empty: Object, timing: TakeTiming) -> Work[Pin]:
    """Both play their originals."""
    host = stage.character
    guest = Character(host.context, empty.nrdf.pin_armature)
    frames, carrier = frames_of(stage, empty, timing), carrier_of(empty)
    assert carrier is not None
    gaps = []
    with record.playing_original(host.context, guest.armature), visiting_frames(guest) as scene:
        for frame in stage.frames[frames]:
            go_to(scene, timing.to_scene(frame))
            bone = guest.bone(guest.binding.tree.index(empty.nrdf.pin_joint))
            gaps.append(guest.armature.matrix_world @ bone.head - empty.matrix_world.translation)
            yield len(gaps) / len(frames)
    joint = host.joint_near(carrier[1])
    moves = empty.nrdf.pin_share * np.array(gaps) @ stage.world.from_scene[:3, :3].T
    return Pin(
        joint, frames, stage.world.motion.points[frames, joint] + moves, empty.nrdf.pin_falloff / abs(timing.scale)
    )


def pins_of_partners(stage: Stage, timing: TakeTiming) -> Work[list[Pin]]:
    character, pins = stage.character, []
    for empty in character.context.scene.objects:
        is_shared = pinned_by(empty) and _host_of(empty) == character.armature and empty.nrdf.pin_share
        if is_shared and len(frames_of(stage, empty, timing)):
            pins.append((yield from _shared(stage, empty, timing)))
    return pins
