import bpy
import numpy as np
import pytest

from helpers import open_rigify, points, push_down, reports
from sets import FEET, add_path, add_pin, jolt, paths, slide
from walking import walker

nrdf = bpy.ops.nrdf
FRAMES = range(1, 121)


BODY = ["pelvis", "head", "left_wrist", "right_wrist", *FEET]
OUT_AND_UP = (0.2, -0.15, 0.3)


def test_a_hand_meets_its_pin_and_far_frames_stay(blender):
    rig, stands = walker(4.0)
    before, original = paths(rig, BODY, FRAMES), rig.animation_data.action
    pin = add_pin(rig, "left_wrist", 60, 64, OUT_AND_UP)
    nrdf.edit_take()
    after = paths(rig, BODY, FRAMES)
    assert np.abs(after[59:64, 2] - pin.location).max() < 0.005
    assert np.abs(after - before)[np.r_[:30, 95:120]].max() < 1e-4
    assert slide(after[:, -2:], stands) < 5e-4 and jolt(after) < 0.03
    assert rig.animation_data.action != original and original.users


def test_it_always_starts_from_the_original(blender):
    rig, _ = walker(4.0)
    before, original = paths(rig, BODY, FRAMES), rig.animation_data.action
    pin = add_pin(rig, "left_wrist", 60, 60, OUT_AND_UP)
    nrdf.edit_take()
    once = paths(rig, BODY, FRAMES)
    nrdf.edit_take()
    assert np.abs(paths(rig, BODY, FRAMES) - once).max() < 1e-4 and len(bpy.data.actions) == 2
    nrdf.remove_pin(pin=pin.name)
    nrdf.edit_take()
    assert rig.animation_data.action == original and np.abs(paths(rig, BODY, FRAMES) - before).max() < 1e-5
    with pytest.raises(RuntimeError, match="nothing to change"):
        nrdf.edit_take()


def test_an_edit_that_was_changed_by_hand_is_kept(blender, capfd):
    rig, _ = walker(2.0)
    add_pin(rig, "left_wrist", 30, 30, OUT_AND_UP)
    nrdf.edit_take()
    first = rig.animation_data.action
    rig.pose.bones["head"].rotation_euler.x += 0.3
    rig.pose.bones["head"].keyframe_insert("rotation_euler", frame=5)
    nrdf.edit_take()
    assert first.use_fake_user and "had changes of yours" in reports(capfd)


@pytest.mark.parametrize("start", [None, 21])
def test_a_layer_plays_as_the_action_does_and_is_replaced(blender, start):
    rig, _ = walker(3.0)
    if start:
        push_down(rig, start)
    frames = range(start or 1, (start or 1) + 90)
    before = paths(rig, BODY, frames)
    pin = add_pin(rig, "left_wrist", 60, 60, OUT_AND_UP)
    for _ in range(2):
        pin.location.z += 0.05
        nrdf.edit_take(as_layer=True)
        assert np.abs(paths(rig, ["left_wrist"], [60]) - pin.location).max() < 0.005
    _, layer = rig.animation_data.nla_tracks
    layer.mute = True
    assert np.abs(paths(rig, BODY, frames) - before).max() < 1e-4


def test_a_pin_may_move_and_turn_its_joint(blender):
    rig, _ = walker(3.0)
    pin = add_pin(rig, "right_wrist", 30, 50, (-0.1, -0.1, 0.3), rotation=True)
    pin.rotation_euler.x -= 0.4
    for frame in (30, 50):
        pin.keyframe_insert("location", frame=frame)
        pin.location.y -= 0.5
    nrdf.edit_take()
    for frame in (30, 40, 50):
        blender.scene.frame_set(frame)
        hand = rig.matrix_world @ rig.pose.bones["right_wrist"].matrix
        assert (hand.translation - pin.matrix_world.translation).length < 0.005
        assert abs(hand.to_quaternion().dot(pin.matrix_world.to_quaternion())) > np.cos(0.02)


