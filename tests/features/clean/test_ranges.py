"""A repair stays inside its frame range, however sparse the keys."""

import bpy
import numpy as np
import pytest

from animating import animate, path_of
from nrdf_blender.scene import compat
from nrdf_blender.scene.animation.ranges import set_between
from poses import pose_from

KEYS = {1: 0, 13: 0.3, 25: 1.1, 37: 1.5, 49: 2.5, 61: 2.0, 73: 0.2, 85: 0}


def curve_of(values, interpolation):
    empty = bpy.data.objects.new("Empty", None)
    for frame, value in values.items():
        empty.location.x = value
        empty.keyframe_insert("location", index=0, frame=frame)
    (curve,) = compat.fcurves(empty)
    for key in curve.keyframe_points:
        key.interpolation = interpolation
    return curve


def played(curve, frames):
    return np.array([curve.evaluate(frame) for frame in frames])


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CONSTANT", "BOUNCE"])
@pytest.mark.parametrize("extrapolation", ["CONSTANT", "LINEAR"])
@pytest.mark.parametrize("frame", [37, 30, 8, -20, 120])
def test_a_curve_plays_as_before_outside_the_borders(blender, interpolation, extrapolation, frame):
    curve = curve_of(KEYS, interpolation)
    curve.extrapolation = extrapolation
    curve.update()
    step = 1 if interpolation == "BOUNCE" else 0.25
    outside = [own for own in np.arange(-40, 140, step) if abs(own - frame) >= 5]
    before = played(curve, outside)
    set_between(curve, np.array([float(frame)]), np.array([-3.0]), (frame - 5, frame + 5), 0)
    assert curve.evaluate(frame) == -3
    assert np.abs(played(curve, outside) - before).max() < 1e-4


@pytest.mark.parametrize(("interpolation", "frozen"), [("BEZIER", [32, 42]), ("LINEAR", [])])
def test_only_handles_that_would_move_are_frozen(blender, interpolation, frozen):
    curve = curve_of(KEYS, interpolation)
    set_between(curve, np.array([37.0]), np.array([-3.0]), (32, 42), 0)
    assert [key.co.x for key in curve.keyframe_points] == sorted([*KEYS, 32, 42])
    assert [key.co.x for key in curve.keyframe_points if key.handle_left_type == "FREE"] == frozen


@pytest.mark.parametrize("knee", ["BEZIER", "LINEAR", "CONSTANT", "no curve"])
def test_a_knee_is_repaired_only_inside_the_range(mannequin, knee):
    bends = [-70] * 6 if knee == "no curve" else [10, 30, 20, -70, 40, 10]
    poses = np.array([pose_from(left_knee=(bend, 0, 0)) for bend in bends])
    animate(mannequin, poses, np.arange(1.0, 62, 12))
    bpy.context.scene.frame_set(1)
    if knee == "no curve":
        compat.remove_fcurves(mannequin, ['pose.bones["left_knee"].rotation_quaternion'])
    else:
        for curve in compat.fcurves(mannequin):
            for key in curve.keyframe_points:
                key.interpolation = knee
            curve.update()
    before = path_of(mannequin, ["left_ankle"], range(1, 62))
    for clean in (lambda: bpy.ops.nrdf.clean_mocap(frame_start=33, frame_end=41), bpy.ops.nrdf.clean_again):
        clean()
        moved = np.linalg.norm(path_of(mannequin, ["left_ankle"], range(1, 62)) - before, axis=-1)
        assert moved[36] > 0.1 and moved[:32].max() < 1e-4 and moved[41:].max() < 1e-4
        bpy.context.scene.frame_set(37)
