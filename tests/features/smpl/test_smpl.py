import pickle

import bpy
import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from animating import path_of
from helpers import (
    flexion,
    make_armature,
    make_like_mmd,
    make_mixamo,
    open_rigify,
    points,
    push_down,
    reports,
    turn,
)
from humanoids import mixamo_name
from nrdf_blender.formats.smpl.people import read_motion
from nrdf_blender.geometry.matrices import (
    Y_UP_TO_Z_UP,
    degrees_apart,
    degrees_between,
    rotvec_to_matrix,
    transform,
)
from nrdf_blender.rig import smpl
from nrdf_blender.rig.skeleton import Skeleton
from nrdf_blender.scene import compat
from nrdf_blender.scene.smplx_bridge import pose_from_smplx, pose_to_smplx
from smpl_files import PARENTS, model_arrays, motion_arrays, official_pickle

WIDTHS = {"smpl": 72, "smplh": 156, "smplx": 165}
BETAS = np.linspace(-1, 1, 10)


def add_body(folder, kind):
    if kind == "smpl":
        (path := folder / "basicModel_f_lbs.pkl").write_bytes(official_pickle(model_arrays(kind)))
    else:
        np.savez(path := folder / "model.npz", **model_arrays(kind))
    bpy.ops.nrdf.add_smpl_body(filepath=str(path), betas=BETAS)
    return bpy.context.object


def oracle(folder, kind):
    smplx = pytest.importorskip("smplx", reason="the optional smplx package is the oracle")
    (path := folder / "oracle.pkl").write_bytes(pickle.dumps(model_arrays(kind)))
    options = {} if kind == "smpl" else {"use_pca": False, "flat_hand_mean": True, "ext": "pkl"}
    model = getattr(smplx, kind.upper())(str(path), betas=torch.tensor(BETAS[None]).float(), **options)
    model.vertex_joint_selector.extra_joints_idxs[:] = 0  # its landmarks are vertices of the full-size mesh
    return model


def vertices(armature):
    body = armature.children[0].evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([body.matrix_world @ vertex.co for vertex in body.data.vertices]) @ Y_UP_TO_Z_UP


def import_motion(folder, content, **options):
    np.savez(folder / "in.npz", **content)
    bpy.ops.nrdf.import_smpl(filepath=str(folder / "in.npz"), **options)


def exported(folder, name="out.npz", **options):
    bpy.ops.nrdf.export_smpl(filepath=str(folder / name), **options)
    return read_motion(folder / name)


def gap(motion, source):
    return degrees_apart(
        rotvec_to_matrix(motion.poses), rotvec_to_matrix(source["poses"].reshape(motion.poses.shape))
    )


@pytest.mark.parametrize("kind", WIDTHS)
def test_an_imported_motion_deforms_the_body_as_smplx_does(blender, tmp_path, kind):
    model, armature, source = (
        oracle(tmp_path, kind),
        add_body(tmp_path, kind),
        motion_arrays(WIDTHS[kind], up="Y", rate=24),
    )
    import_motion(tmp_path, source)
    blender.scene.frame_set(6)
    pose = torch.tensor(source["poses"][5:6]).float()
    parts = {"global_orient": pose[:, :3], "body_pose": pose[:, 3 : 72 if kind == "smpl" else 66]}
    if kind != "smpl":
        parts |= {"left_hand_pose": pose[:, -90:-45], "right_hand_pose": pose[:, -45:]}
    if kind == "smplx":
        parts |= {"jaw_pose": pose[:, 66:69], "leye_pose": pose[:, 69:72], "reye_pose": pose[:, 72:75]}
    truth = model(transl=torch.tensor(source["trans"][5:6]).float(), **parts).vertices[0].detach()
    np.testing.assert_allclose(vertices(armature), truth, atol=1e-4)


@pytest.mark.parametrize("kind", WIDTHS)
def test_poses_pass_to_and_from_smplx(blender, tmp_path, kind):
    model, armature = oracle(tmp_path, kind), add_body(tmp_path, kind)
    body = torch.zeros(1, 3 * model.NUM_BODY_JOINTS)
    body[0, :63] = torch.tensor(motion_arrays()["poses"][3, 3:66])
    output = model(body_pose=body, global_orient=torch.tensor([[0.1, 2, 0.2]]), transl=torch.tensor([[1.0, 1, 0]]))
    pose_from_smplx(armature, model, output)
    np.testing.assert_allclose(vertices(armature), output.vertices[0].detach(), atol=1e-3)
    np.testing.assert_allclose(
        pose_to_smplx(armature, model).vertices.detach(), output.vertices.detach(), atol=1e-3
    )


