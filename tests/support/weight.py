"""Hand-keyed shots that no body could perform."""

import bpy
import numpy as np
from mathutils import Matrix

from blocking import block
from helpers import points
from nrdf_blender.body.human import HUMAN
from nrdf_blender.geometry.matrices import matrix_to_rotvec, rotvec_to_matrix
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.character.character import Character

CROUCH = dict(hips=(0, -0.25, -0.1), pelvis=(35, 0, 0), spine1=(10, 0, 0))


def arms(degrees):
    """Forward, from hanging."""
    turns = {
        side: rotvec_to_matrix(np.radians([-degrees, 0, 0])) @ rotvec_to_matrix(np.radians([0, 0, down]))
        for side, down in (("left", -75), ("right", 75))
    }
    return {f"{side}_shoulder": np.degrees(matrix_to_rotvec(turn)) for side, turn in turns.items()}


def key_jump(rig, frames=24, height=0.4):
    """It leaves the ground after frame 18, and eases in and out of the air."""
    keys = {1: {}, 12: CROUCH | arms(-40), 18: arms(70), 18 + frames // 2: dict(up=height, ahead=0.4, **arms(110))}
    block(
        rig,
        keys
        | {
            18 + frames: dict(ahead=0.8, **arms(40)),
            24 + frames: dict(ahead=0.8, **CROUCH, **arms(30)),
            38 + frames: dict(ahead=0.8),
        },
    )


def key_backflip(rig, standing=None):
    """From three keys: two crouches, and a tuck upside down."""
    block(
        rig,
        {
            1: standing or CROUCH | arms(-40),
            15: dict(up=0.7, ahead=-0.15),
            29: dict(ahead=-0.3, **CROUCH, **arms(50)),
        },
    )
    character = Character(bpy.context, rig)
    bpy.context.scene.frame_set(15)
    pose = character.read()
    turns = {
        "pelvis": -180,
        "spine1": 20,
        "spine2": 15,
        "left_hip": -105,
        "right_hip": -105,
        "left_knee": 120,
        "right_knee": 120,
    }
    for name, degrees in turns.items():
        pose[HUMAN.index(name)] = rotvec_to_matrix(np.radians([degrees, 0, 0]))
    pose[0] = character.read()[0] @ pose[0]
    character.write(pose, character.points()[1:3].mean(0))
    pelvis = character.controls.rotators[0]
    for bone in {*character.controls.rotators.values(), *character.controls.movers()}:
        for name in ("location", "rotation_quaternion"):
            bone.keyframe_insert(name, frame=15)
    curves = [curves_of(rig)[pelvis.path_from_id("rotation_quaternion"), index] for index in range(4)]
    quats = np.array([[key.co.y for key in curve.keyframe_points] for curve in curves]).T
    quats[1] *= np.sign(-quats[0] @ quats[1])  # backward
    quats[2] *= -1
    for curve, values in zip(curves, quats.T, strict=True):
        for key, value in zip(curve.keyframe_points, values, strict=True):
            key.co.y = value
        curve.update()


def key_stop(rig):
    """A lunge that ends dead, on frame 13."""
    block(
        rig,
        {
            1: dict(apart=0.7, hips=(0, -0.12, -0.2)),
            7: dict(apart=0.7, hips=(0, -0.12, -0.2)),
            13: dict(apart=0.7, hips=(0, -0.14, 0.2)),
            40: dict(apart=0.7, hips=(0, -0.14, 0.2)),
        },
    )
    for curve in curves_of(rig).values():
        for key in curve.keyframe_points:
            key.interpolation = "LINEAR"


def key_lift(rig, kilograms):
    """A box in the right hand, from the floor to the chest. Returns it."""
    low = dict(hips=(0, -0.5, -0.12), pelvis=(50, 0, 0), spine1=(15, 0, 0), **arms(85))
    high = dict(hips=(0, -0.01, 0), left_elbow=(0, -35, 0), right_elbow=(0, 35, 0), **arms(45))
    block(rig, {1: low, 10: low, 40: high, 70: high})
    bpy.context.scene.frame_set(1)
    character = Character(bpy.context, rig)
    hands = [character.bone(HUMAN.index(f"{side}_wrist")).name for side in ("left", "right")]
    middle = points(rig, hands).mean(0) + (0, -0.08, 0)
    bpy.ops.mesh.primitive_cube_add(size=1, location=(*middle[:2], middle[2] / 2), scale=(0.4, 0.3, middle[2]))
    box = bpy.context.object
    bpy.context.view_layer.update()
    place = Matrix(box.matrix_world)
    box.parent, box.parent_type, box.parent_bone = rig, "BONE", hands[1]
    box.matrix_world = place
    box.nrdf.mass = kilograms
    bpy.context.view_layer.objects.active = rig
    return box
