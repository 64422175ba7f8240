"""Stores a release's public interface, and a .blend, a bone map and a prior made with it from generated data.

    PYTHONPATH=RELEASE:BPY_4_2 python tests/compatibility/store_release.py FOLDER

`release_0_1/` is from commit 57388f9 on Blender 4.2, whose files every supported Blender opens.
Never store it again: a later release gets a folder of its own.
"""

import json
import math
import os
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix, Quaternion
from public_interface import describe_interface

import nrdf_blender

TAIL_BONES = 4
TRACKED_BONES = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}


def activate(obj):
    for other in bpy.context.scene.objects:
        other.select_set(other == obj)
    bpy.context.view_layer.objects.active = obj
    bpy.context.view_layer.update()


def add_character(name):
    """A mannequin with no mesh, which keeps the file small."""
    bpy.ops.nrdf.add_mannequin()
    armature = bpy.context.object
    armature.name = name
    bpy.data.batch_remove([child.data for child in armature.children])
    activate(armature)
    return armature


def turn(bone, axis, degrees):
    """About an axis of the armature."""
    rest = bone.bone.matrix_local.to_quaternion()
    bone.rotation_quaternion = (
        rest.inverted() @ Matrix.Rotation(math.radians(degrees), 3, axis).to_quaternion() @ rest
    )


def key_turn(bone, axis, degrees, frame):
    turn(bone, axis, degrees)
    bone.keyframe_insert("rotation_quaternion", frame=frame)


def add_reacher():
    armature = add_character("Reacher")
    bpy.ops.mesh.primitive_cube_add(location=(-0.4, -0.4, 1.0), scale=(0.1, 0.1, 0.1))
    settings = armature.nrdf
    settings.obstacles = bpy.data.collections.new("Set")
    settings.obstacles.objects.link(bpy.context.object)
    settings.use_floor = True
    settings.floor_height = -0.125
    settings.body_share = 0.25
    settings.live = False
    settings.show_shapes = True
    activate(armature)
    bpy.ops.nrdf.add_target(bone="left_wrist")
    hand = bpy.context.object
    hand.name = "Hand Target"
    hand.location = (0.35, -0.3, 1.25)
    activate(armature)
    bpy.ops.nrdf.add_target(bone="right_ankle")
    foot = bpy.context.object
    foot.name = "Foot Target"
    foot.nrdf.target_weight = 0.5
    foot.nrdf.target_rotation = True


def add_mapped(folder):
    armature = add_character("Mapped")
    armature.data.bones["left_knee"].name = "Shin.L"
    bpy.ops.nrdf.set_joint(joint="spine2", bone="")
    turn(armature.pose.bones["left_shoulder"], "Y", 30)
    turn(armature.pose.bones["right_shoulder"], "Y", -30)
    bpy.context.view_layer.update()
    bpy.ops.nrdf.calibrate()
    bpy.ops.nrdf.save_bone_map(filepath=str(folder / "bone_map.json"))


def add_pictured():
    """Its markers show both arms lowered by 60 degrees."""
    armature = add_character("Pictured")
    bpy.ops.nrdf.add_reference()
    camera = armature.nrdf.reference_camera
    turn(armature.pose.bones["left_shoulder"], "Y", 60)
    turn(armature.pose.bones["right_shoulder"], "Y", -60)
    bpy.context.view_layer.update()
    for marker in camera.children:
        joint = armature.pose.bones[marker.nrdf.marker].head
        marker.location = camera.matrix_world.inverted() @ joint - marker.delta_location
        marker.location.z += 0.001  # a marker that has not moved does not count
        marker.nrdf.target_weight = 0.75
    for bone in armature.pose.bones:
        bone.matrix_basis = Matrix()


def add_tracked():
    """Its trackers are 10 cm above their bones, and turned, so they are of no use without their offsets."""
    armature = add_character("Tracked")
    for role, bone in TRACKED_BONES.items():
        tracker = bpy.data.objects.new(f"Tracker {role}", None)
        bpy.context.scene.collection.objects.link(tracker)
        tracker.location = armature.pose.bones[bone].head
        tracker.location.z += 0.1
        tracker.rotation_euler = (0.5, 1.0, 0)
        setattr(armature.nrdf, f"tracker_{role}", tracker)
    bpy.context.view_layer.update()
    bpy.ops.nrdf.calibrate_trackers(pose="PRESENT")


def add_blocked():
    armature = add_character("Blocked")
    key_turn(armature.pose.bones["left_shoulder"], "Y", 0, frame=1)
    key_turn(armature.pose.bones["left_shoulder"], "Y", 60, frame=9)
    bpy.ops.nrdf.interpolate_keys(frame_start=1, frame_end=9)


def add_cleaned():
    """Its right shoulder has a spike on frame 12."""
    armature = add_character("Cleaned")
    for frame in range(1, 25):
        key_turn(armature.pose.bones["right_shoulder"], "Y", 40 if frame == 12 else -frame, frame)
    armature.animation_data.action.name = "Spiked"
    bpy.ops.nrdf.clean_mocap()


def add_imported():
    add_character("Imported")
    poses = np.zeros((4, 156))
    poses[:, 3 * 4] = np.linspace(0.1, 0.4, 4)  # the left knee
    poses[:, 66:] = 0.125  # fingers, which the rig does not have
    translation = np.linspace((0, 1.2, 0), (0, 1.2, 0.3), 4)
    np.savez(
        "motion.npz", poses=poses, trans=translation, betas=np.arange(10) / 8, gender="female", mocap_framerate=60
    )
    bpy.ops.nrdf.import_smpl(filepath="motion.npz", up="Y")


def add_tail(folder):
    """A creature whose joints bend from 0 to 40 degrees about their own X."""
    bpy.ops.object.armature_add(enter_editmode=True)
    armature = bpy.context.object
    armature.name = "Tail"
    bones = armature.data.edit_bones
    bones.remove(bones[0])
    for index in range(TAIL_BONES):
        bone = bones.new(f"tail{index}")
        bone.head = (0, 0.3 * index, 1)
        bone.tail = (0, 0.3 * (index + 1), 1)
        bone.parent = bones.get(f"tail{index - 1}")
    bpy.ops.object.mode_set(mode="OBJECT")
    random = np.random.default_rng(0)
    for frame in range(1, 201):
        for bone in armature.pose.bones[1:]:
            bone.rotation_quaternion = Quaternion((1, 0, 0), math.radians(random.uniform(0, 40)))
            bone.keyframe_insert("rotation_quaternion", frame=frame)
    action = armature.animation_data.action
    bpy.ops.nrdf.train_prior(name="Tail", actions=[{"name": action.name, "use": True}], steps=600)
    bpy.ops.nrdf.share_prior(filepath=str(folder / "Tail.safetensors"))
    bpy.data.actions.remove(action)


def store(folder):
    nrdf_blender.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    (folder / "interface.json").write_text(json.dumps(describe_interface(), indent=1, sort_keys=True) + "\n")
    bpy.context.scene.render.fps = 30
    add_mapped(folder)
    add_pictured()
    add_tracked()
    add_blocked()
    add_cleaned()
    add_imported()
    add_tail(folder)
    add_reacher()
    # Unlike saving, this stores neither the windows nor the file's own path.
    bpy.data.libraries.write(str(folder / "scene.blend"), {bpy.context.scene}, compress=True)


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BLENDER_USER_RESOURCES"] = scratch  # so that the prior library is not the user's
        os.chdir(scratch)
        store(destination)
    sys.stdout.flush()
    os._exit(0)  # the bpy package can hang at exit
