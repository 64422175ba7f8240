"""A bone that is scaled to zero is only hidden."""

import bpy
import numpy as np
import pytest

from animating import animate, keys, path_of
from helpers import open_rigify
from takes import spiked

POSES, DAMAGED, _ = spiked()


def hide(bone, first, last):
    for frame, scale in ((first - 1, 1), (first, 0), (last, 0), (last + 1, 1)):
        bone.scale = (scale,) * 3
        bone.keyframe_insert("scale", frame=frame)


@pytest.mark.parametrize("name", ["head", "left_elbow", "pelvis"])
@pytest.mark.parametrize("how", ["keys", "always", "driver"])
def test_a_hidden_bone_is_no_dropout(mannequin, blender, name, how):
    animate(mannequin, DAMAGED)
    bone = mannequin.pose.bones[name]
    if how == "keys":
        hide(bone, 35, 45)
    elif how == "always":
        bone.scale = (0, 0, 0)
    else:
        for curve in bone.driver_add("scale"):
            curve.driver.expression = "0 if 35 <= frame <= 45 else 1"
    blender.scene.frame_set(40)
    before = keys(mannequin)
    bpy.ops.nrdf.clean_mocap(feet=0)
    after = keys(mannequin)
    assert [(row.kind, row.bone) for row in mannequin.nrdf.repairs] == [("spike", "left_elbow")]
    changed = {curve[0] for curve in after if after[curve] != before[curve]}
    assert changed == {'pose.bones["left_elbow"].rotation_quaternion'}
    elbow = [curve for curve in after if curve[0] in changed]
    assert max(np.abs(np.subtract(after[own], before[own]))[34:45].max() for own in elbow) < 1e-4
    assert tuple(bone.scale) == (0, 0, 0) and len(bpy.data.actions) == 2
    assert not any(driver.mute for driver in mannequin.animation_data.drivers)


def test_a_hidden_control_is_no_dropout(rigify_file):
    rig = open_rigify(rigify_file, "FK")
    animate(rig, POSES[10:30])
    truth = path_of(rig, ["DEF-hand.L"], [11, 12])
    animate(rig, DAMAGED[10:30])
    hide(rig.pose.bones["head"], 9, 14)
    bpy.context.scene.frame_set(10)
    scales = {curve: own for curve, own in keys(rig).items() if curve[0].endswith("scale")}
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert {row.kind for row in rig.nrdf.repairs} == {"spike"}
    assert np.abs(path_of(rig, ["DEF-hand.L"], [11, 12]) - truth).max() < 0.02
    assert {curve: own for curve, own in keys(rig).items() if curve[0].endswith("scale")} == scales
