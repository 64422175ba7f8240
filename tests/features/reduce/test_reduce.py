import bpy
import numpy as np
import pytest

from animating import keys, path_of
from helpers import open_rigify, push_down
from nrdf_blender.features.reduce.reduce import reduce_keys
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.character.character import Character
from walking import walker

nrdf = bpy.ops.nrdf
FRAMES = range(1, 91)


def keyed_frames(armature):
    return {frame for (path, _), curve in keys(armature).items() if "pose.bones" in path for frame, _ in curve}


@pytest.mark.parametrize("tolerance", [0.02, 0.004])
def test_few_whole_poses_play_the_same(blender, tolerance):
    rig, stands = walker()
    names = rig.pose.bones.keys()
    rig["mood"] = 0.0
    for frame in (2, 3, 4):
        rig.keyframe_insert('["mood"]', frame=frame)
    old, old_keys, true = rig.animation_data.action, keys(rig), path_of(rig, names, FRAMES)
    nrdf.reduce_keys(tolerance=tolerance)

    frames = keyed_frames(rig)
    assert len(frames) < (25 if tolerance == 0.02 else 50)
    assert {len(curve) for (path, _), curve in keys(rig).items() if "pose.bones" in path} <= {1, len(frames)}
    assert np.linalg.norm(path_of(rig, names, FRAMES) - true, axis=-1).max() < tolerance
    steps = np.linalg.norm(np.diff(path_of(rig, ["left_ankle", "right_ankle"], FRAMES), axis=0), axis=-1)
    assert 30 * steps[stands[1:] & stands[:-1]].mean() < 0.04
    assert keys(rig)['["mood"]', 0] == old_keys['["mood"]', 0]
    assert old.use_fake_user and rig.animation_data.action.name == "walk Reduced"
    rig.animation_data.action = old
    assert keys(rig) == old_keys


def test_a_control_rig_is_measured_on_its_joints(blender, rigify_file):
    rig = open_rigify(rigify_file, "IK")
    bpy.ops.object.mode_set(mode="OBJECT")
    source, _ = walker(1.5)
    bpy.context.view_layer.objects.active = rig
    nrdf.retarget(source=source.name, fingers=False)
    names = ["DEF-shin.L", "DEF-foot.R", "DEF-forearm.L", "DEF-hand.R", "DEF-spine.006"]
    true = path_of(rig, names, range(1, 46))
    nrdf.reduce_keys()
    assert len(keyed_frames(rig)) < 20
    assert np.linalg.norm(path_of(rig, names, range(1, 46)) - true, axis=-1).max() < 0.02 * 1.2  # it is 2 m tall


def test_a_strip_gets_the_new_action_and_locked_curves_stay(blender):
    rig, _ = walker(1.5)
    locked = 'pose.bones["head"].rotation_euler', 0
    curves_of(rig)[locked].lock = True
    push_down(rig)
    nrdf.reduce_keys()
    strip = rig.animation_data.nla_tracks[0].strips[0]
    assert strip.action.name == "walk Reduced" and len(curves_of(strip)[locked].keyframe_points) == 45


def test_stopping_changes_nothing(blender):
    rig, _ = walker(1.5)
    before = keys(rig)
    work = reduce_keys(Character(bpy.context, rig), 0.02)
    while next(work) < 0.85:
        pass
    work.close()
    assert keys(rig) == before and len(bpy.data.actions) == 1 and not rig.animation_data.action.use_fake_user


def test_it_says_when_there_is_nothing_to_gain(mannequin):
    with pytest.raises(RuntimeError, match="nothing to reduce"):
        nrdf.reduce_keys()
    for frame, angle in ((1, 0), (10, 1), (20, 0)):
        mannequin.pose.bones["left_shoulder"].rotation_quaternion.x = angle
        mannequin.pose.bones["left_shoulder"].keyframe_insert("rotation_quaternion", frame=frame)
    with pytest.raises(RuntimeError, match="needs all of its 3 keyed frames"):
        nrdf.reduce_keys()
    assert len(bpy.data.actions) == 1
