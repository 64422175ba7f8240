import dataclasses

import bpy
import numpy as np
import pytest

from creatures import KNUCKLES, curl, curl_of, with_fingers
from helpers import changed, channels, make_armature, open_rigify, reports, turn
from humanoids import random_humanoid
from nrdf_blender.body.hand import FINGERS, HAND
from nrdf_blender.geometry.matrices import degrees_apart, quat_to_matrix
from nrdf_blender.rig.binding import fit_human
from nrdf_blender.rig.hands import hands_of, lone_hand, pose_from_keypoints
from nrdf_blender.rig.skeleton import Skeleton
from nrdf_blender.scene import compat
from nrdf_blender.scene.posing import gallery


@pytest.fixture
def rig(blender):
    return make_armature(with_fingers())


@pytest.mark.parametrize("seed", range(12))
def test_fingers_are_found_without_names_however_many_there_are(seed):
    random = np.random.default_rng(seed)
    fingers, joints = tuple(KNUCKLES)[: 4 - seed % 4], int(random.integers(2, 4))
    named = with_fingers(fingers, joints, palms=seed % 3 == 0, tips=joints == 3 and seed % 2, seed=seed)
    nameless = dataclasses.replace(named, names=tuple(f"b{n}" for n in range(len(named))))
    hands = hands_of(fit_human(nameless))
    for side, hand in zip(("left", "right"), hands, strict=True):
        wanted = [f"{side}_{finger}{n + 1}" for finger in ("thumb", *fingers) for n in range(joints)]
        assert [named.names[hand.bones[joint]] for joint in hand.mapped[1:]] == wanted
    left, right = (hand.pose_of(named.rest)[1:] for hand in hands)
    assert degrees_apart(left, right).max() < 0.1 and degrees_apart(left[3:], np.eye(3)).max() < 25


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_hand_alone_and_its_keypoints_give_the_pose_of_one_on_a_body(side):
    body = with_fingers()
    hand = hands_of(fit_human(body))[side == "right"]
    bones = np.flatnonzero(body.under[:, hand.bones[0]]).tolist()
    parents = (-1, *(bones.index(body.parents[bone]) for bone in bones[1:]))
    alone = Skeleton(tuple(map(str, bones)), parents, body.rest[bones], body.tails[bones])
    wanted = hand.pose_of(body.rest)[1:]
    assert degrees_apart(lone_hand(alone).pose_of(alone.rest)[1:], wanted).max() < 0.1
    names = [f"{side}_wrist", *(f"{side}_{f.replace('little', 'pinky')}{n}" for f in FINGERS for n in range(1, 5))]
    quats = pose_from_keypoints(body.rest[[body.names.index(name) for name in names], :3, 3], side == "right")
    assert len(quats) == len(HAND) and degrees_apart(quat_to_matrix(quats[1:]), wanted).max() < 0.1


@pytest.mark.parametrize("side", ["left", "right"])
def test_snap_repairs_a_backward_or_sideways_finger_and_writes_no_other(rig, side):
    curl(rig, f"{side}_index2", -60)
    curl(rig, f"{side}_middle2", 80)
    turn(rig, f"{side}_pinky2", (0, 0, 1), 60)
    before = channels(rig)
    bpy.ops.nrdf.snap_pose(fingers=False)
    assert not changed(before, rig)
    bpy.ops.nrdf.snap_pose()
    assert changed(before, rig) == {f"{side}_index2", f"{side}_pinky2"} and curl_of(rig, f"{side}_index", 2) > -20
    assert abs((rig.pose.bones[f"{side}_pinky3"].head - rig.pose.bones[f"{side}_pinky2"].head).y) < 0.013


def test_a_rigify_finger_is_repaired_through_its_controls(blender, rigify_file, capfd):
    rig = open_rigify(rigify_file, "FK")
    bpy.ops.nrdf.snap_pose()
    assert "nothing changed" in reports(capfd)
    control = rig.pose.bones["f_index.02.L"]
    control.rotation_quaternion, before = (0.77, -0.64, 0, 0), channels(rig)
    bpy.ops.nrdf.snap_pose()
    assert control.rotation_quaternion.x > -0.35 and all(n.startswith("f_index") for n in changed(before, rig))


