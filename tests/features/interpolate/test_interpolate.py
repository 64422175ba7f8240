import bpy
import numpy as np
import pytest

from animating import keys, path_of
from helpers import changed, channels, open_rigify, points, push_down, turn
from meshes import Body, add_obstacle
from nrdf_blender.body.human import HUMAN
from nrdf_blender.scene import compat
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.character.character import Character
from nrdf_blender.solvers.curves.splines import through
from nrdf_blender.solvers.pose.snap_rig import judge_rig
from poses import pose_from
from takes import squatting

ELBOW = 'pose.bones["left_elbow"].rotation_quaternion'


def key(armature, frame, pose, bones=None):
    character = Character(bpy.context, armature)
    pose = np.concatenate([character.read()[:1], pose[1:]])
    character.write(pose)
    for bone, name in character.controls.channels():
        if bones is None or bone in bones:
            armature.pose.bones[bone].keyframe_insert(name, frame=frame, group=bone)


def wave(armature, angles=(10, 60, 130), frames=(1, 11, 21)):
    for frame, angle in zip(frames, angles, strict=True):
        key(armature, frame, pose_from(left_elbow=(0, -angle, 0)))


def elbow_angles(armature, frames):
    a, b, c = path_of(armature, ["left_shoulder", "left_elbow", "left_wrist"], frames).swapaxes(0, 1)
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(b - a, c - b), axis=1), ((b - a) * (c - b)).sum(1)))


def breakdowns(armature, path=ELBOW):
    return [point.co.x for point in curves_of(armature)[path, 0].keyframe_points if point.type == "BREAKDOWN"]


def points_at(armature, frame):
    return [
        p
        for (path, _), c in curves_of(armature).items()
        if path == ELBOW
        for p in c.keyframe_points
        if p.co.x == frame
    ]


@pytest.mark.parametrize("seed", range(5))
def test_the_spline_meets_its_keys_at_one_speed_and_holds_still(seed):
    random = np.random.default_rng(seed)
    times, values, slopes = random.uniform(1, 9, 6).cumsum(), random.normal(size=(6, 3)), np.full((6, 3), np.nan)
    values[3], slopes[[0, -1]] = values[2], 0
    before, at, after = (through(times, values, slopes, times + shift) for shift in (-1e-6, 0, 1e-6))
    np.testing.assert_allclose(at, values, atol=1e-12)
    np.testing.assert_allclose(at - before, after - at, atol=1e-10)
    np.testing.assert_allclose(
        through(times, values, slopes, np.linspace(*times[2:4], 9)), [values[2]] * 9, atol=1e-12
    )


@pytest.mark.parametrize("mode", ["QUATERNION", "YXZ", "AXIS_ANGLE"])
def test_keys_stay_and_the_in_betweens_can_be_removed(mannequin, mode):
    mannequin.pose.bones["left_elbow"].rotation_mode = mode
    wave(mannequin)
    before, keyed = keys(mannequin), elbow_angles(mannequin, (1, 11, 21))
    bpy.ops.nrdf.interpolate_keys()
    angles = elbow_angles(mannequin, range(1, 22))
    assert {path.split('"')[1] for (path, i), own in keys(mannequin).items() if own != before[path, i]} == {
        "left_elbow"
    }
    np.testing.assert_allclose(angles[::10], keyed, atol=1e-3)
    assert np.diff(angles).min() > 0 and np.abs(np.diff(angles, 2)).max() < 3
    bpy.ops.nrdf.remove_inbetweens()
    assert keys(mannequin) == before and not mannequin.animation_data.action.keys()


def test_a_second_run_replaces_only_its_own(mannequin):
    wave(mannequin)
    bpy.ops.nrdf.interpolate_keys(step=2)
    assert breakdowns(mannequin) == [3, 5, 7, 9, 13, 15, 17, 19]
    points_at(mannequin, 5)[1].co.y += 0.05
    edited = [tuple(point.co) for point in points_at(mannequin, 5)]
    key(mannequin, 21, pose_from(left_elbow=(0, -20, 0)))
    for curve in compat.fcurves(mannequin):
        for point in curve.keyframe_points:
            point.co_ui.x += 0 if point.co.x < 12 else 0.25
    bpy.ops.nrdf.interpolate_keys(frame_start=1, frame_end=22)
    assert breakdowns(mannequin) == [f for f in range(2, 22) if f != 11] and elbow_angles(mannequin, [19]) < 35
    bpy.ops.nrdf.remove_inbetweens()
    assert breakdowns(mannequin) == [5] and [tuple(point.co) for point in points_at(mannequin, 5)] == edited


def test_selected_keys_give_the_range(mannequin):
    wave(mannequin)
    for curve in compat.fcurves(mannequin):
        curve.keyframe_points[0].select_control_point = False
    bpy.ops.nrdf.interpolate_keys()
    assert breakdowns(mannequin) == list(range(12, 21))


