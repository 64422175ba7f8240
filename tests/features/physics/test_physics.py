import bpy
import numpy as np
import pytest
from mathutils import Vector

from blocking import FPS, Shot, block
from helpers import open_rigify, reports
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.masses import centre_of_mass
from nrdf_blender.collision.body_hulls import masses_of
from nrdf_blender.scene.animation.checksum import checksum
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.shapes import shapes_of
from nrdf_blender.scene.staging.physics_preview import preview_of
from nrdf_blender.scene.staging.take import read_stage
from nrdf_blender.work import finish
from sets import add_box, add_pin, paths
from weight import CROUCH, arms, key_backflip, key_jump, key_lift, key_stop

FLIGHT = slice(19, 40)
NO_FOLLOWING = dict(arms=0, spine=0, head=0)


def falling(points, fps=FPS):
    return -2 * np.polyfit(np.arange(len(points)) / fps, centre_of_mass(points)[:, 2], 2)[0]


def test_a_floaty_jump_falls_freely_from_the_same_footprints(mannequin, capfd):
    key_jump(mannequin)
    original, before = mannequin.animation_data.action, Shot(mannequin, 62)
    stamp = checksum(original)
    bpy.ops.nrdf.apply_physics()
    after = Shot(mannequin, 62)
    assert falling(before.points[FLIGHT]) < 5 and falling(after.points[FLIGHT]) == pytest.approx(9.81, rel=0.05)
    for stance in (slice(0, 16), slice(43, 62)):
        assert np.abs(after["left_ankle"] - before["left_ankle"])[stance, :2].max() < 0.005
    assert before["left_foot"][:, 2].min() + 0.02 < after["left_foot"][:, 2].min()
    assert mannequin.animation_data.action.name == "Keys Physics" and checksum(original) == stamp
    assert "frames 17 to 43" in (said := reports(capfd)) and "Retime Jumps" in said and "No body" not in said


@pytest.mark.parametrize(
    ("options", "scene", "share"), [({"gravity": 0.5}, 1, 0.5), ({}, 0.6, 0.6), ({"strength": 0.5}, 1, 0.68)]
)
def test_gravity_and_strength_set_the_fall(mannequin, options, scene, share):
    key_jump(mannequin)
    bpy.context.scene.gravity.z *= scene
    bpy.ops.nrdf.apply_physics(**options)
    assert falling(Shot(mannequin, 62).points[FLIGHT]) == pytest.approx(9.81 * share, rel=0.1)


def test_retiming_keeps_the_height(mannequin, capfd):
    key_jump(mannequin)
    top = Shot(mannequin, 62)["pelvis"][:, 2].max()
    bpy.ops.nrdf.apply_physics(retime=True)
    assert "frames sooner" in reports(capfd) and 50 < mannequin.animation_data.action.frame_range[1] < 56
    assert Shot(mannequin, 62)["pelvis"][:, 2].max() == pytest.approx(top, abs=0.08)
    assert sorted(bpy.data.actions.keys()) == ["Keys", "Keys Physics"]


def spin_of(shot):
    trunk = shot["neck"] - shot["pelvis"]
    return np.abs(np.diff(np.unwrap(np.arctan2(trunk[:, 1], trunk[:, 2]))))


def test_a_flip_from_three_keys_goes_round_in_a_free_fall(mannequin):
    key_backflip(mannequin)
    bpy.ops.nrdf.apply_physics()
    shot = Shot(mannequin, 29)
    assert spin_of(shot).sum() > 5.5 and shot.points[..., 2].min() > 0
    assert falling(shot.points[3:25]) == pytest.approx(9.81, rel=0.05)


def test_a_flip_spins_fastest_in_its_tuck(mannequin):
    key_backflip(mannequin, arms(150))
    bpy.ops.nrdf.apply_physics(**NO_FOLLOWING)
    spin = spin_of(Shot(mannequin, 29))
    assert spin[11:17].mean() > 1.3 * spin[3:6].mean()


def test_the_range_kept_keys_and_pins_stay(mannequin):
    key_jump(mannequin)
    before = Shot(mannequin, 62)
    add_pin(mannequin, "@left_wrist", 45, 45)
    bpy.ops.nrdf.apply_physics(frame_start=8, frame_end=52)
    moved = np.abs(Shot(mannequin, 62).points - before.points)
    assert moved[:7].max() < 1e-4 and moved[52:].max() < 1e-4 and moved[29].max() > 0.3
    assert moved[44, HUMAN.index("left_wrist")].max() < 0.01
    mannequin.animation_data.action = bpy.data.actions["Keys"]
    bpy.ops.nrdf.apply_physics(keep="ALL")
    moved = np.abs(Shot(mannequin, 62).points - before.points)
    assert moved[[0, 11, 17, 29, 41]].max() < 1e-4 < 0.03 < moved.max()


