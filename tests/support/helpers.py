"""Measuring and posing in Blender, with none of the add-on's own code."""

from math import degrees, radians

import bpy
import numpy as np
from mathutils import Matrix, Vector
from scipy.spatial.transform import Rotation

from humanoids import build, mixamo_name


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


def points(armature, names):
    bpy.context.view_layer.update()
    return np.array([armature.matrix_world @ armature.pose.bones[name].head for name in names])


def make_armature(skeleton, name="Rig"):
    """Heads and rest matrices from a skeleton; every tail goes along its bone's own Y."""
    armature = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(armature)
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [armature.data.edit_bones.new(bone_name) for bone_name in skeleton.names]
    for bone, parent, rest in zip(bones, skeleton.parents, skeleton.rest, strict=True):
        bone.tail = (0, 0.05 * np.ptp(skeleton.rest[:, :3, 3], axis=0).max(), 0)
        bone.matrix, bone.parent = Matrix(rest), bones[parent] if parent >= 0 else None
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def make_mixamo(drop=0, seed=0, prefix="mixamorig:"):
    """Centimetres and Y-up, inside an object scaled 0.01 and turned 90 degrees about X."""
    rig = build(np.random.default_rng(0), drop, plain=True)
    names = [mixamo_name(label, prefix) for label in rig.labels]
    rolls = Rotation.random(len(names), random_state=seed).as_matrix()
    armature = make_armature(rig.skeleton(names, rolls, np.diag([100.0, 100, 100, 1])))
    armature.scale, armature.rotation_euler = (0.01,) * 3, (np.pi / 2, 0, 0)
    return armature


def open_rigify(path, limbs):
    """`limbs` is "FK", "IK" or "IK with poles"."""
    bpy.ops.wm.open_mainfile(filepath=str(path))
    rig = bpy.context.view_layer.objects.active
    for name in (f"{limb}_parent.{side}" for limb in ("thigh", "upper_arm") for side in "LR"):
        rig.pose.bones[name]["IK_FK"] = float(limbs == "FK")
        rig.pose.bones[name]["pole_vector"] = limbs == "IK with poles"
    rig.update_tag()
    bpy.context.view_layer.update()
    return rig


def push_down(armature, start=None):
    """Move the action into an NLA strip."""
    data = armature.animation_data
    data.nla_tracks.new().strips.new("take", int(start or data.action.frame_range[0]), data.action)
    data.action = None


def add_twist_bones(armature):
    """Each thigh and upper arm of the mannequin becomes a bend bone and then a twist bone, as on Daz figures."""
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    for side in ("left", "right"):
        for upper, lower in (("hip", "knee"), ("shoulder", "elbow")):
            bend, below = bones[f"{side}_{upper}"], bones[f"{side}_{lower}"]
            twist = bones.new(f"{bend.name}_twist")
            twist.head, twist.tail = (bend.head + below.head) / 2, below.head
            below.use_connect = False
            twist.parent, below.parent = bend, twist
    bpy.ops.object.mode_set(mode="OBJECT")


def make_object_the_pelvis(armature):
    """As Blender imports an FBX whose root node is the pelvis: in centimetres, with no bone for it."""
    place = armature.data.bones["pelvis"].head_local.copy()
    bpy.ops.object.mode_set(mode="EDIT")
    armature.data.edit_bones.remove(armature.data.edit_bones["pelvis"])
    bpy.ops.object.mode_set(mode="OBJECT")
    to_world = Matrix.Translation(place) @ Matrix.Rotation(np.pi / 2, 4, "X") @ Matrix.Scale(0.01, 4)
    for data in (armature.data, armature.children[0].data):
        data.transform(to_world.inverted())
    armature.matrix_world = to_world
    armature.name = "pelvis"
    armature.update_tag(refresh={"OBJECT", "DATA"})
    bpy.context.view_layer.update()


def make_like_mmd(armature):
    """The mannequin's hips pivot at the waist and point down. Its legs are in IK, and its toes have their own."""
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones

    def add(name, head, parent=None):
        bone = bones.new(name)
        bone.head, bone.tail, bone.parent, bone.use_deform = head, head + Vector((0, 0.1, 0)), parent, False
        return bone

    pelvis, spine = bones["pelvis"], bones["spine1"]
    centre = add("センター", pelvis.head - Vector((0, 0, 0.3)))
    for bone in (pelvis, *pelvis.children):
        bone.use_connect = False
    pelvis.head, pelvis.tail = spine.head.copy(), pelvis.head - Vector((0, 0, 0.05))
    pelvis.parent = spine.parent = centre
    pelvis.name = "下半身"
    for side in ("left", "right"):
        knee, ankle, toe = (bones[f"{side}_{part}"] for part in ("knee", "ankle", "foot"))
        knee.head.y -= 0.02
        bones[f"{side}_hip"].tail, knee.tail, ankle.tail = knee.head, ankle.head, toe.head
        add(f"つま先ＩＫ.{side}", toe.head, add(f"足ＩＫ.{side}", ankle.head))
    bpy.ops.object.mode_set(mode="OBJECT")
    for side in ("left", "right"):
        for part, target, count in (("knee", "足ＩＫ", 2), ("ankle", "つま先ＩＫ", 1)):
            ik = armature.pose.bones[f"{side}_{part}"].constraints.new("IK")
            ik.target, ik.subtarget, ik.chain_count = armature, f"{target}.{side}", count
    bpy.context.view_layer.update()
