import bpy
import numpy as np
import pytest

from animating import path_of
from helpers import flexion, open_rigify, push_down, reports, turn
from nrdf_blender.scene.animation.actions import curves_of
from walking import CYCLE, walker

nrdf = bpy.ops.nrdf


def assert_loops(rig, names):
    """The last two names are the feet."""
    first, last = map(int, rig.animation_data.action.frame_range)
    span = last - first
    path = path_of(rig, names, range(first, first + 3 * span))
    travel = path[span:] - path[:-span]
    assert np.ptp(travel, axis=(0, 1)).max() < 0.003 and abs(travel[0, 0, 2]) < 0.001
    jolts = np.linalg.norm(np.diff(path, 2, axis=0), axis=-1).max(1)
    assert jolts[span - 1] <= 1.1 * jolts[1 : span - 2].max()
    assert np.median(np.linalg.norm(np.diff(path[:, -2:], axis=0), axis=-1).min(1)) < 0.001
    return span


def test_a_walk_that_drifts_repeats_with_no_seam(blender):
    rig, _ = walker(4.0)
    for key in curves_of(rig)['pose.bones["spine2"].rotation_euler', 0].keyframe_points:
        key.co.y += 0.003 * key.co.x
    nrdf.make_loop()
    assert assert_loops(rig, ["pelvis", "head", "left_wrist", "left_ankle", "right_ankle"]) == round(30 * CYCLE)
    assert rig.animation_data.action.use_cyclic and bpy.data.actions["walk"].use_fake_user


@pytest.mark.parametrize("limbs", ["IK", "IK with poles"])
def test_a_control_rig_loops(blender, rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    bpy.ops.object.mode_set(mode="OBJECT")
    source, _ = walker(1.6)
    bpy.context.view_layer.objects.active = rig
    nrdf.retarget(source=source.name, fingers=False)
    nrdf.make_loop()
    assert assert_loops(rig, ["DEF-spine", "DEF-hand.L", "DEF-foot.L", "DEF-foot.R"]) == round(30 * CYCLE)
    first, last = map(int, rig.animation_data.action.frame_range)
    frames = first + 3, first + 3 + 100 * (last - first)
    now, later = path_of(rig, ["torso", "DEF-shin.L", "DEF-forearm.R", "DEF-foot.R"], frames)
    np.testing.assert_allclose(later - later[0], now - now[0], atol=0.003)


def test_a_strip_loops_and_a_closed_cycle_stays_as_it_is(blender, capfd):
    rig, _ = walker(2.0)
    push_down(rig)
    nrdf.make_loop()
    strip = rig.animation_data.nla_tracks[0].strips[0]
    rig.animation_data.action, rig.animation_data.use_nla = strip.action, False
    frames = range(*map(int, strip.action.frame_range))
    before = path_of(rig, ["left_ankle", "head"], frames)
    nrdf.make_loop()
    assert np.abs(path_of(rig, ["left_ankle", "head"], frames) - before).max() < 1e-4
    assert "Warning" not in reports(capfd)


def test_it_says_what_is_in_the_way(mannequin, capfd):
    with pytest.raises(RuntimeError, match="no motion to loop"):
        nrdf.make_loop()
    walker(1.5)
    with pytest.raises(RuntimeError, match="too few for a loop"):
        nrdf.make_loop(frame_start=1, frame_end=3)
    nrdf.make_loop(frame_start=1, frame_end=19)
    assert "hardly repeats" in reports(capfd)


def test_modifiers_stay_on_top_and_are_named_and_properties_repeat(blender, capfd):
    rig, _ = walker(2.5)
    for index in range(3):
        curves_of(rig)['pose.bones["pelvis"].location', index].modifiers.new("NOISE").strength = 1e-4
    for frame in (1, 75):
        rig["glow"] = float(frame)
        rig.keyframe_insert('["glow"]', frame=frame)
    nrdf.make_loop()
    assert "Noise" in reports(capfd)
    span = assert_loops(rig, ["pelvis", "left_ankle", "right_ankle"])
    _, noise = curves_of(rig)['pose.bones["pelvis"].location', 0].modifiers
    glow = curves_of(rig)['["glow"]', 0]
    assert noise.strength == pytest.approx(1e-4) and glow.evaluate(40) == pytest.approx(glow.evaluate(40 + span))


def test_a_strip_plays_just_the_cycle(blender):
    rig, _ = walker(3.0)
    push_down(rig)
    nrdf.make_loop(frame_start=30, frame_end=90)
    strip = rig.animation_data.nla_tracks[0].strips[0]
    assert (strip.action_frame_start, strip.action_frame_end) == strip.action.frame_range[:]
    assert strip.scale == 1 and strip.frame_end - strip.frame_start == round(30 * CYCLE)


def test_cycle_aware_keying_keeps_the_cycles_length(blender):
    rig, _ = walker(2.0)
    nrdf.make_loop()
    first, last = map(int, rig.animation_data.action.frame_range)
    settings = blender.scene.tool_settings
    settings.use_keyframe_insert_auto = settings.use_keyframe_cycle_aware = True
    blender.scene.frame_set(last + 9)
    turn(rig, "left_knee", (1, 0, 0), -130)
    nrdf.snap_pose()
    assert max(curve.range()[1] for curve in curves_of(rig).values()) == last
    assert flexion(rig) > 0 and (blender.scene.frame_set(first + 9), flexion(rig))[1] > 0
