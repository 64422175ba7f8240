import bpy
import numpy as np
import pytest
import torch
from mathutils import Euler, Matrix

from animating import keys, path_of
from helpers import reports
from nrdf_blender.body.human import HUMAN
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.geometry.matrices import Y_UP_TO_Z_UP
from nrdf_blender.scene.character.baking import bake
from nrdf_blender.scene.character.character import Character
from nrdf_blender.solvers.motion.trackers.diffusion import covariance, measurement
from poses import pose_from
from takes import clip_from, performance

BONES = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}
FRAMES = range(1, 71)


def test_the_measurements_jacobian_and_theorem_1():
    random = torch.Generator().manual_seed(0)
    bones, turns = (torch.randn(*shape, generator=random).double() for shape in ((2, 4, 3), (4, 3)))
    six = q.to_six(q.exp(turns))

    def measured(six):  # as in the theorem: two columns as they are, and their cross product
        x, y = six.chunk(2, -1)
        return torch.einsum("...jab,djb->...da", torch.stack([x, y, torch.linalg.cross(x, y)], -1), bones).flatten(
            -2
        )

    values, jacobian = measurement(bones, six)
    torch.testing.assert_close(values, measured(six))
    torch.testing.assert_close(jacobian, torch.autograd.functional.jacobian(measured, six).flatten(1))
    drawn = measured(six + 0.7 * torch.randn(200_000, 4, 6, generator=random))
    torch.testing.assert_close(covariance(bones, jacobian, 0.49), drawn.T.cov(), atol=0.1, rtol=0.02)


def record(armature, bones=BONES, change=lambda role, frame, matrix: matrix, t_pose=False):
    """Acts a performance, and keys empties to it. Returns their names, and where the joints were."""
    poses, root = performance(len(FRAMES), 24)
    if t_pose:
        poses[0] = pose_from()
    hips = clip_from(poses, root).joints()[1][:, 1:3].mean(1) @ Y_UP_TO_Z_UP.T
    poses[:, 0] = Y_UP_TO_Z_UP
    bake(Character(bpy.context, armature), "Truth", np.array(FRAMES, float), poses, hips)
    empties = {role: bpy.data.objects.new(role, None) for role in bones}
    for role, empty in empties.items():
        bpy.context.scene.collection.objects.link(empty)
        empty.rotation_mode = "QUATERNION"
        for frame in FRAMES:
            bpy.context.scene.frame_set(frame)
            matrix = change(role, frame, armature.matrix_world @ armature.pose.bones[bones[role]].matrix)
            empty.location, empty.rotation_quaternion, _ = matrix.decompose()
            for name in ("location", "rotation_quaternion"):
                empty.keyframe_insert(name)
    bpy.context.scene.frame_end = FRAMES[-1]
    return {role: role for role in bones}, path_of(armature, HUMAN.names, FRAMES)


def errors(armature, truth):
    return np.linalg.norm(path_of(armature, HUMAN.names, FRAMES) - truth, axis=-1)


def at(*names):
    return [HUMAN.index(name) for name in names]


@pytest.mark.parametrize("size", [1, 0.01])
def test_a_squat_is_rebuilt_at_any_size_and_the_old_action_is_kept(mannequin, capfd, size):
    mannequin.scale, mannequin.rotation_euler.z = (size,) * 3, 2
    (names, truth), old = record(mannequin), mannequin.animation_data.action
    before = keys(mannequin)
    bpy.ops.nrdf.animate_from_trackers(**names)
    off = errors(mannequin, truth) / size
    assert "Warning" not in reports(capfd) and off.mean() < 0.08 and off[:, at(*BONES.values())].mean() < 0.01
    assert mannequin.animation_data.action != old and old.use_fake_user
    mannequin.animation_data.action = old
    assert keys(mannequin) == before


def test_hip_and_foot_trackers_are_met(mannequin):
    more = {"hips": "pelvis", "left_foot": "left_ankle", "right_foot": "right_ankle"}
    names, truth = record(mannequin, BONES | more)
    bpy.ops.nrdf.animate_from_trackers(**names)
    off = errors(mannequin, truth)
    assert off[:, at(*more.values())].mean() < 0.015 and off.mean() < 0.03


