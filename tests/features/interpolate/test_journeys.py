import bpy
import numpy as np
import pytest

from animating import keys
from blocking import FPS, Shot, block
from helpers import reports
from keyposes import lowest_vertices
from nrdf_blender.body.masses import centre_of_mass
from sets import add_box, add_path, add_stairs, jolt, paths

nrdf = bpy.ops.nrdf
CROUCH = {"hips": (0, -0.25, -0.12), "pelvis": (30, 0, 0)}
SEATED = {"hips": (0, -0.4, -0.4)}


@pytest.fixture
def bare(mannequin):
    bpy.data.batch_remove(mannequin.children)
    return mannequin


def travel(rig, blocked, **options):
    block(rig, blocked)
    names = ["pelvis", "left_wrist", "right_foot"]
    before = paths(rig, names, blocked)
    nrdf.interpolate_keys(**options)
    assert np.abs(paths(rig, names, blocked) - before).max() < 1e-5
    return Shot(rig, max(blocked))


@pytest.mark.parametrize(
    ("end", "last", "steps"),
    [({"ahead": 2.5}, 73, (4, 7)), ({"ahead": -2}, 73, (4, 8)), ({"left": 1.5}, 73, (4, 8)),
     ({"turn": 3}, 49, (2, 5)), ({"ahead": 1.2}, 200, (2, 4))],
)  # fmt: skip
def test_it_walks_on_planted_feet(bare, capfd, end, last, steps):
    shot = travel(bare, {1: {}, last: end})
    assert shot.planted > 0.88 and steps[0] <= shot.steps <= steps[1]
    assert jolt(shot.points) < 0.1 and "Warning" not in reports(capfd)
    if "turn" not in end:
        across = shot["left_hip"] - shot["right_hip"]
        assert np.abs(np.arctan2(across[:, 1], across[:, 0])).max() < 0.6


def test_it_runs_with_its_arms_and_leaves_the_ground(bare):
    shot = travel(bare, {1: {}, 61: {"ahead": 6}})
    assert 0.4 < shot.planted < 0.9 and shot.swing_of("left_wrist") > 0.25


def test_a_key_in_mid_stride_is_passed_and_one_that_stands_is_a_stop(bare):
    stride = {"apart": 0.6, "hips": (0, -0.04, 0)}
    shot = travel(bare, {1: {}, 55: stride | {"ahead": 2.2}, 110: {"ahead": 4.4}, 165: {"ahead": 6.4}})
    speeds = -FPS * np.diff(shot["pelvis"][:, 1])
    assert speeds[53] > 0.7 and abs(speeds[54] - speeds[53]) < 0.12
    assert np.abs(speeds[108:110]).max() < 0.3


def test_a_hunch_and_a_hold_carry_over(bare):
    own = {"spine2": (35, 0, 0), "left_shoulder": (-50, 0, -60), "left_elbow": (0, -100, 0)}
    shot = travel(bare, {1: own, 80: own | {"ahead": 3}})
    stoop = -(shot["head"] - shot["pelvis"])[:, 1]
    assert stoop.min() > stoop[0] - 0.08
    assert np.ptp(np.linalg.norm(shot["left_wrist"] - shot["neck"], axis=1)) < 0.02
    assert shot.swing_of("right_wrist") > 0.1


def test_an_arm_with_keys_of_its_own_keeps_them(bare):
    block(bare, {1: {}, 73: {"ahead": 2.5}})
    elbow = bare.pose.bones["left_elbow"]
    elbow.rotation_quaternion = (0.8, 0.6, 0, 0)
    elbow.keyframe_insert("rotation_quaternion", frame=30)
    nrdf.interpolate_keys()
    assert Shot(bare, 73).steps >= 4
    bpy.context.scene.frame_set(32)
    assert abs(elbow.rotation_quaternion.normalized().dot((0.8, 0.6, 0, 0))) > 0.99


def test_the_choices(bare):
    blocked = {1: {}, 73: {"ahead": 4.2}}
    usual = travel(bare, blocked)
    for side, lead in enumerate(("LEFT", "RIGHT")):
        nrdf.interpolate_keys(lead=lead)
        assert (Shot(bare, 30).foot_speeds > 0.8).argmax(0).argmin() == side
    shots = {}
    for gait in ("WALK", "RUN", "CROUCH"):
        nrdf.interpolate_keys(gait=gait)
        shots[gait] = Shot(bare, 73)
    assert shots["WALK"].planted > shots["RUN"].planted + 0.05
    assert shots["CROUCH"]["pelvis"][25:50, 2].mean() < usual["pelvis"][25:50, 2].mean() - 0.08
    nrdf.interpolate_keys(variation=2)
    assert np.abs(Shot(bare, 73).points - usual.points).max() > 0.1
    nrdf.interpolate_keys(gait="AUTO", lead="AUTO", variation=0)
    assert np.abs(Shot(bare, 73).points - usual.points).max() < 1e-4


def test_it_goes_round_a_wall_and_says_when_it_cannot(bare, capfd):
    add_box(bare, (-0.8, -2.1, 0), (1.2, -1.9, 2))
    hips = travel(bare, {1: {}, 120: {"ahead": 4}})["pelvis"]
    assert hips[np.abs(hips[:, 1] + 2).argmin(), 0] < -1.1 and "Warning" not in reports(capfd)
    add_box(bare, (-30, -2.1, 0), (30, -1.9, 2))
    nrdf.interpolate_keys()
    assert "no way through the set" in reports(capfd)


