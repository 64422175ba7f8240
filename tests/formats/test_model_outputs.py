"""What the video and text models write, saved by the libraries that they use."""

import collections
import json
import os
import pickle

import bpy
import joblib
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from animating import path_of
from helpers import reports
from nrdf_blender.cli import main
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats import arrays
from nrdf_blender.formats.readers import READERS
from nrdf_blender.formats.smpl.people import read_motion, read_people
from nrdf_blender.geometry.matrices import degrees_apart, matrix_to_rotvec, rotvec_to_matrix
from nrdf_blender.rig.smpl import PELVIS
from takes import performance, with_fault
from walking import walk

POSES, ROOT = performance(60)
DAMAGED = with_fault(POSES, "left_elbow", 20, (40, 0, 70))
FRAMES, ELBOW = len(POSES), 18
PATH = ROOT + np.linspace(0, (0.02, 0, 0), FRAMES) + (1, 1.1, 2)
WITH_HANDS = np.concatenate([DAMAGED, np.tile(np.eye(3), (FRAMES, 2, 1, 1))], 1).astype("f4")
VECTORS = matrix_to_rotvec(WITH_HANDS).reshape(FRAMES, 72).astype("f4")


def gvhmr(path):
    def parameters(place):
        values = {"global_orient": VECTORS[:, :3], "body_pose": VECTORS[:, 3:66], "transl": place}
        return {name: torch.tensor(own).float() for name, own in values.items()} | {"betas": torch.ones(60, 10)}

    torch.save({"smpl_params_global": parameters(PATH), "smpl_params_incam": parameters(PATH + 5)}, path)


def wham(path, frames=None):
    track = {"pose": VECTORS * 0, "trans": PATH + 5, "pose_world": VECTORS, "trans_world": PATH}
    track |= {"betas": np.zeros((FRAMES, 10)), "frame_ids": np.arange(FRAMES) if frames is None else frames}
    passer_by = {name: values[:9].copy() for name, values in track.items()}
    joblib.dump(collections.defaultdict(dict, {np.int64(0): passer_by, np.int64(3): track}), path)


def four_d_humans(path):
    pictures = {}
    for frame, (pose, place) in enumerate(zip(WITH_HANDS, PATH * (1, 1, 5000 / 256), strict=True)):
        body = {"global_orient": pose[:1].copy(), "body_pose": pose[1:].copy(), "betas": np.zeros(10, "f4")}
        pictures[f"{frame:06}.jpg"] = {"time": frame, "tid": [1], "smpl": [body], "camera": [place.copy()]}
    joblib.dump(pictures, path, compress=3)


def aist(path):
    content = {"smpl_poses": VECTORS, "smpl_trans": 90 * PATH, "smpl_scaling": np.array([90.0]), "smpl_loss": 1.2}
    path.write_bytes(pickle.dumps(content, 3))


def mdm(path):
    thetas = WITH_HANDS[..., :2, :].reshape(FRAMES, 24, 6).transpose(1, 2, 0).copy()
    place = (PATH + PELVIS["smpl"]).T.copy()
    np.save(path, {"thetas": thetas, "root_translation": place, "text": "a squat", "length": FRAMES})


WRITERS = {"gvhmr.pt": gvhmr, "wham.pkl": wham, "phalp.PKL": four_d_humans, "aist.pkl": aist, "mdm.npy": mdm}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


def elbows(motion):
    return rotvec_to_matrix(motion.poses[:, ELBOW])


@pytest.mark.parametrize("name", WRITERS)
def test_the_world_motion_is_read(folder, name):
    motion = read_motion(folder / name)
    assert degrees_apart(elbows(motion), DAMAGED[:, ELBOW]).max() < 0.1
    assert np.abs(motion.translation - PATH).max() < 1e-4
    assert motion.rate == {"aist.pkl": 60, "mdm.npy": 20}.get(name)
    assert any("camera's space" in note for note in motion.notes) == (name == "phalp.PKL")


