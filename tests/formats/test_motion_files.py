"""Each format comes back repaired, and otherwise as it was. Blender's own importers are the judge."""

import json
import shutil

import bpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from animating import animate, path_of
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats.bvh import read_bvh
from nrdf_blender.formats.readers import READERS
from nrdf_blender.geometry.matrices import degrees_apart, matrix_to_rotvec, rotvec_to_matrix
from poses import bvh_text
from takes import spiked

POSES, DAMAGED, ROOT = spiked()
EXPORTS = {
    "a.fbx": lambda path: bpy.ops.export_scene.fbx(
        filepath=path, bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False
    ),
    "a.glb": lambda path: bpy.ops.export_scene.gltf(filepath=path, export_animation_mode="ACTIVE_ACTIONS"),
    "a.gltf": lambda path: bpy.ops.export_scene.gltf(
        filepath=path, export_animation_mode="ACTIVE_ACTIONS", export_format="GLTF_SEPARATE"
    ),
}


def cleaned(path):
    out = path.parent.parent / f"{path.parent.name}-out"
    bpy.ops.nrdf.clean_folder(directory=str(path.parent), out=str(out), feet=0)
    assert not [file["error"] for file in json.loads((out / "report.json").read_text())["files"] if file["error"]]
    return out / path.name


@pytest.fixture(scope="module")
def exported(add_on, tmp_path_factory):
    """The folders of the true and of the damaged take, as Blender exports them."""
    folders = tmp_path_factory.mktemp("true"), tmp_path_factory.mktemp("damaged")
    for folder, poses in zip(folders, (POSES, DAMAGED), strict=True):
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.nrdf.add_mannequin()
        bpy.context.object.children[0].modifiers.new("Lighter", "DECIMATE").ratio = 0.05
        bpy.context.scene.frame_end = len(poses)
        animate(bpy.context.object, poses)
        for name, export in EXPORTS.items():
            export(str(folder / name))
    return folders


def imported(path):
    bpy.ops.wm.read_homefile(use_empty=True)
    (bpy.ops.import_scene.fbx if path.suffix == ".fbx" else bpy.ops.import_scene.gltf)(filepath=str(path))
    rig = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    facts = [(bone.name, bone.matrix_local.copy()) for bone in rig.data.bones], rig.matrix_world.copy()
    rest = (
        tuple(rig.animation_data.action.frame_range),
        bpy.context.scene.render.fps,
        len(rig.children[0].data.vertices),
    )
    return path_of(rig, ["left_wrist", "right_ankle"], range(15, 30)), (facts, rest)


@pytest.mark.parametrize("name", EXPORTS)
def test_fbx_and_gltf(exported, name):
    (truth, _), (damaged, facts) = (imported(folder / name) for folder in exported)
    result, own_facts = imported(cleaned(exported[1] / name))
    assert np.abs(damaged - truth).max() > 0.1 and np.abs(result - truth).max() < 0.003 and own_facts == facts


def test_an_fbx_with_nothing_to_change_is_written_byte_for_byte(exported):
    file = READERS[".fbx"](exported[0] / "a.fbx")
    assert file.written([take.local for take in file.takes]) == (exported[0] / "a.fbx").read_bytes()


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize(
    "order, encoding", [("ZXY", "utf-8-sig"), ("XYZ", "utf-16"), ("YXZ", "shift_jis"), ("ZYX", "cp1252")]
)
def test_bvh(blender, tmp_path, order, encoding):
    name = "頭" if encoding == "shift_jis" else "tête"
    text = bvh_text(DAMAGED, order, root=100 * ROOT).replace("head", name).replace("Frames: 60", "Frames: 7")
    (path := tmp_path / "Take.BVH").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    result = cleaned(path)
    assert result.read_bytes().startswith(
        text[: text.index("Frames")].encode(encoding if "utf" not in encoding else "utf-8")
    )
    take, source = read_bvh(result), read_bvh(path)
    assert (take.frame_time, take.channels) == (
        source.frame_time,
        source.channels,
    ) and b"Frames: 60" in result.read_bytes()
    elbow = take.skeleton.names.index("left_elbow")
    assert {take.channels[column][0] for column in np.flatnonzero((take.values != source.values).any(0))} == {
        elbow
    }
    assert degrees_apart(take.local()[:, elbow, :3, :3], POSES[:, 18]).max() < 1


def test_position_channels_that_are_all_zero_mean_the_offset(tmp_path):
    lines = bvh_text(POSES[:2]).splitlines()
    rows = [np.array(row.split()) for row in lines[-2:]]
    padded = [" ".join([*row[:6], *(f"0 0 0 {' '.join(own)}" for own in row[6:].reshape(-1, 3))]) for row in rows]
    text = "\n".join(lines[:-2] + padded).replace("CHANNELS 3", "CHANNELS 6 Xposition Yposition Zposition")
    (tmp_path / "a.bvh").write_text(text)
    (tmp_path / "b.bvh").write_text("\n".join(lines))
    assert np.array_equal(read_bvh(tmp_path / "a.bvh").local(), read_bvh(tmp_path / "b.bvh").local())