def test_the_body_leans_against_a_heavy_box(mannequin):
    box = key_lift(mannequin, 0)
    necks = []
    for box.nrdf.mass in (0, 10, 30):
        mannequin.animation_data.action = bpy.data.actions["Keys"]
        bpy.ops.nrdf.apply_physics()
        necks.append(Shot(mannequin, 65)["neck"][-1, 1])
    assert np.diff(necks).min() > 0.03


def test_hands_stay_on_a_box_that_is_keyed_by_itself(mannequin):
    box = key_lift(mannequin, 20)
    places = [bpy.context.scene.frame_set(frame) or box.matrix_world.copy() for frame in range(1, 71)]
    box.parent = None
    for frame, box.matrix_world in enumerate(places, 1):
        box.keyframe_insert("location", frame=frame)
        box.keyframe_insert("rotation_euler", frame=frame)
    before = Shot(mannequin, 70)
    bpy.ops.nrdf.apply_physics()
    after = Shot(mannequin, 70)
    assert np.abs(after["left_wrist"] - before["left_wrist"]).max() < 0.02
    assert np.abs(after["left_knee"] - before["left_knee"]).max() < 0.3


def test_a_big_head_counts(mannequin):
    def head_share():
        stage = finish(read_stage(Character(bpy.context, mannequin), np.arange(1.0, 5)))
        masses, _ = masses_of(stage.world.given, shapes_of(stage.character).skin.surface)
        return masses.shares[0, masses.joints == HUMAN.index("head")].sum()

    usual, (skin,) = head_share(), mannequin.children
    neck = mannequin.data.bones["head"].head_local
    for vertex in skin.data.vertices:
        if any(own.group == skin.vertex_groups["head"].index and own.weight > 0.5 for own in vertex.groups):
            vertex.co = neck + 2 * (vertex.co - neck)
    skin.data.update()
    assert 0.03 < usual < 0.1 and head_share() > 4 * usual


def test_after_a_dead_stop_the_arms_go_on_and_settle(mannequin):
    key_stop(mannequin)
    swings = []
    for strength in (0, 1):
        mannequin.animation_data.action = bpy.data.actions["Keys"]
        bpy.ops.nrdf.apply_physics(arms=strength, spine=0, head=0)
        shot = Shot(mannequin, 40)
        swings.append((shot["right_shoulder"] - shot["right_wrist"])[:, 1])
    ahead = swings[1] - swings[0]
    assert ahead[7:12].min() < -0.02 and ahead[14:20].max() > 0.04 and np.abs(ahead[36:]).max() < 0.015


def arm_to_trunk(shot):
    arm, trunk = shot["right_shoulder"] - shot["right_wrist"], shot["neck"] - shot["spine3"]
    return np.arctan2(arm[:, 1], arm[:, 2]) - np.arctan2(trunk[:, 1], trunk[:, 2])


def test_loose_arms_counter_a_loss_of_balance(mannequin):
    key_stop(mannequin)
    before, turns = Shot(mannequin, 40), []
    for balance in (0, 1):
        mannequin.animation_data.action = bpy.data.actions["Keys"]
        bpy.ops.nrdf.apply_physics(balance=balance, gravity=0.3, **NO_FOLLOWING)
        turns.append(np.abs(arm_to_trunk(Shot(mannequin, 40)) - arm_to_trunk(before)).max())
    assert turns[1] > 2 * turns[0]


def test_what_nothing_holds_is_left_alone(mannequin):
    block(mannequin, {1: dict(up=1, pelvis=(80, 0, 0)), 72: dict(up=1.2, ahead=3, pelvis=(80, 0, 0))})
    with pytest.raises(RuntimeError, match="Nothing holds the body up"):
        bpy.ops.nrdf.apply_physics()
    assert bpy.data.actions.keys() == ["Keys"]