def add_on_style(kind, z_up, rename=str):
    """An armature as the SMPL add-ons make them: an extra root, and every bone along the up axis."""
    arrays, space = model_arrays(kind), Y_UP_TO_Z_UP if z_up else np.eye(3)
    heads = (
        np.vstack([(0, -1.3, 0), arrays["J_regressor"] @ arrays["v_template"]]) @ space.T * (1 if z_up else 100)
    )
    names, parents = ("root", *map(rename, smpl.JOINTS[kind])), (-1, *(p + 1 for p in PARENTS[kind]))
    armature = make_armature(Skeleton(names, parents, transform(space, heads), np.zeros_like(heads)))
    if not z_up:
        armature.scale, armature.rotation_euler = (0.01,) * 3, (np.pi / 2, 0, 0)
    bpy.ops.mesh.primitive_cube_add()
    mesh = bpy.context.object
    mesh.modifiers.new("Armature", "ARMATURE").object, mesh.parent = armature, armature
    for name in ("Basis", "Shape000", *(f"Pose{i:03}" for i in range(9 * (len(PARENTS[kind]) - 1)))):
        mesh.shape_key_add(name=name).value = 0
    return armature, mesh


def fbx_name(name):
    side, _, part = name.rpartition("_")
    return "m_avg_" + (f"{side[0].upper()}_" if side else "") + part.title()


@pytest.mark.parametrize(
    ("kind", "z_up", "rename"), [("smplh", False, str), ("smplx", True, str), ("smpl", False, fbx_name)]
)
def test_correctives_follow_a_snap(blender, kind, z_up, rename):
    armature, mesh = add_on_style(kind, z_up, rename)
    turn(armature, rename("left_knee"), (1, 0, 0), -70)
    turn(armature, rename(smpl.JOINTS[kind][-1]), (0, 0, 1), 20)
    bpy.ops.nrdf.snap_pose()
    assert flexion(armature, [rename(f"left_{part}") for part in ("hip", "knee", "ankle")]) > 0
    own = [armature.pose.bones[rename(name)].matrix_basis.to_3x3() for name in smpl.JOINTS[kind][1:]]
    values = [key.value for key in mesh.data.shape_keys.key_blocks[2:]]
    np.testing.assert_allclose(values, (np.array(own) - np.eye(3)).ravel(), atol=1e-5)


def test_an_import_keeps_the_old_action_and_the_faces_curves(blender, tmp_path):
    armature, mesh = add_on_style("smplx", True)
    armature.pose.bones["head"].keyframe_insert("rotation_quaternion")
    mesh.data.shape_keys.key_blocks["Shape000"].keyframe_insert("value")
    old = armature.animation_data.action
    for _ in range(2):
        import_motion(tmp_path, motion_arrays(165))
    paths = [curve.data_path for curve in compat.fcurves(mesh.data.shape_keys)]
    assert old.use_fake_user and len(paths) == 487 and 'key_blocks["Shape000"].value' in paths


RIGS = {
    "a new mannequin": lambda: None,
    "mixamo": make_mixamo,
    "arms down": lambda: make_mixamo(88, seed=3),
    "mirrored": lambda: setattr(make_mixamo(), "scale", (-0.02, 0.02, 0.02)),
    "meshcapade": lambda: add_on_style("smplh", False),
}


@pytest.mark.parametrize(
    ("width", "up", "rate"), [(66, "Y", 29.97), (72, "-Y", 12), (156, "Z", 120), (165, "Z", 240)]
)
@pytest.mark.parametrize("rig", RIGS)
def test_a_round_trip_keeps_everything(blender, tmp_path, rig, width, up, rate):
    RIGS[rig]()
    source = motion_arrays(width, up=up, rate=rate)
    import_motion(tmp_path, source)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    motion = exported(tmp_path)
    assert gap(motion, source).max() < 0.05 and bpy.context.scene.render.fps == 24
    np.testing.assert_allclose(motion.translation, source["trans"], atol=1e-4)
    np.testing.assert_array_equal(motion.betas, source["betas"])
    np.testing.assert_array_equal(motion.others["dmpls"], source["dmpls"])
    assert (motion.gender, motion.rate, motion.up) == ("female", rate, up)


@pytest.mark.parametrize("rig", ["mixamo", "arms down", "mirrored"])
def test_another_rig_moves_like_the_smpl_body(blender, tmp_path, rig):
    import_motion(tmp_path, motion_arrays())
    joints = ["left_hip", "left_knee", "left_ankle", "right_shoulder", "right_elbow", "right_wrist"]
    truth = points(blender.object, joints)
    RIGS[rig]()
    import_motion(tmp_path, motion_arrays())
    if rig == "mirrored":
        joints = [smpl.HUMAN.names[smpl.HUMAN.opposites[smpl.HUMAN.index(joint)]] for joint in joints]
    found = points(blender.object, map(mixamo_name, joints))
    assert degrees_between(np.diff(found, axis=0), np.diff(truth, axis=0))[[0, 1, 3, 4]].max() < 0.1