def test_each_is_cleaned_and_loads_again_in_its_own_library(folder, tmp_path):
    assert main(["clean", str(folder), "--out", str(tmp_path), "--feet", "0"]) == 0
    for name in WRITERS:
        motion = read_motion(tmp_path / name)
        assert degrees_apart(elbows(motion), POSES[:, ELBOW]).max() < 1.5, name
        assert np.abs(motion.translation - PATH).max() < 0.003, name
    in_camera = torch.load(tmp_path / "gvhmr.pt")["smpl_params_incam"]["transl"]
    assert np.allclose(in_camera, PATH + 5)
    assert list(joblib.load(tmp_path / "wham.pkl")) == [0, 3]
    assert len(joblib.load(tmp_path / "phalp.PKL")) == FRAMES
    assert np.load(tmp_path / "mdm.npy", allow_pickle=True).item()["text"] == "a squat"


def test_import_takes_the_person_seen_longest_and_names_the_others(mannequin, folder, capfd):
    bpy.ops.nrdf.import_smpl(filepath=str(folder / "wham.pkl"), frame_rate=24)
    assert "Put 60 frames" in (said := reports(capfd)) and "person 1 of 2" in said
    assert path_of(mannequin, ["pelvis"], [1])[0, 0, :2] == pytest.approx((1, -2), abs=0.1)
    bpy.ops.nrdf.import_smpl(filepath=str(folder / "wham.pkl"), person=2)
    assert "Put 9 frames" in reports(capfd)
    with pytest.raises(RuntimeError, match="no person 3"):
        bpy.ops.nrdf.import_smpl(filepath=str(folder / "wham.pkl"), person=3)


def test_frames_on_which_a_person_is_not_seen_are_dropouts(tmp_path):
    wham(tmp_path / "a.pkl", 100 + np.delete(np.arange(FRAMES + 2), [30, 31]))
    assert np.flatnonzero(np.isnan(read_motion(tmp_path / "a.pkl").translation[:, 0])).tolist() == [30, 31]


def test_a_missing_translation_is_named(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"poses": VECTORS, "where": PATH}))
    assert "translation" in " ".join(read_motion(tmp_path / "a.pkl").notes)


@pytest.mark.parametrize("save", [joblib.dump, torch.save, lambda content, path: np.save(path, content)])
def test_no_code_is_run(tmp_path, save):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    save({"poses": MakesFolder()}, tmp_path / "a.npy")
    with pytest.raises(NrdfError, match="mkdir, which is not plain data"):
        read_people(tmp_path / "a.npy")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", WRITERS)
def test_the_size_limit_holds(folder, monkeypatch, name):
    monkeypatch.setattr(arrays, "MAX_BYTES", 15_000)
    with pytest.raises(NrdfError, match="limit"):
        read_people(folder / name)


def test_other_pickles_in_a_folder_are_passed_over_and_named(tmp_path, capfd):
    (tmp_path / "in").mkdir()
    aist(tmp_path / "in" / "take.pkl")
    torch.save({"boxes": torch.zeros(3)}, tmp_path / "in" / "bbx.pt")
    assert main(["inspect", str(tmp_path / "in"), "--json"]) == 0
    files = json.loads(capfd.readouterr().out)["files"]
    assert [file["file"] for file in files if "passed_over" in file] == ["bbx.pt"]
    assert main(["inspect", str(tmp_path / "in" / "bbx.pt")]) == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=200)
@given(st.floats(0, 1), st.sampled_from([0, 1, 4, 10**9]), st.binary(max_size=4), st.booleans())
def test_damage_gives_takes_or_a_message(folder, tmp_path_factory, name, where, cut, insert, early):
    data = (folder / name).read_bytes()
    at = int(where * (600 if early else len(data)))
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(data[:at] + insert + data[at + cut :])
    try:
        file = READERS[path.suffix.lower()](path)
    except NrdfError as error:
        assert name in str(error)
    else:
        assert all(take.local.shape == (len(take.times), 22, 4, 4) for take in file.takes)