def smpl_layouts():
    vectors, hands = matrix_to_rotvec(DAMAGED), np.random.default_rng(0).normal(size=(60, 90))
    whole = np.hstack([vectors.reshape(60, -1), hands])
    return {
        "amass.npz": (
            "poses",
            {
                "poses": whole,
                "pose_body": whole[:, 3:66],
                "trans": ROOT,
                "mocap_framerate": 30,
                "notes": np.array({"by": 1}),
            },
        ),
        "matrices.npz": (
            "body_pose",
            {"global_orient": DAMAGED[:, :1], "body_pose": DAMAGED[:, 1:], "transl": ROOT},
        ),
        "a.smpl": (
            "bodyPose",
            {
                "smplVersion": 2,
                "frameRate": 30.0,
                "bodyPose": vectors.astype("f4"),
                "bodyTranslation": ROOT.astype("f4"),
            },
        ),
    }


@pytest.mark.parametrize("name", smpl_layouts())
def test_smpl(blender, tmp_path, name):
    key, arrays = smpl_layouts()[name]
    with open(tmp_path / name, "wb") as file:
        np.savez(file, **arrays)
    result = np.load(cleaned(tmp_path / name), allow_pickle=True)
    assert [(k, v.shape, v.dtype) for k, v in result.items()] == [
        (k, np.shape(v), np.asarray(v).dtype) for k, v in arrays.items()
    ]
    assert {k for k in arrays if not np.array_equal(result[k], arrays[k])} <= {key, "pose_body", "global_orient"}
    elbow = (
        result[key][:, 17] if name == "matrices.npz" else rotvec_to_matrix(result[key].reshape(60, -1, 3)[:, 18])
    )
    assert degrees_apart(elbow, POSES[:, 18]).max() < 1
    if name == "amass.npz":
        assert np.array_equal(result["poses"][:, 3:], np.hstack([result["pose_body"], arrays["poses"][:, 66:]]))


@pytest.mark.parametrize("name", EXPORTS)
@settings(max_examples=150)
@given(st.floats(0, 1), st.sampled_from([0, 1, 4, 10**9]), st.binary(max_size=4), st.booleans())
def test_damage_gives_takes_or_a_message(exported, tmp_path_factory, name, where, cut, insert, early):
    folder, data = tmp_path_factory.getbasetemp(), (exported[0] / name).read_bytes()
    shutil.copy(exported[0] / "a.bin", folder)
    at = int(where * (min(len(data), 12_000) if early else len(data)))
    (folder / name).write_bytes(
        data[:at] + insert[: cut or 4] + data[at + min(cut, len(insert) if cut < 9 else cut) :]
    )
    try:
        file = READERS[(folder / name).suffix](folder / name)
    except NrdfError as error:
        assert name in str(error)
    else:
        assert all(take.local.shape == (len(take.times), len(take.skeleton), 4, 4) for take in file.takes)


GLTF = {"asset": {"version": "2.0"}, "skins": [{"joints": [0]}]}
BAD = {
    "not an FBX file": ("a.fbx", "; FBX 7.3.0 project file"),
    "it is FBX 6.1": ("a.fbx", "FBXHeaderExtension: {\n FBXVersion: 6100\n}"),
    "line 2: the file is cut short": ("a.fbx", "FBXHeaderExtension: {\n FBXVersion: 7400"),
    "nested 200 deep": ("a.fbx", "FBXVersion: 7400\n" + "A: {" * 100_000),
    "line 2: not valid glTF": ("a.gltf", "{\n,"),
    "form a loop": ("a.gltf", json.dumps(GLTF | {"nodes": [{"children": [1]}, {"children": [0]}]})),
    "no animated skeleton": ("a.gltf", json.dumps(GLTF | {"nodes": [{}]})),
    "cut short or damaged": ("a.gltf", "[" * 100_000),
    "not in or below its folder": ("a.gltf", json.dumps(GLTF | {
        "skins": [{"joints": [0], "inverseBindMatrices": 0}], "buffers": [{"uri": "../other.bin"}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "type": "MAT4", "count": 1}],
        "bufferViews": [{"buffer": 0}],
    })),
}  # fmt: skip


@pytest.mark.parametrize("cause", BAD)
def test_bad_files_name_the_cause(tmp_path, cause):
    (path := tmp_path / BAD[cause][0]).write_text(BAD[cause][1])
    with pytest.raises(NrdfError, match=f"{path.name}.*{cause}"):
        READERS[path.suffix](path)