@pytest.mark.parametrize("has_a_seat", [False, True])
def test_a_seat_bears_the_body(mannequin, has_a_seat, capfd):
    seated = dict(hips=(0, -0.4, -0.45))
    block(mannequin, {1: {}, 30: seated, 90: seated | arms(30)})
    before = Shot(mannequin, 90)
    if has_a_seat:
        add_box(mannequin, (-0.3, 0.3, 0), (0.3, 0.8, before["pelvis"][-1, 2] - 0.17))
    bpy.ops.nrdf.apply_physics(**NO_FOLLOWING)
    assert np.abs(Shot(mannequin, 90).points - before.points)[50:].max() < 0.02
    assert not has_a_seat or "left alone" not in reports(capfd)


def test_no_gravity_and_no_frames_are_named(mannequin):
    key_jump(mannequin)
    with pytest.raises(RuntimeError, match="has frames 1 to 62"):
        bpy.ops.nrdf.apply_physics(frame_start=100, frame_end=120)
    bpy.context.scene.use_gravity = False
    with pytest.raises(RuntimeError, match="no gravity"):
        bpy.ops.nrdf.apply_physics()


def test_showing_changes_nothing_and_lasts_until_the_action_changes(mannequin, capfd):
    key_jump(mannequin)
    bpy.ops.nrdf.show_physics()
    bpy.context.scene.frame_set(30)
    preview = preview_of(mannequin)
    assert bpy.data.actions.keys() == ["Keys"] and "No body could do frames" in reports(capfd)
    assert any(first <= 23 <= last for first, last in preview.impossible)
    assert preview.arcs[1][29, 2] > preview.arcs[0][29, 2] + 0.3
    bpy.ops.nrdf.apply_physics()
    assert preview_of(mannequin) is None


def test_interpolate_and_edit_take_offer_it(mannequin):
    block(mannequin, {1: {}, 10: CROUCH, 16: {}, 40: {}})
    found = []
    for physics in (False, True):
        bpy.ops.nrdf.interpolate_keys(physics=physics)
        found.append(Shot(mannequin, 40).points)
    moved = np.abs(found[1] - found[0])
    assert moved[[0, 9, 15, 39]].max() < 1e-4 and moved.max() > 0.005
    add_pin(mannequin, "@left_wrist", 28, 28, shift=(0.2, -0.6, 0.3))
    for physics in (False, True):
        bpy.ops.nrdf.edit_take(physics=physics)
        found.append(Shot(mannequin, 40).points)
    moved = np.abs(found[3] - found[2])
    assert moved[27, HUMAN.index("left_wrist")].max() < 0.01 and moved.max() > 0.005


def test_a_control_rig_falls_freely(rigify_file):
    rig = open_rigify(rigify_file, "IK")
    key_jump(rig)
    feet = paths(rig, ["DEF-foot.L"], [1, 12, 50, 60])
    bpy.ops.nrdf.apply_physics()
    heights = paths(rig, ["DEF-spine.002"], range(20, 41))[:, 0, 2]
    assert -2 * np.polyfit(np.arange(21) / FPS, heights, 2)[0] == pytest.approx(9.81, rel=0.15)
    assert np.abs(paths(rig, ["DEF-foot.L"], [1, 12, 50, 60]) - feet).max() < 0.01


@pytest.fixture
def tailed(mannequin):
    bpy.ops.object.mode_set(mode="EDIT")
    bones = mannequin.data.edit_bones
    parent, start = bones["spine3"], bones["neck"].head + Vector((0, 0.17, 0))
    for number in range(3):
        bone = bones.new(f"Braid{number}")
        bone.head, bone.tail = (start - Vector((0, 0, 0.15 * step)) for step in (number, number + 1))
        bone.parent, bone.use_connect, parent = parent, number > 0, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    return mannequin


def test_a_braid_swings_stays_out_of_the_back_and_loops(tailed, capfd):
    block(tailed, {1: {}, 9: dict(hips=(0, -0.1, 0.12)), 17: dict(hips=(0, -0.1, -0.12)), 25: {}})
    bpy.ops.nrdf.apply_physics(chains=1)
    assert "3 loose bones swing" in reports(capfd)
    tips = []
    for frame in range(1, 26):
        bpy.context.scene.frame_set(frame)
        chest = tailed.pose.bones["spine3"]
        tips.append((chest.bone.matrix_local @ chest.matrix.inverted() @ tailed.pose.bones["Braid2"].tail)[:])
    ahead = tailed.data.bones["Braid2"].tail_local.y - np.array(tips)[:, 1]
    assert ahead.min() < -0.05 and ahead.max() < 0.11
    np.testing.assert_allclose(tips[0], tips[-1], atol=2e-3)