def test_holds_steps_and_easing_are_kept(mannequin):
    wave(mannequin, (10, 60, 60, 120, 30, 90), (1, 11, 21, 31, 41, 51))
    for point in points_at(mannequin, 21):
        point.handle_right_type, point.handle_right = "FREE", (30, point.co.y)
    for point in points_at(mannequin, 31):
        point.interpolation = "CONSTANT"
    before = elbow_angles(mannequin, range(11, 42))
    bpy.ops.nrdf.interpolate_keys()
    np.testing.assert_allclose(elbow_angles(mannequin, range(11, 42)), before, atol=0.01)


def test_stepped_blocking_gets_stepped_in_betweens(mannequin):
    wave(mannequin)
    for point in (point for curve in compat.fcurves(mannequin) for point in curve.keyframe_points):
        point.interpolation = "CONSTANT"
    bpy.ops.nrdf.interpolate_keys(step=2)
    angles = elbow_angles(mannequin, (5, 6, 7))
    assert angles[0] == pytest.approx(angles[1]) and angles[2] > angles[1] + 5


def test_keys_of_opposite_sign_go_the_short_way(mannequin):
    wave(mannequin, (30, 90), (1, 11))
    for point in points_at(mannequin, 11):
        point.co_ui.y *= -1
    bpy.ops.nrdf.interpolate_keys()
    assert np.all(np.diff(elbow_angles(mannequin, range(1, 12))) > 0)


def test_a_turn_through_the_impossible_goes_the_human_way(mannequin, blender, field):
    key(mannequin, 1, pose_from(left_shoulder=(-105, 10, 0), left_elbow=(0, -90, 0)))
    key(mannequin, 21, pose_from(left_shoulder=(100, 10, 0), left_elbow=(0, -90, 0)))

    def plausibility():
        blender.scene.frame_set(11)
        character = Character(blender, mannequin)
        return judge_rig(field, character.binding, character.read()).plausibility

    assert plausibility() < 0.5
    bpy.ops.nrdf.interpolate_keys()
    assert plausibility() > 0.5


def test_planted_feet_stay_planted(mannequin):
    feet = ["left_ankle", "right_ankle", "left_foot"]
    key(mannequin, 1, squatting(-0.75))
    start = points(mannequin, feet)
    key(
        mannequin,
        21,
        pose_from(
            **{
                f"{s}_{p}": (a, 0, 0)
                for s in ("left", "right")
                for p, a in (("hip", -60), ("knee", 120), ("ankle", -60))
            }
        ),
    )
    root = mannequin.pose.bones["pelvis"]
    root.location = root.bone.matrix_local.to_3x3().inverted() @ type(root.location)(
        (start - points(mannequin, feet))[0]
    )
    root.keyframe_insert("location", frame=21)
    assert np.abs(path_of(mannequin, feet, range(1, 22)) - start).max() > 0.04
    bpy.ops.nrdf.interpolate_keys()
    assert np.abs(path_of(mannequin, feet, range(1, 22)) - start).max() < 0.005


def swing_through_a_post(armature):
    for frame, angle in ((1, 20), (25, -85)):
        key(armature, frame, pose_from(left_shoulder=(0, angle, 0), left_elbow=(0, -15, 0)), {"left_shoulder"})
    return add_obstacle(armature, (0.62, -0.3, 1.3), (0.06, 0.06, 0.2))


def test_an_arm_goes_round_an_obstacle_and_the_curves_that_needs_are_ours(mannequin, blender):
    box, body, frames = swing_through_a_post(mannequin), Body(mannequin), range(1, 26)
    before, ends = keys(mannequin), path_of(mannequin, HUMAN.names, (1, 25))
    assert any((blender.scene.frame_set(frame), body.intersects(obstacle=box))[1] for frame in frames)
    pose = channels(mannequin)["left_elbow"]
    bpy.ops.nrdf.interpolate_keys()
    assert not any((blender.scene.frame_set(frame), body.intersects(obstacle=box))[1] for frame in frames)
    assert np.linalg.norm(np.diff(path := path_of(mannequin, HUMAN.names, frames), axis=0), axis=-1).max() < 0.09
    np.testing.assert_allclose(path[[0, -1]], ends, atol=1e-4)
    blender.scene.frame_set(13)
    bpy.ops.nrdf.remove_inbetweens()
    assert keys(mannequin) == before and channels(mannequin)["left_elbow"] == pose


def test_the_breakdown_slider_sets_one_pose_on_that_path(mannequin, blender):
    box = swing_through_a_post(mannequin)
    before = keys(mannequin)
    blender.scene.frame_set(4)
    for factor in (0.4, 0.5):
        bpy.ops.nrdf.breakdown(factor=factor)
        assert not Body(mannequin).intersects(obstacle=box) and keys(mannequin) == before
    blender.scene.tool_settings.use_keyframe_insert_auto = True
    bpy.ops.nrdf.breakdown(factor=1)
    np.testing.assert_allclose(*path_of(mannequin, ["left_wrist"], (4, 25)), atol=1e-4)


