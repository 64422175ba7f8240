import bpy
import numpy as np
import pytest

from creatures import dog_skeleton
from helpers import make_armature, reports
from sets import FEET, add_box, add_stairs, jolt, paths, slide
from walking import walker

nrdf = bpy.ops.nrdf
FRAMES = range(1, 121)


SOLES = [*FEET, "left_foot", "right_foot"]


def assert_walks_on(rig, ground, stands):
    feet = paths(rig, SOLES, FRAMES)
    heights = feet[..., 2] - ground(feet)
    stands = stands & np.roll(stands, -2, 0)  # before a step, a foot may lift a little early
    assert heights.min() > 0 and np.ptp(heights[:, 2:][stands]) < 0.03
    assert slide(feet[:, :2], stands) < 0.001 and jolt(feet) < 0.07 and ground(feet[-1]).any()


@pytest.mark.parametrize("rise", [0.17, -0.17])
def test_a_level_walk_takes_real_stairs(blender, rise):
    rig, stands = walker(4.0)
    ground = add_stairs(rig, rise=rise)
    nrdf.edit_take()
    assert_walks_on(rig, ground, stands)


def test_a_stair_take_fits_other_stairs(blender):
    rig, stands = walker(4.0, stride=0.6, stair=0.12)
    ground = add_stairs(rig, start=0.4, count=9)
    nrdf.edit_take()
    assert_walks_on(rig, ground, stands)


def test_ground_that_ends_is_named(blender, capfd):
    rig, _ = walker(4.0)
    add_box(rig, (-2, -1.5, -1), (2, 2, 0.2))
    nrdf.edit_take()
    assert 'The ground of "Set" ends under the feet on frame' in reports(capfd)


def test_a_table_beside_the_way_changes_nothing_and_a_wall_is_named(blender, capfd):
    rig, _ = walker(3.0)
    add_box(rig, (0.4, -2, 0), (1, 1, 0.8))
    with pytest.raises(RuntimeError, match="nothing to change"):
        nrdf.edit_take()
    add_box(rig, (-1, -1.3, 0), (1, -1.2, 2))
    nrdf.edit_take()
    assert 'passes through "Set" on frame' in reports(capfd)


def test_retarget_stands_on_the_set(mannequin):
    source, stands = walker(4.0)
    ground = add_stairs(mannequin)
    bpy.context.view_layer.objects.active = mannequin
    nrdf.retarget(source=source.name)
    assert_walks_on(mannequin, ground, stands)


def test_clean_stands_on_the_set(blender):
    rig, stands = walker(4.0)
    ground = add_stairs(rig)
    nrdf.clean_mocap()
    assert_walks_on(rig, ground, stands)


def test_bake_targets_stands_on_the_set(blender):
    rig, stands = walker(4.0)
    ground = add_stairs(rig, rise=0.1, count=1)
    nrdf.add_target(bone="@look_at")
    bpy.context.object.location = (0, -20, 1.6)
    nrdf.bake_targets(frame_start=1, frame_end=120)
    assert_walks_on(rig, ground, stands)


def test_a_creature_pitches_with_a_slope(blender):
    dog = make_armature(dog_skeleton(), "Dog")
    nrdf.use_prior(name="Quadruped")
    for frame in (1, 20):
        dog.pose.bones["hips"].keyframe_insert("location", frame=frame)
    names = ["hind4.L", "fore4.L", "hips", "ribs"]
    before = paths(dog, names, [10])[0]
    add_box(dog, (-2, -2, -1), (2, 2, 0)).rotation_euler.x = -0.25
    blender.view_layer.update()
    nrdf.edit_take()
    after = paths(dog, names, [10])[0]
    heights = after[:, 2] + np.tan(0.25) * after[:, 1]
    assert abs(heights[0] - heights[1]) < 0.01 and abs(heights[2] - heights[3]) < 0.04
    assert after[1, 2] > before[1, 2] + 0.1
