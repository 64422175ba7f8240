"""Measuring and posing in Blender, with none of the add-on's own code."""

from math import degrees, radians

import bpy
from mathutils import Matrix, Vector


def channels(armature):
    names = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")
    return {
        bone.name: repr([bone.rotation_mode, *(tuple(getattr(bone, name)) for name in names)])
        for bone in armature.pose.bones
    }


def changed(before, armature):
    return {name for name, values in channels(armature).items() if values != before[name]}


def turn(armature, name, axis, angle):
    """Turn a bone about an axis of the armature's space, by degrees."""
    bpy.context.view_layer.update()
    bone = armature.pose.bones[name]
    local = bone.matrix.to_quaternion().inverted() @ Vector(axis)
    bone.matrix_basis = bone.matrix_basis @ Matrix.Rotation(radians(angle), 4, local)
    bpy.context.view_layer.update()


def flexion(armature, names=("left_hip", "left_knee", "left_ankle"), axis=(1, 0, 0)):
    """Signed degrees of bend about an axis of the armature's space."""
    a, b, c = (armature.pose.bones[name].head for name in names)
    return degrees((b - a).angle(c - b)) * (1 if (b - a).cross(c - b).dot(Vector(axis)) > 0 else -1)


def reports(capfd):
    """What operators have said since the last call."""
    import ctypes

    ctypes.CDLL(None).fflush(None)
    return capfd.readouterr().out
