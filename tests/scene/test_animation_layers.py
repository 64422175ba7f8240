"""Clean, Interpolate and Bake with a layer of corrections on top of a take."""

import bpy
import numpy as np
import pytest

from animating import animate, keys, path_of
from helpers import push_down, turn
from takes import spiked

POSES, DAMAGED, _ = spiked()
WATCHED = ["left_wrist", "head", "right_wrist"]


def add_layer(rig, mode="COMBINE", start=None, turns=((1, 25),), influence=1.0):
    """The take goes into a strip, under keys that turn the right shoulder."""
    push_down(rig, start)
    data = rig.animation_data
    data.action_blend_type, data.action_influence = mode, influence
    bone = rig.pose.bones["right_shoulder"]
    for frame, degrees in turns:
        bpy.context.scene.frame_set(frame)
        turn(rig, bone.name, (0, 1, 0), degrees)
        bone.keyframe_insert("rotation_quaternion")
    data.action = data.action  # Blender evaluates a layer that a script has just keyed only once it is assigned
    return data.action


@pytest.mark.parametrize("start", [1, 31])
def test_clean_repairs_the_take_beneath_and_keeps_the_layer(mannequin, start):
    frames = range(start + 15, start + 25)
    take = animate(mannequin, DAMAGED)
    animate(mannequin, POSES)
    layer = add_layer(mannequin, start=start)
    layer_keys = keys(mannequin)
    expected = path_of(mannequin, WATCHED, frames)

    strip = mannequin.animation_data.nla_tracks[0].strips[0]
    strip.action = take
    damaged = path_of(mannequin, WATCHED, frames)
    bpy.ops.nrdf.clean_mocap(feet=0, intersections=0)
    assert np.abs(damaged - expected).max() > 0.1
    assert np.abs(path_of(mannequin, WATCHED, frames) - expected).max() < 0.004
    assert mannequin.animation_data.action == layer and keys(mannequin) == layer_keys
    assert [row.first for row in mannequin.nrdf.repairs] == [start + 20]

    bpy.ops.nrdf.compare_clean()
    assert strip.action == take and mannequin.animation_data.action == layer
    bpy.ops.nrdf.compare_clean()
    bpy.ops.nrdf.clean_again()
    assert np.abs(path_of(mannequin, WATCHED, frames) - expected).max() < 0.004
    assert mannequin.animation_data.action_blend_type == "COMBINE"


@pytest.mark.parametrize("mode, influence", [("COMBINE", 1), ("COMBINE", 0.5), ("ADD", 1), ("REPLACE", 0.6)])
def test_bake_puts_the_hand_on_its_target_through_the_layer(mannequin, mode, influence):
    take = animate(mannequin, POSES[:6])
    take_keys = keys(mannequin)
    add_layer(mannequin, mode, influence=influence)
    bpy.ops.nrdf.add_target(bone="left_wrist")
    target = bpy.context.object
    target.location.z += 0.1
    bpy.ops.nrdf.bake_targets(frame_start=1, frame_end=6)
    assert np.abs(path_of(mannequin, ["left_wrist"], range(1, 7)) - target.location).max() < 0.01
    mannequin.animation_data.action = take
    assert keys(mannequin) == take_keys


def test_inbetweens_go_on_the_layer_and_its_keys_play_the_same(mannequin):
    animate(mannequin, POSES)
    layer = add_layer(mannequin, turns=((5, 0), (25, 30)))
    before, layer_keys = path_of(mannequin, WATCHED, range(5, 26)), keys(mannequin)
    bpy.ops.nrdf.interpolate_keys()
    after = path_of(mannequin, WATCHED, range(5, 26))
    assert mannequin.animation_data.action == layer and {len(own) for own in keys(mannequin).values()} == {21}
    assert np.abs(after - before)[[0, -1]].max() < 1e-5 and np.abs(after - before).max() < 0.05
    bpy.ops.nrdf.remove_inbetweens()
    assert keys(mannequin) == layer_keys


def test_a_layer_that_multiplies_is_named(mannequin):
    animate(mannequin, POSES)
    add_layer(mannequin, "MULTIPLY", turns=((5, 0), (25, 30)))
    with pytest.raises(RuntimeError, match="multiplies"):
        bpy.ops.nrdf.interpolate_keys()