def test_dropouts_and_noise_are_bridged(mannequin):
    random = np.random.default_rng(0)

    def damaged(role, frame, matrix):
        lost = 20 < frame < 36 if role == "left_hand" else role == "head" and frame in (50, 51)
        return Matrix() if lost else Matrix.Translation(random.normal(0, 0.01, 3)) @ matrix

    names, truth = record(mannequin, change=damaged)
    bpy.ops.nrdf.animate_from_trackers(**names)
    path = path_of(mannequin, BONES.values(), FRAMES)
    off = errors(mannequin, truth)[:, at(*BONES.values())]
    assert off.max() < 0.3 and np.median(off) < 0.015
    assert np.median(np.linalg.norm(np.diff(path, 2, axis=0), axis=-1)) < 0.01


def test_calibration_finds_how_devices_sit(mannequin):
    def device(role, frame, matrix):
        return matrix @ Matrix.Translation((0.02, 0.07, 0.03)) @ Euler((1, len(role), 0.5)).to_matrix().to_4x4()

    names, truth = record(mannequin, change=device, t_pose=True)
    bpy.context.scene.frame_set(1)
    bpy.ops.nrdf.calibrate_trackers(**names, pose="PRESENT")
    bpy.ops.nrdf.animate_from_trackers(frame_start=2)  # the armature remembers them
    assert errors(mannequin, truth)[1:, at(*BONES.values())].mean() < 0.01
    bpy.context.scene.frame_set(1)
    bpy.ops.nrdf.calibrate_trackers(pose="T")
    bpy.ops.nrdf.animate_from_trackers(frame_start=2)
    assert errors(mannequin, truth)[1:].mean() < 0.12


def test_bad_trackers_get_a_message(mannequin, capfd):
    names, _ = record(mannequin)
    action, short = mannequin.animation_data.action, {"frame_start": 1, "frame_end": 12}
    for wrong, cause in (
        ({"head": "nothing"}, 'no object "nothing" for the head'),
        ({"right_hand": "left_hand"}, '"left_hand" is given twice'),
        ({"left_hand": ""}, "No object is given for the left hand"),
        ({"scale": 100}, "times the character's size. Try a Scale of 1"),
    ):
        with pytest.raises(RuntimeError, match=cause):
            bpy.ops.nrdf.animate_from_trackers(**names | wrong | short)
    assert mannequin.animation_data.action == action
    bpy.ops.nrdf.animate_from_trackers(**names | {"left_hand": "right_hand", "right_hand": "left_hand"} | short)
    assert "The left hand is mostly on the right" in reports(capfd)
    bpy.ops.nrdf.animate_from_trackers(**names | short, scale=1.6)
    assert "Scale" in reports(capfd)
    bpy.ops.nrdf.animate_from_trackers(**names, frame_start=5, frame_end=5)
    assert tuple(mannequin.animation_data.action.frame_range)[0] == 5


def test_one_who_lies_is_on_the_floor_under_the_head(mannequin):
    """The rig's origin is at its hips, as in many BVH files, so its soles offer another floor far below."""
    mannequin.data.transform(Matrix.Translation((0, 0, -0.95)))
    mannequin.children[0].data.transform(Matrix.Translation((0, 0, -0.95)))
    on_its_back = Matrix.Translation((0, 0, 0.11)) @ Matrix.Rotation(-np.pi / 2, 4, "X")
    for role, bone in BONES.items():
        bpy.context.scene.collection.objects.link(tracker := bpy.data.objects.new(role, None))
        tracker.matrix_world = on_its_back @ mannequin.data.bones[bone].matrix_local
    bpy.ops.nrdf.animate_from_trackers(**{role: role for role in BONES}, frame_start=1, frame_end=24)
    heights = path_of(mannequin, ["pelvis", "left_ankle", "right_ankle"], range(1, 25))[..., 2]
    assert heights.min() > 0 and heights.max() < 0.45