def test_the_gaze_is_pinned(blender):
    rig, _ = walker(3.0)
    add_pin(rig, "@look_at", 45, 50, (1.5, 0, 0))
    blender.scene.frame_set(45)
    was = rig.pose.bones["head"].matrix.to_quaternion()
    nrdf.edit_take()
    turn = (rig.pose.bones["head"].matrix.to_quaternion() @ was.inverted()).to_euler()
    assert turn.z == pytest.approx(np.pi / 4, abs=0.1)


def test_a_pinned_footfall_moves_whole(blender):
    rig, stands = walker(4.0)
    before = paths(rig, FEET, FRAMES)
    add_pin(rig, "left_ankle", 48, 48, (0.12, 0, 0))
    nrdf.edit_take()
    after = paths(rig, FEET, FRAMES)
    assert np.abs(after[40:57, 0] - before[40:57, 0] - (0.12, 0, 0)).max() < 0.005
    assert np.abs(after - before)[:, 1].max() < 0.002 and slide(after, stands) < 5e-4


def test_what_is_missed_is_listed(blender, capfd):
    rig, _ = walker(2.0)
    far, late = add_pin(rig, "left_wrist", 30, 32, (3, 0, 0)), add_pin(rig, "head", 200, 210)
    nrdf.edit_take()
    said = reports(capfd)
    assert far.nrdf.pin_left.endswith("cm off on frames 30 to 32") and far.nrdf.pin_left in said
    assert f'"{late.name}" is outside the take, which has frames 1 to 60' in said
    assert paths(rig, ["head"], [31])[0, 0, 2] > 1.2


def test_pins_and_the_original_are_saved(blender, tmp_path):
    rig, _ = walker(2.0)
    original = rig.animation_data.action.name
    name = add_pin(rig, "left_wrist", 30, 32, OUT_AND_UP).name
    nrdf.edit_take()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "edited.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "edited.blend"))
    bpy.data.objects[name].nrdf.pin_version += 1
    with pytest.raises(RuntimeError, match="newer version"):
        nrdf.edit_take()
    nrdf.remove_pin(pin=name)
    nrdf.edit_take()
    assert bpy.context.object.animation_data.action.name == original


@pytest.mark.parametrize("limbs", ["FK", "IK"])
def test_on_a_control_rig(blender, rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    source, stands = walker(2.0)
    bpy.context.view_layer.objects.active = rig
    nrdf.retarget(source=source.name)
    add_path(rig, [(0, 0), (0, -0.7), (0.8, -0.7)])
    nrdf.edit_take()
    pin = add_pin(rig, "@left_wrist", 30, 32, (0.1, -0.1, 0.3))
    nrdf.edit_take()
    after = paths(rig, ["DEF-hand.L", "DEF-foot.L", "DEF-foot.R"], range(1, 61))
    assert np.abs(after[29:32, 0] - pin.location).max() < 0.01
    assert slide(after[:, 1:], stands) < 0.002 and after[-1, 1:, 0].mean() > 0.6


def test_a_drag_shows_its_pin_and_cancels_whole(blender):
    from nrdf_blender.features.edit import preview
    from nrdf_blender.features.edit.drag import PinDrag
    from nrdf_blender.features.edit.footprints import trail_around
    from nrdf_blender.features.edit.trail import shown_frames

    rig, _ = walker(4.0)
    before = paths(rig, BODY, [60])[0]
    assert shown_frames(rig) == (1, 120)
    prints = [spot for spot in trail_around(blender, rig, (1, 120)).spots if spot.outline]
    assert 7 <= len(prints) <= 8 and max(abs(spot.centre.z) for spot in prints) < 0.03
    drag = PinDrag(blender, rig, "left_wrist", (60, 60), (1, 120))
    drag.pin.location = before[2] + OUT_AND_UP
    blender.view_layer.update()
    drag.update()
    assert np.abs(points(rig, ["left_wrist"]) - drag.pin.location).max() < 0.02 and len(preview.shown.arc) > 30
    drag.cancel()
    assert np.abs(points(rig, BODY) - before).max() < 1e-6 and len(bpy.data.objects) == 1 and not preview.shown