def test_it_follows_the_path(bare):
    along = np.linspace(0, 5, 30)
    add_path(bare, np.column_stack([1.5 * np.sin(np.pi * along / 5), -along]))
    shot = travel(bare, {1: {}, 140: {"ahead": 5}})
    x, y, _ = shot["pelvis"].T
    assert np.abs(x - 1.5 * np.sin(-np.pi * y / 5)).max() < 0.2 and shot.planted > 0.85


def test_it_takes_stairs(mannequin):
    height = add_stairs(mannequin)
    shot = travel(mannequin, {1: {}, 110: {"ahead": 3, "up": 0.68}})
    for side, speeds in zip(("left", "right"), shot.foot_speeds.T, strict=True):
        toes = shot[f"{side}_foot"][1:]
        above = toes[:, 2] - height(toes)
        assert above.min() > 0 and np.median(above[speeds < 0.1]) < 0.05


@pytest.mark.parametrize(
    ("boxes", "start", "end", "last"),
    [
        ([((-1, -2, 0), (1, -0.7, 0.6))], CROUCH, CROUCH | {"ahead": 1.1, "up": 0.6}, 24),
        ([((-1, -0.3, 0), (1, 1, 0.8))], {"up": 0.8}, CROUCH | {"ahead": 1.2}, 36),
        ([((-1, -3, -2), (1, 1, 0)), ((-1, -9, -2), (1, -4.4, 0))], {}, {"ahead": 7}, 85),
    ],
    ids=["up", "down", "across"],
)
def test_it_jumps_in_free_fall(mannequin, capfd, boxes, start, end, last):
    for box in boxes:
        add_box(mannequin, *box)
    shot = travel(mannequin, {1: start, last: end})
    falling = -np.diff(centre_of_mass(shot.points)[:, 2], 2) * FPS**2
    assert (np.abs(falling - 9.81) < 1.5).sum() >= 6 and "Warning" not in reports(capfd)
    for low, high in boxes:
        assert not ((shot.points > low) & (shot.points < high)).all(2).any()


def test_it_leans_to_sit_down_and_to_stand_up(mannequin):
    shot = travel(mannequin, {1: {}, 40: SEATED, 50: SEATED, 90: {}})
    leans = -(shot["head"] - shot["pelvis"])[:, 1]
    assert min(leans[:40].max(), leans[50:].max()) > leans[45] + 0.15
    assert np.ptp(shot["left_foot"], axis=0).max() < 0.03
    assert lowest_vertices(mannequin, range(1, 90, 4)).min() > -0.01


def test_a_hand_that_is_in_one_place_at_two_keys_stays(mannequin):
    block(mannequin, {1: {}, 25: {"hips": (0.1, -0.12, 0)}})
    place = paths(mannequin, ["left_wrist"], [1])[0, 0]
    bpy.context.scene.frame_set(25)
    nrdf.add_target(bone="left_wrist")
    target = bpy.context.object
    target.location = place
    bpy.context.view_layer.objects.active = mannequin
    nrdf.reach()
    for bone in mannequin.pose.bones:
        for channel in ("rotation_quaternion", "location"):
            bone.keyframe_insert(channel, frame=25)
    bpy.data.objects.remove(target)
    nrdf.interpolate_keys()
    hand = Shot(mannequin, 25)["left_wrist"]
    assert np.linalg.norm(hand - hand[0], axis=1).max() < np.linalg.norm(hand[-1] - hand[0]) + 0.002 < 0.012


@pytest.mark.parametrize(
    ("end", "last", "said"),
    [({"ahead": 8}, 13, " in 0.5 s"), ({"ahead": 8}, 8, " in 0.29 s"), ({"ahead": 5}, 800, "a key every 30 s"),
     ({"ahead": 3, "up": 2}, 60, "one key does not stand")],
)  # fmt: skip
def test_it_says_what_no_one_could_do(bare, capfd, end, last, said):
    block(bare, {1: {}, last: end})
    nrdf.interpolate_keys()
    assert said in reports(capfd)


def test_a_style_is_drawn_on_and_remembered(bare):
    arms_up = {"left_shoulder": (0, 0, 50), "right_shoulder": (0, 0, -50)}
    travel(bare, {1: arms_up, 120: arms_up | {"ahead": 5}})
    bare.animation_data.action.name, bare.animation_data.action.use_fake_user = "Hands, up", True
    bare.animation_data_clear()
    for bone in bare.pose.bones:
        bone.matrix_basis.identity()
    bpy.context.view_layer.update()
    shot = travel(bare, {1: {}, 120: {"ahead": 4}}, style="Hands, up")
    assert shot.steps >= 6 and (shot["left_wrist"] - shot["pelvis"])[60, 2] > 0.3
    nrdf.interpolate_keys()
    assert np.abs(Shot(bare, 120).points - shot.points).max() < 1e-4


def test_a_style_that_cannot_be_used_is_named_and_nothing_changes(bare):
    block(bare, {1: {}, 30: {}})
    bare.animation_data.action.name, bare.animation_data.action.use_fake_user = "Idle", True
    block(bare, {1: {}, 60: {"ahead": 2}})
    before = keys(bare)
    for style, said in (("Idle", "No steps were found in Idle"), ("Idle, Nope", '"Nope", and there is none'),
                        (bare.animation_data.action.name, "has the keys themselves")):  # fmt: skip
        with pytest.raises(RuntimeError, match=said):
            nrdf.interpolate_keys(style=style)
        assert keys(bare) == before
