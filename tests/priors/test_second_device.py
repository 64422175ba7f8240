"""Every tool and trainer on a simulated CUDA: that they keep devices apart, and go on when it fails."""

import bpy
import numpy as np
import pytest
import torch

from animating import animate, path_of
from helpers import reports, turn
from nrdf_blender import fallback
from nrdf_blender.cli import main
from nrdf_blender.priors import devices
from nrdf_blender.scene import backend, preferences
from nrdf_blender.scene.animation.actions import curves_of
from poses import bvh_text, walk_text
from second_device import DeviceMistake, second_device
from takes import spiked

POSES, DAMAGED, ROOT = spiked(40)
nrdf = bpy.ops.nrdf


@pytest.fixture(autouse=True)
def fresh_devices():
    yield
    devices.forget()
    fallback.try_cuda_again()


def test_the_simulation_raises_where_cuda_does():
    with second_device():
        there = torch.ones(3, device="cuda")
        assert (there * torch.tensor(2.0)).cpu().numpy().tolist() == [2, 2, 2]
        for mistake in (lambda: there + torch.ones(3), there.numpy, lambda: np.asarray(there.exp())):
            with pytest.raises(DeviceMistake):
                mistake()


def with_target(rig):
    nrdf.add_target(bone="left_wrist")
    bpy.context.object.location = (0.4, -0.3, 1.2)


def snap(rig, folder):
    turn(rig, "left_knee", (1, 0, 0), -60)
    nrdf.snap_pose(strength=0.7)


def reach(rig, folder):
    with_target(rig)
    nrdf.reach()


def bake(rig, folder):
    with_target(rig)
    nrdf.bake_targets(frame_start=1, frame_end=2)


def suggest(rig, folder):
    with_target(rig)
    nrdf.suggest_pose(count=2)


def reference(rig, folder):
    nrdf.add_reference()
    for marker in rig.nrdf.reference_camera.children:
        marker.location.x = 0.01
    nrdf.pose_from_reference(count=2)


def clean(rig, folder):
    animate(rig, DAMAGED)
    nrdf.clean_mocap()


def clean_folder(rig, folder):
    (folder / "a.bvh").write_text(bvh_text(DAMAGED, root=100 * ROOT))
    nrdf.clean_folder(directory=str(folder))
    (folder / "cleaned" / "a.bvh").unlink()


def interpolate(rig, folder):
    animate(rig, POSES[[0, 10, 20]], np.array([1.0, 6, 11]))
    for curve in curves_of(rig).values():
        for key in curve.keyframe_points:
            key.interpolation = "BEZIER"
    nrdf.interpolate_keys()


def trackers(rig, folder):
    names = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}
    for role, bone in names.items():
        tracker = bpy.data.objects.new(role, None)
        bpy.context.scene.collection.objects.link(tracker)
        tracker.matrix_world = rig.pose.bones[bone].matrix
    nrdf.animate_from_trackers(**{role: role for role in names}, frame_end=3)


TOOLS = {
    **{tool.__name__: tool for tool in (snap, reach, bake, suggest, reference, clean, clean_folder, interpolate)},
    "trackers": trackers,
    "generate": lambda rig, folder: nrdf.generate_gallery(count=2) and nrdf.apply_gallery_pose(),
    "flow": lambda rig, folder: nrdf.generate_pose(source="FLOW"),
}


def result_of(tool, folder):
    bpy.ops.wm.read_homefile(use_empty=True)
    nrdf.add_mannequin()
    rig = bpy.context.object
    TOOLS[tool](rig, folder)
    return path_of(rig, ["left_wrist", "left_ankle", "head"], [2, 21])


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool_runs_on_a_second_device_and_goes_on_without_it(blender, tmp_path, capfd, monkeypatch, tool):
    monkeypatch.setattr(preferences, "device", lambda: "CUDA")
    with second_device() as device:
        expected = result_of(tool, tmp_path)
    assert device.operations > 100 and fallback.may_use_cuda()
    with second_device(operations_left=device.operations // 3):
        result = result_of(tool, tmp_path)
    assert "CUDA failed, so the CPU is used: CUDA out of memory" in reports(capfd)
    assert np.abs(result - expected).max() < 1e-4


def test_retarget_runs_beside_a_second_device(mannequin):
    animate(mannequin, POSES)
    nrdf.add_mannequin()
    with second_device():
        nrdf.retarget(source=mannequin.name)
    assert len(curves_of(bpy.context.object)) > 60


def test_one_pose_stays_on_the_cpu_unless_the_device_is_quicker(blender, tmp_path):
    backend.unload()
    with second_device() as device:
        result_of("snap", tmp_path)
        for_measuring = device.operations
        result_of("snap", tmp_path)
    assert device.operations == for_measuring > 0


@pytest.mark.parametrize("recipe", ["joints", "flow", "motion", "timing", "contacts", "posture"])
def test_a_trainer_runs_on_a_second_device_and_goes_on_without_it(tmp_path, capfd, recipe):
    for index in range(3):
        (tmp_path / f"{index}.bvh").write_text(walk_text(150 + index))
    arguments = ["train", str(tmp_path), "--recipe", recipe, "--steps", "2", "--batch", "4", "--poses", "200"]
    with second_device() as device:
        assert main([*arguments, "--out", str(tmp_path / "a.safetensors")]) == 0
    assert "trained on cuda" in capfd.readouterr().out
    with second_device(operations_left=device.operations // 2):
        assert main([*arguments, "--out", str(tmp_path / "b.safetensors")]) == 0
    said = capfd.readouterr().out
    assert "CUDA failed" in said and "trained on cpu" in said