def test_bones_keyed_on_different_frames_keep_their_own_keys(mannequin):
    wave(mannequin, (10, 100), (1, 21))
    for frame, angle in ((6, 40), (14, -30)):
        key(mannequin, frame, pose_from(head=(0, angle, 0)), {"head"})
    before = keys(mannequin)
    bpy.ops.nrdf.interpolate_keys()
    assert all(set(before[curve]) <= set(own) for curve, own in keys(mannequin).items())
    assert breakdowns(mannequin) == list(range(2, 21))


@pytest.mark.parametrize("limbs", ["FK", "IK with poles"])
def test_rigify_gets_in_betweens_on_its_controls(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    for frame, time in ((1, 0), (9, 0.6)):
        key(rig, frame, squatting(time))
    ends = path_of(rig, ["DEF-hand.L"], (1, 9))
    bpy.ops.nrdf.interpolate_keys()
    path = path_of(rig, ["DEF-hand.L"], range(1, 10))
    np.testing.assert_allclose(path[[0, -1]], ends, atol=1e-4)
    assert np.linalg.norm(np.diff(path, axis=0), axis=-1).max() < 0.25 * np.linalg.norm(ends[1] - ends[0])


def test_bad_requests_are_named_and_lose_nothing(mannequin):
    def refused(cause, operator=bpy.ops.nrdf.interpolate_keys, **options):
        before, pose = keys(mannequin), channels(mannequin)
        with pytest.raises(RuntimeError, match=cause):
            operator(**options)
        assert keys(mannequin) == before and not changed(pose, mannequin)

    refused("has no action")
    key(mannequin, 1, pose_from())
    refused("needs keys on two frames")
    refused("needs a key before and a key after", bpy.ops.nrdf.breakdown)
    wave(mannequin)
    turn(mannequin, "head", (0, 0, 1), 20)
    refused("nothing between two keys", frame_start=30, frame_end=40)
    refused("no range", frame_start=9, frame_end=3)
    push_down(mannequin)
    data = mannequin.animation_data
    data.nla_tracks.active, data.nla_tracks[0].strips[0].select = data.nla_tracks[0], True
    data.use_tweak_mode = True
    bpy.context.view_layer.update()
    refused("tweak mode")


def test_in_betweens_of_a_key_that_has_moved_go_too(mannequin):
    wave(mannequin, (10, 60), (1, 13))
    bpy.ops.nrdf.interpolate_keys()
    for point in points_at(mannequin, 13):
        point.co_ui.x = 6.5
    for curve in compat.fcurves(mannequin):
        curve.update()
    bpy.ops.nrdf.interpolate_keys()
    assert max(breakdowns(mannequin)) == 6


def test_what_a_strip_moves_and_still_limbs_get_no_keys(mannequin):
    wave(mannequin, (0, 70, 0), (1, 13, 40))
    push_down(mannequin)
    for frame, angle in ((1, 0), (13, 40)):
        bpy.context.scene.frame_set(frame)
        turn(mannequin, "head", (0, 0, 1), angle)
        mannequin.pose.bones["head"].keyframe_insert("rotation_quaternion")
    bpy.ops.nrdf.interpolate_keys()
    assert {path for path, _ in curves_of(mannequin)} == {'pose.bones["head"].rotation_quaternion'}


def test_cleaning_keeps_stepped_keys_stepped(mannequin):
    for frame, bend in ((1, 0), (21, -80), (41, 0)):
        key(mannequin, frame, pose_from(left_knee=(bend, 0, 0)), ["left_knee"])
        key(mannequin, frame + 10, pose_from(), ["head"])
    for point in (point for curve in compat.fcurves(mannequin) for point in curve.keyframe_points):
        point.interpolation = "CONSTANT"
    bpy.ops.nrdf.clean_mocap()
    assert "left_knee" in {repair.bone for repair in mannequin.nrdf.repairs}
    assert {point.interpolation for curve in compat.fcurves(mannequin) for point in curve.keyframe_points} == {
        "CONSTANT"
    }


def test_in_betweens_that_clean_has_changed_are_still_ours(mannequin):
    for frame, bend in ((1, 0), (11, -80), (21, 0)):
        key(mannequin, frame, pose_from(left_knee=(bend, 0, 0), left_elbow=(0, -4 * frame, 0)))
    bpy.ops.nrdf.interpolate_keys()
    bpy.context.scene.frame_set(5)
    turn(mannequin, "head", (0, 0, 1), 10)
    mannequin.pose.bones["head"].keyframe_insert("rotation_quaternion")
    bpy.ops.nrdf.clean_mocap()
    assert "left_knee" in {repair.bone for repair in mannequin.nrdf.repairs}
    bpy.ops.nrdf.remove_inbetweens()
    frames = {path: {point.co.x for point in c.keyframe_points} for (path, _), c in curves_of(mannequin).items()}
    assert set().union(*frames.values()) == {1, 5, 11, 21}
    assert frames['pose.bones["left_knee"].rotation_quaternion'] == {1, 11, 21}
    assert 5 in frames['pose.bones["head"].rotation_quaternion']