def test_rows_of_two_people_are_two_people_and_both_are_cleaned(tmp_path):
    rows = {
        "pose": np.repeat(VECTORS, 2, 0),
        "trans": np.repeat(PATH, 2, 0) + np.tile([[0, 0, 0], [2, 0, 0]], (60, 1)),
    }
    content = {name: torch.tensor(values).float() for name, values in rows.items()}
    torch.save(
        content | {"id": torch.tensor([4, 9] * 60), "frame_idx": torch.arange(120) // 2 + 7}, tmp_path / "a.pt"
    )
    assert main(["clean", str(tmp_path / "a.pt"), "--out", str(tmp_path / "out")]) == 0
    people = [person.motion for person in read_people(tmp_path / "out/a.pt")]
    assert [(len(motion), motion.first_frame) for motion in people] == [(60, 7)] * 2
    assert people[1].translation[0, 0] - people[0].translation[0, 0] == pytest.approx(2, abs=0.01)
    assert all(degrees_apart(rotvec_to_matrix(own.poses[20, ELBOW]), POSES[20, ELBOW]) < 5 for own in people)


def test_easymocaps_root_is_read_and_written(tmp_path):
    turns = np.outer(np.linspace(0, 1.5, FRAMES), (0, 1, 0))
    unturned = np.hstack([np.zeros((FRAMES, 3)), VECTORS[:, 3:]])
    np.savez(tmp_path / "a.npz", poses=unturned, Rh=turns, Th=PATH, shapes=np.zeros((1, 10)))
    motion = read_motion(tmp_path / "a.npz")
    np.testing.assert_allclose(motion.poses[:, 0], turns, atol=1e-6)
    np.testing.assert_allclose(
        motion.translation + PELVIS["smpl"], PATH + rotvec_to_matrix(turns) @ PELVIS["smpl"]
    )
    assert main(["clean", str(tmp_path / "a.npz"), "--out", str(tmp_path / "out"), "--feet", "0"]) == 0
    with np.load(tmp_path / "out/a.npz") as cleaned:
        assert np.abs(cleaned["Rh"] - turns).max() < 0.01 and np.abs(cleaned["Th"] - PATH).max() < 0.01
        assert not cleaned["poses"][:, :3].any()


def test_a_late_person_with_no_floor_stands_on_ours_at_the_videos_time(mannequin, tmp_path):
    wham(tmp_path / "a.pkl", np.arange(FRAMES) + 20)
    bpy.ops.nrdf.import_smpl(filepath=str(tmp_path / "a.pkl"), frame_rate=24)
    assert mannequin.animation_data.action.frame_range[:] == (21, 80)
    assert path_of(mannequin, ["left_foot"], [21, 50])[..., 2] == pytest.approx(0.02, abs=0.03)
    bpy.ops.nrdf.export_smpl(filepath=str(tmp_path / "b.npz"))
    np.testing.assert_allclose(read_motion(tmp_path / "b.npz").translation, PATH, atol=2e-3)


def test_the_frames_around_a_long_gap_stay_where_they_are(tmp_path):
    poses, root, _ = walk(4.0)
    seen = np.r_[:40, 75:120]
    track = {
        "pose_world": matrix_to_rotvec(poses).reshape(120, 66)[seen],
        "trans_world": root[seen],
        "frame_ids": seen,
    }
    (tmp_path / "a.pkl").write_bytes(pickle.dumps({0: track}))
    assert main(["clean", str(tmp_path / "a.pkl"), "--out", str(tmp_path / "out")]) == 0
    assert np.abs(pickle.loads((tmp_path / "out/a.pkl").read_bytes())[0]["trans_world"] - root[seen]).max() < 0.03


def test_an_array_that_numpy_pickled_transposed_is_read(tmp_path):
    stored = VECTORS.reshape(FRAMES, 24, 3).transpose(1, 0, 2).copy()

    class Transposed:
        def __reduce__(self):
            return np.ones(1).__reduce_ex__(5)[0], (
                bytearray(stored.tobytes()),
                stored.dtype,
                stored.shape,
                "K",
                (1, 0, 2),
            )

    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"poses": Transposed(), "trans": PATH}, 5))
    np.testing.assert_array_equal(read_motion(tmp_path / "a.pkl").poses.reshape(FRAMES, 72), VECTORS)