@pytest.mark.parametrize("limbs", ["FK", "IK"])
def test_a_motion_goes_onto_rigifys_controls(rigify_file, tmp_path, limbs):
    rig, source = open_rigify(rigify_file, limbs), motion_arrays(frames=5)
    import_motion(tmp_path, source)
    assert all(rig.pose.bones[curve.group.name].custom_shape for curve in compat.fcurves(rig))
    motion = exported(tmp_path)
    driven_by_ik = [1, 2, 4, 5, 7, 8, *range(16, 22)] * (limbs == "IK")  # their twist is the IK solver's
    assert np.delete(gap(motion, source), driven_by_ik, 1).max() < 0.5 and gap(motion, source).mean() < 3
    np.testing.assert_allclose(motion.translation, source["trans"], atol=2e-3)


@pytest.mark.parametrize("renames", [True, False])
def test_hips_that_pivot_at_the_waist_stand_as_high_as_any(mannequin, tmp_path, renames):
    def ankles():
        import_motion(tmp_path, motion_arrays(frames=5))
        return path_of(mannequin, ["left_ankle", "right_ankle"], [1, 3])

    expected = ankles()
    mannequin.animation_data_clear()
    make_like_mmd(mannequin)
    if not renames:
        mannequin.data.bones["下半身"].name = "pelvis"
    assert np.abs(ankles() - expected).max() < 0.02


def test_export_takes_root_motion_from_the_object_and_keeps_unkeyed_work(mannequin, tmp_path):
    for frame in (1, 3):
        mannequin.location.x, mannequin.rotation_euler.z = frame, np.pi / 2
        mannequin.keyframe_insert("location", frame=frame)
        mannequin.pose.bones["left_knee"].keyframe_insert("rotation_quaternion", frame=frame)
    bpy.context.scene.frame_set(2)
    turn(mannequin, "left_knee", (1, 0, 0), 50)
    bend, motion = flexion(mannequin), exported(tmp_path, "out.SMPL")
    np.testing.assert_allclose(motion.translation[:, 0], (1, 2, 3), atol=1e-5)
    np.testing.assert_allclose(Rotation.from_rotvec(motion.poses[0, 0]).apply((0, 0, 1)), (1, 0, 0), atol=1e-5)
    bpy.context.view_layer.update()
    assert flexion(mannequin) == pytest.approx(bend) and (motion.up, motion.rate) == ("Y", 24)


def test_dropouts_are_reported_and_never_keyed(mannequin, tmp_path, capfd):
    source = motion_arrays()
    source["poses"][4:6, 7] = np.nan
    import_motion(tmp_path, source)
    assert "2 frames are missing or not numbers" in reports(capfd)
    assert np.isfinite([key.co for curve in compat.fcurves(mannequin) for key in curve.keyframe_points]).all()
    assert np.isfinite(exported(tmp_path).poses).all()


def test_a_bad_file_adds_nothing(blender, tmp_path):
    with pytest.raises(RuntimeError, match="in.npz: every frame"):
        import_motion(tmp_path, {"poses": np.full((3, 72), np.nan)})
    with pytest.raises(RuntimeError, match="in.npz: not a SMPL model"):
        bpy.ops.nrdf.add_smpl_body(filepath=str(tmp_path / "in.npz"))
    assert not bpy.data.objects and not bpy.data.actions


@pytest.mark.parametrize("name", ["meshcapade_avatar.smpl", "meshcapade_pose.smpl", "smplx_apose_to_hands.npz"])
def test_real_files_stand_upright_and_round_trip(blender, shared, tmp_path, name):
    source = read_motion(shared / "data/rigs" / name)
    bpy.ops.nrdf.import_smpl(filepath=str(shared / "data/rigs" / name))
    head, ankle = points(blender.object, ["head", "left_ankle"])
    assert head[2] - ankle[2] > 1
    assert gap(exported(tmp_path, name), {"poses": source.poses}).max() < 0.05


def test_an_import_carries_over_curves_that_are_not_the_bodys(mannequin, tmp_path):
    mannequin["mood"] = 0.5
    mannequin.keyframe_insert('["mood"]')
    mannequin.pose.bones["head"].keyframe_insert("location")
    import_motion(tmp_path, motion_arrays(72))
    paths = {curve.data_path for curve in compat.fcurves(mannequin)}
    assert '["mood"]' in paths and 'pose.bones["head"].location' not in paths


def test_a_still_pose_imported_twice_is_keyed_both_times(rigify_file, tmp_path):
    rig, source = open_rigify(rigify_file, "FK"), {"poses": motion_arrays(72)["poses"][:1]}
    for _ in range(2):
        import_motion(tmp_path, source)
        assert "shin_fk.L" in {curve.group.name for curve in compat.fcurves(rig)}


def test_a_take_in_an_nla_strip_exports_with_its_range_and_source(mannequin, tmp_path):
    import_motion(tmp_path, source := motion_arrays(165))
    push_down(mannequin, 40)
    assert gap(exported(tmp_path), source).max() < 0.05