def test_generate_offers_hands(rig, capfd):
    fingers, before = {name for name in rig.pose.bones.keys() if name[-1] in "123" and "_" in name}, channels(rig)  # noqa: SIM118
    bpy.ops.nrdf.generate_pose(fingers=False)
    assert not changed(before, rig) & fingers
    for bone in rig.pose.bones:
        compat.select(bone, bone.name in fingers and bone.name.startswith("left"))
    before = channels(rig)
    bpy.ops.nrdf.generate_gallery(only_selected=True, count=4)
    assert len({entry.pixels.tobytes() for entry in gallery.entries(rig)}) == 4
    bpy.ops.nrdf.apply_gallery_pose(index=2)
    assert changed(before, rig) == {name for name in fingers if name.startswith("left")}
    bpy.ops.nrdf.check_pose()
    assert "The pose is plausible" in reports(capfd)


def key_curls(rig, degrees):
    bone = rig.pose.bones["left_index2"]
    for frame, angle in degrees.items():
        bone.rotation_quaternion = (1, 0, 0, 0)
        curl(rig, bone.name, angle)
        bone.keyframe_insert("rotation_quaternion", frame=frame)
        rig.pose.bones["pelvis"].keyframe_insert("location", frame=frame)


def curls(rig, frames):
    return np.array([(bpy.context.scene.frame_set(frame), curl_of(rig, "left_index", 2))[1] for frame in frames])


def test_interpolate_keeps_a_finger_from_overshooting_backwards(rig):
    key_curls(rig, {1: 100, 5: 5, 30: 5, 34: 100})
    for curve in compat.fcurves(rig):
        for point in curve.keyframe_points:
            point.handle_left_type = point.handle_right_type = "AUTO"
        curve.update()
    assert curls(rig, range(1, 35)).min() < -30
    bpy.ops.nrdf.interpolate_keys()
    after = curls(rig, range(1, 35))
    assert after.min() > -15 and after[[0, 4, 29]] == pytest.approx([100, 5, 5], abs=0.1)


def test_clean_takes_the_shake_out_of_a_glove(rig):
    truth = 45 + 35 * np.sin(np.arange(90) / 8)
    key_curls(rig, dict(enumerate(truth + np.random.default_rng(0).normal(0, 4, 90), 1)))
    raw = curls(rig, range(1, 91))
    bpy.ops.nrdf.clean_mocap(fingers=False)
    assert curls(rig, range(1, 91)) == pytest.approx(raw)
    bpy.ops.nrdf.clean_mocap()
    assert np.abs(curls(rig, range(1, 91)) - truth).mean() < 0.55 * np.abs(raw - truth).mean()


def test_clean_keeps_finger_keys_between_the_bodys_and_repairs_a_held_fault(rig):
    key_curls(rig, {frame: -70 if frame == 12 else 40 + frame for frame in range(1, 25)})
    for curve in [curve for curve in compat.fcurves(rig) if "pelvis" in curve.data_path]:
        compat.remove_fcurve(rig, curve)
    curl(rig, "right_ring2", -70)
    bpy.ops.nrdf.clean_mocap()
    assert (
        curls(rig, range(1, 25)) == pytest.approx(40 + np.arange(1, 25), abs=2)
        and curl_of(rig, "right_ring", 2) > -25
    )


def test_a_bad_value_in_a_finger_is_named(rig, capfd):
    rig.pose.bones["left_index2"].rotation_quaternion = (0, 0, 0, 0)
    bpy.ops.nrdf.snap_pose()
    assert '"left_index2" has a quaternion of all zeros, so that hand was left out' in reports(capfd)


def test_a_body_is_no_hand_and_a_hand_with_no_palm_is_left_alone():
    assert not any(lone_hand(random_humanoid(seed).skeleton) for seed in range(40)) and not lone_hand(
        with_fingers()
    )
    skeleton = with_fingers()
    body, flat = fit_human(skeleton), skeleton.rest.copy()
    flat[skeleton.names.index("right_wrist") + 1 :, 1:3, 3] = skeleton.rest[
        skeleton.names.index("left_wrist"), 1:3, 3
    ]
    assert not hands_of(dataclasses.replace(body, skeleton=dataclasses.replace(skeleton, rest=flat)))
