"""Tools read and write an action as Blender plays it, or else they say why not."""

import bpy
import pytest

from animating import animate, keys
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.animation.playback import followed_objects, played_frames
from takes import spiked

POSES, DAMAGED, _ = spiked()


def test_a_soloed_track_is_named_and_nothing_changes(mannequin):
    other = animate(mannequin, POSES)
    action = animate(mannequin, DAMAGED)
    track = mannequin.animation_data.nla_tracks.new()
    track.strips.new("Other", 1, other)
    track.is_solo = True
    with pytest.raises(RuntimeError, match="is soloed"):
        bpy.ops.nrdf.clean_mocap()
    assert mannequin.animation_data.action == action


def test_a_locked_group_is_left(mannequin):
    animate(mannequin, DAMAGED)
    curves_of(mannequin)['pose.bones["left_elbow"].rotation_quaternion', 0].group.lock = True
    before = keys(mannequin)
    bpy.ops.nrdf.clean_mocap(feet=0, intersections=0)
    assert all(own == before[curve] for curve, own in keys(mannequin).items() if "left_elbow" in curve[0])


def test_time_stretching_changes_no_repair(mannequin, blender):
    animate(mannequin, DAMAGED)
    blender.scene.render.frame_map_new = 200
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert [(row.kind, row.bone, row.first) for row in mannequin.nrdf.repairs] == [("spike", "left_elbow", 21)]
    assert blender.scene.render.frame_map_new == 200


def test_a_manual_range_neither_cuts_a_take_nor_passes_to_the_next(mannequin):
    action = animate(mannequin, POSES)
    action.use_frame_range = True
    action.frame_start, action.frame_end = 5, 10
    assert played_frames(mannequin) == [1, len(POSES)]
    assert not animate(mannequin, DAMAGED).use_frame_range


def test_what_a_rig_follows_is_found_through_constraints_and_parents(mannequin):
    target, parent = (bpy.data.objects.new(name, None) for name in ("Target", "Parent"))
    target.parent = parent
    mannequin.pose.bones["head"].constraints.new("COPY_ROTATION").target = target
    assert followed_objects(mannequin) == {target, parent}
