"""The root bone, and the bones that an engine's IK aims at, through Retarget, Clean and Make Loop."""

import bpy
import numpy as np
import pytest
from mathutils import Vector

from animating import path_of
from helpers import open_rigify
from nrdf_blender.scene.animation.actions import curves_of
from walking import walker

nrdf = bpy.ops.nrdf
FRAMES = range(1, 76)
IK_BONES = {"ik_foot_l": "left_ankle", "ik_hand_gun": "right_wrist", "ik_hand_l": "left_wrist"}


def game_character():
    nrdf.add_mannequin()
    rig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    root = bones.new("root")
    root.tail = 0, 0, 0.3
    bones["pelvis"].parent = root
    for name, like in IK_BONES.items():
        bone = bones.new(name)
        bone.head, bone.tail, bone.roll = bones[like].head, bones[like].tail, bones[like].roll
        bone.parent = bones["ik_hand_gun"] if name == "ik_hand_l" else root
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def retargeted(kind, rigify_file, turn=0.0):
    """A walk that sets out 40 degrees off the character's forward axis. Returns the rig, and its hips' bone."""
    rig = open_rigify(rigify_file, "IK") if kind == "Rigify" else game_character()
    bpy.ops.object.mode_set(mode="OBJECT")
    source, _ = walker(2.5)
    source.location.x = 3
    for frame, angle in ((1, 0), (75, turn)):
        source.rotation_euler.z = np.radians(40 + angle)
        source.keyframe_insert("rotation_euler", frame=frame)
    bpy.context.view_layer.objects.active = rig
    nrdf.retarget(source=source.name, travel="ROOT", fingers=False)
    return rig, "torso" if kind == "Rigify" else "pelvis"


def heading(rig, frame):
    bpy.context.scene.frame_set(frame)
    root = rig.pose.bones["root"]
    left = (root.matrix @ root.bone.matrix_local.inverted()).to_3x3() @ Vector((1, 0, 0))
    return np.degrees(np.arctan2(left.y, left.x))


def off_the_root(rig, hips, frames):
    return np.linalg.norm(np.diff(path_of(rig, [hips, "root"], frames)[..., :2], axis=1), axis=-1).max()


def off_their_ends(rig, frames):
    return np.abs(path_of(rig, list(IK_BONES), frames) - path_of(rig, list(IK_BONES.values()), frames)).max()


@pytest.mark.parametrize("kind", ["game", "Rigify"])
def test_the_root_turns_with_the_body(blender, rigify_file, kind):
    rig, hips = retargeted(kind, rigify_file, turn=60)
    assert heading(rig, 1) == pytest.approx(40, abs=8) and heading(rig, 75) == pytest.approx(100, abs=8)
    assert off_the_root(rig, hips, FRAMES[::5]) < 0.15


@pytest.mark.parametrize("kind", ["game", "Rigify"])
def test_clean_keeps_the_root_under_the_hips(blender, rigify_file, kind):
    rig, hips = retargeted(kind, rigify_file)
    before, end = off_the_root(rig, hips, FRAMES[::5]), path_of(rig, [hips], [75])
    for index in range(3):
        for key in curves_of(rig)['pose.bones["root"].location', index].keyframe_points:
            key.co.y *= 1.2
    nrdf.clean_mocap(root="SOLVE")
    assert np.abs(path_of(rig, [hips], [75]) - end).max() < 0.12
    assert off_the_root(rig, hips, FRAMES[::5]) < before + 0.03
    assert kind == "Rigify" or off_their_ends(rig, FRAMES[::5]) < 1e-3


@pytest.mark.parametrize("kind", ["game", "Rigify"])
@pytest.mark.parametrize("place", ["KEEP", "ORIGIN", "IN_PLACE"])
def test_a_loop_keeps_its_root_under_it_for_good(blender, rigify_file, kind, place):
    rig, hips = retargeted(kind, rigify_file)
    nrdf.make_loop(place=place)
    first, last = map(int, rig.animation_data.action.frame_range)
    much_later = range(first + 50 * (last - first), last + 50 * (last - first), 4)
    assert off_the_root(rig, hips, much_later) < 0.12
    assert kind == "Rigify" or off_their_ends(rig, much_later) < 0.01
    start, end = path_of(rig, ["root"], [first, last])[:, 0]
    if place != "KEEP":
        assert np.abs(start).max() < 0.005 and abs(end[0]) < 0.005 and abs(heading(rig, first)) < 3
        assert -end[1] > 0.7 if place == "ORIGIN" else abs(end[1]) < 0.005
