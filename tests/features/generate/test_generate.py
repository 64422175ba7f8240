import bpy
import numpy as np
import pytest
import torch

from helpers import changed, channels, make_mixamo, open_rigify, points
from meshes import Body, lowest
from nrdf_blender.body.human import HUMAN
from nrdf_blender.errors import NrdfError
from nrdf_blender.features.snap import readout
from nrdf_blender.priors.seeds import load_seeds, save_seeds
from nrdf_blender.scene import compat
from nrdf_blender.scene.posing import gallery
from nrdf_blender.training.seeds import pick_seeds
from poses import bvh_text
from takes import performance

HIPS = ("left_hip", "right_hip")


def generated(armature, **options):
    bpy.ops.nrdf.generate_pose(**options)
    return points(armature, HUMAN.names)


def apart(a, b):
    return np.linalg.norm(a - b, axis=-1).mean(-1)


def test_poses_differ_and_are_sound_clear_and_on_the_floor_where_it_stands(mannequin, blender):
    mannequin.location, mannequin.rotation_euler.z = (3, -2, 1), 2
    spot, body, floor, poses = points(mannequin, HIPS).mean(0), Body(mannequin), lowest(mannequin), []
    for seed in range(12):
        poses.append(generated(mannequin, seed=seed))
        assert not body.intersects("left") and not body.intersects("right")
        assert not readout.judge(blender, mannequin).faults and abs(lowest(mannequin) - floor) < 0.01
        np.testing.assert_allclose(points(mannequin, HIPS).mean(0)[:2], spot[:2], atol=1e-3)
    assert apart(np.array(poses)[:, None], np.array(poses))[np.triu_indices(12, 1)].mean() > 0.2
    assert np.abs(generated(mannequin, seed=0) - poses[0]).max() < 0.005


def test_a_lower_variation_stays_nearer(mannequin):
    moves = []
    for variation in (0, 0.15, 0.5, 1):
        own = []
        for seed in range(1, 8):
            start = generated(mannequin, seed=seed - 1)
            own.append(apart(generated(mannequin, seed=seed, variation=variation), start))
        moves.append(np.median(own))
    assert moves == sorted(moves) and moves[0] < 0.002 < moves[1] < 0.06


def test_only_the_selected_bones_are_posed_and_keyed(mannequin, blender):
    for bone in mannequin.pose.bones:
        compat.select(bone, False)
    with pytest.raises(RuntimeError, match="None of the body's bones is selected"):
        bpy.ops.nrdf.generate_pose(only_selected=True)
    arms, before = {"left_shoulder", "left_elbow", "right_shoulder", "right_elbow"}, channels(mannequin)
    for name in arms:
        compat.select(mannequin.pose.bones[name], True)
    blender.scene.tool_settings.use_keyframe_insert_auto = True
    bpy.ops.nrdf.generate_pose(only_selected=True)
    assert changed(before, mannequin) == arms == {curve.group.name for curve in compat.fcurves(mannequin)}


def test_a_rig_in_centimetres_with_no_mesh_stays_on_its_floor(blender):
    rig = make_mixamo()
    for seed in range(4):
        bpy.ops.nrdf.generate_pose(seed=seed)
        assert -0.02 < points(rig, rig.pose.bones.keys())[:, 2].min() < 0.17


def test_rigify_is_posed_by_its_controls(rigify_file):
    rig = open_rigify(rigify_file, "IK with poles")
    before = channels(rig)
    bpy.ops.nrdf.generate_pose(seed=3)
    assert "foot_ik.L" in changed(before, rig) and all(
        rig.pose.bones[n].custom_shape for n in changed(before, rig)
    )


def test_the_gallery_offers_poses_to_apply_and_to_keep(mannequin, tmp_path):
    with pytest.raises(RuntimeError, match="has 0 poses"):
        bpy.ops.nrdf.apply_gallery_pose()
    before = channels(mannequin)
    bpy.ops.nrdf.generate_gallery(count=6)
    bpy.ops.nrdf.save_gallery_pose(index=2, name="Idea")
    assert not changed(before, mannequin) and mannequin.animation_data is None
    assert all(0.03 < entry.pixels[..., 3].mean() < 0.4 for entry in gallery.entries(mannequin))
    poses = np.array(
        [(bpy.ops.nrdf.apply_gallery_pose(index=i), points(mannequin, HUMAN.names))[1] for i in range(6)]
    )
    assert apart(poses[:, None], poses)[np.triu_indices(6, 1)].min() > 0.12
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    asset, armature = bpy.data.actions["Idea"], bpy.data.objects["Mannequin"]
    assert asset.asset_data and tuple(asset.preview.image_size) == (128, 128) and not gallery.entries(armature)
    for bone in armature.pose.bones:
        compat.select(bone, True)
    armature.pose.apply_pose_from_action(asset)
    armature.update_tag()
    np.testing.assert_allclose(points(armature, HUMAN.names), poses[2], atol=0.005)


def test_seeds_come_from_takes_and_survive_their_file(tmp_path):
    poses, root = performance(300)
    for name in "ab":
        (tmp_path / f"{name}.bvh").write_text(bvh_text(poses, root=100 * root))
    save_seeds(seeds := pick_seeds([tmp_path], 0, 8), path := tmp_path / "seeds.safetensors")
    assert 4 <= len(seeds) <= 8 and torch.allclose(load_seeds(path, len(HUMAN)), seeds, atol=1e-3)
    with pytest.raises(NrdfError, match="another skeleton"):
        load_seeds(path, 15)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(NrdfError, match="damaged"):
        load_seeds(path, len(HUMAN))


def test_the_flow_is_another_source_of_sound_poses(mannequin):
    poses = []
    for source in ("SEEDS", "FLOW"):
        bpy.ops.nrdf.generate_pose(seed=1, source=source)
        poses.append(channels(mannequin))
        assert abs(lowest(mannequin)) < 0.02 and not readout.judge(bpy.context, mannequin).faults
    assert poses[0] != poses[1]
