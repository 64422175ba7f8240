import bpy
import numpy as np
import pytest

from helpers import points, reports
from sets import FEET, add_path, add_pin, jolt, paths, slide
from walking import walker

nrdf = bpy.ops.nrdf
FRAMES = range(1, 121)


def test_a_take_ends_on_its_mark_facing_its_way(blender):
    rig, stands = walker(4.0)
    before = paths(rig, ["pelvis", *FEET], FRAMES)
    mark = add_pin(rig, "pelvis", 120, 120, (0.7, -0.1, 0), rotation=True)
    mark.rotation_euler.z += 0.6
    nrdf.edit_take()
    after = paths(rig, ["pelvis", *FEET], FRAMES)
    assert np.abs(after[-1, 0] - mark.location).max() < 0.01 and np.abs(after - before)[0, 0].max() < 0.01
    across = np.subtract(*points(rig, ["left_hip", "right_hip"]))
    assert np.arctan2(across[1], across[0]) == pytest.approx(0.6, abs=0.05)
    assert slide(after[:, 1:], stands) < 5e-4 and jolt(after) < 1.5 * jolt(before)


def test_a_mark_beyond_a_persons_stride_says_so(blender, capfd):
    rig, _ = walker(3.0)
    add_pin(rig, "pelvis", 90, 90, (0, -3, 0))
    nrdf.edit_take()
    assert "too far for a person's stride" in reports(capfd)


def test_a_take_follows_a_path_and_leans_into_it(blender):
    rig, stands = walker(4.0)
    angles = np.linspace(0, np.pi, 40)
    add_path(rig, np.column_stack([5.9 - 0.9 * np.cos(angles), -0.9 * np.sin(angles)]))
    nrdf.edit_take()
    after = paths(rig, ["pelvis", "head", *FEET], FRAMES)
    radii = np.linalg.norm(after[..., :2] - (5.9, 0), axis=-1)
    assert np.abs(radii[:, 0] - 0.9).max() < 0.06 and np.abs(after[-1, 0, :2] - (6.8, 0)).max() < 0.1
    assert (radii[30:90, 1] - radii[30:90, 0]).mean() < -0.015 and slide(after[:, 2:], stands) < 5e-4


def test_a_cycle_is_unrolled_along_a_path(blender):
    rig, _ = walker(3.0)
    nrdf.make_loop()
    blender.scene.frame_end = 150
    add_path(rig, [(0, 0), (0, -1.5), (2, -1.5)])
    nrdf.edit_take()
    after = paths(rig, ["pelvis", "left_wrist", *FEET], range(1, 151))
    assert np.abs(after[-1, 0, :2] - (2, -1.5)).max() < 0.15 and jolt(after) < 0.04


def test_a_path_with_no_length_is_named(blender):
    rig, _ = walker(2.0)
    add_path(rig, [(1, 1), (1, 1)])
    with pytest.raises(RuntimeError, match='"Path" has no length'):
        nrdf.edit_take()


def test_two_takes_are_joined_on_planted_feet(blender):
    other, _ = walker(3.0, stride=0.7)
    second = other.animation_data.action
    rig, _ = walker(2.5)
    nrdf.join_takes(action=second.name)
    last = int(rig.animation_data.action.frame_range[1])
    after = paths(rig, ["pelvis", "left_wrist", *FEET], range(1, last + 1))
    assert last > 120 and jolt(after) < 0.04 and (np.diff(after[:, 0, 1]) < -0.01).all()
    assert np.linalg.norm(np.diff(after[:, 2:], axis=0), axis=-1).min(1).max() < 0.004
    with pytest.raises(RuntimeError, match='no action named "Other"'):
        nrdf.join_takes(action="Other")
