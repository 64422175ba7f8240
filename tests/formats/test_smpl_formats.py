import io
import os
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from smplcodec import SMPLCodec

from nrdf_blender.errors import NrdfError
from nrdf_blender.formats import arrays
from nrdf_blender.formats.containers import read_arrays
from nrdf_blender.formats.smpl.model import read_model
from nrdf_blender.formats.smpl.motion import parse_motion, write_motion
from nrdf_blender.formats.smpl.people import read_motion
from smpl_files import model_arrays, motion_arrays, official_pickle

MODEL, MOTION = model_arrays("smpl"), motion_arrays(165)
POSES = MOTION["poses"]


def npz(content):
    np.savez(stream := io.BytesIO(), **content)
    return stream.getvalue()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("smpl")

    def saved(name, content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else npz(content))
        return folder / name

    return saved


@pytest.mark.parametrize("protocol", [0, 1, 2, 4, 5])
def test_official_pickles_read_without_chumpy(saved, protocol):
    model = read_model(saved("model.PKL", official_pickle(MODEL, protocol)))
    np.testing.assert_array_equal(model.shape_directions, MODEL["shapedirs"])
    np.testing.assert_array_equal(model.regressor, MODEL["J_regressor"])


def test_objects_in_an_npz_are_passed_over(saved):
    assert read_model(saved("model.npz", MODEL | {"joint2num": {"a": 1}, "odd": range(3)})).model == "smpl"


def test_nothing_in_a_file_is_run(saved, tmp_path):
    class Mkdir:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(NrdfError, match="model.pkl: it asks for .*mkdir, which is not plain data"):
        read_model(saved("model.pkl", pickle.dumps(MODEL | {"f": Mkdir()})))
    with pytest.raises(NrdfError, match="lacks f"):
        read_model(saved("model.npz", MODEL | {"f": np.array(Mkdir())}))
    assert not (tmp_path / "ran").exists()


SPELLINGS = {
    "parts": {"root_orient": POSES[:, :3], "pose_body": POSES[:, 3:66], "pose_jaw": POSES[:, 66:69],
              "pose_eye": POSES[:, 69:75], "pose_hand": POSES[:, 75:], "trans": MOTION["trans"],
              "mocap_frame_rate": 60},
    "smplx": {"global_orient": POSES[:, :3], "body_pose": POSES[:, 3:66].reshape(-1, 21, 3),
    "jaw_pose": POSES[:, 66:69],
              "leye_pose": POSES[:, 69:72], "reye_pose": POSES[:, 72:75], "left_hand_pose": POSES[:, 75:120],
              "right_hand_pose": POSES[:, 120:], "transl": MOTION["trans"], "fps": [60]},
    "matrices": {"Pose": Rotation.from_rotvec(POSES.reshape(-1, 3)).as_matrix().reshape(-1, 55, 3, 3),
                 "Translation": MOTION["trans"].astype(">f4"), "frame_rate": np.int64(60)},
}  # fmt: skip


@pytest.mark.parametrize("form", SPELLINGS)
def test_spellings_read_alike(saved, form):
    motion = read_motion(saved("take.NPZ", SPELLINGS[form]))
    np.testing.assert_allclose(motion.poses.reshape(12, -1), POSES, atol=1e-9)
    np.testing.assert_allclose(motion.translation, MOTION["trans"], atol=1e-6)
    assert (motion.model, motion.rate, motion.up) == ("smplx", 60, "Z")


@pytest.mark.parametrize("up", ["Y", "Z", "-Y"])
def test_the_up_axis_is_found(saved, up):
    assert read_motion(saved("take.npz", motion_arrays(up=up))).up == up


def test_an_amass_body_that_lies_along_y_is_still_z_up(saved):
    lying = {"poses": np.zeros((5, 156)), "trans": np.tile((0, 0.3, 0.12), (5, 1)), "mocap_framerate": 120}
    assert read_motion(saved("take.npz", lying)).up == "Z"


@pytest.mark.parametrize("width", [66, 72, 156, 165])
def test_smplcodec_reads_what_we_write(saved, tmp_path, width):
    source = motion_arrays(width, up="Y")
    write_motion(read_motion(saved("take.npz", source)), tmp_path / "take.smpl")
    codec = SMPLCodec.from_file(tmp_path / "take.smpl")
    np.testing.assert_allclose(codec.full_pose.reshape(12, -1)[:, :width], source["poses"], atol=1e-6)
    assert (codec.gender.name, codec.frame_rate) == ("FEMALE", 60)
    codec.write(tmp_path / "theirs.smpl")
    np.testing.assert_allclose(
        read_motion(tmp_path / "theirs.smpl").poses.reshape(12, -1)[:, :width], source["poses"], atol=1e-6
    )


BAD = [
    (read_motion, npz(MOTION)[:3000], "cut short"),
    (read_motion, b"HIERARCHY\n", "not a NumPy .npz"),
    (read_motion, {"trans": MOTION["trans"]}, 'no pose in it; expected "poses"'),
    (read_motion, MODEL, "looks like a body model"),
    (read_motion, MOTION | {"poses": POSES[:, :70]}, '"poses" has 70 values a frame, not 66 or 72'),
    (read_motion, MOTION | {"trans": MOTION["trans"][:5]}, '"trans" has 5 frames, and the pose has 12'),
    (read_motion, MOTION | {"mocap_framerate": 0}, "frame rate is 0"),
    (read_motion, MOTION | {"poses": "walk"}, '"poses" does not hold numbers'),
    (read_model, MOTION, "lacks v_template.* motion file"),
    (read_model, MODEL | {"weights": MODEL["weights"][:, :16]}, "it has 16 joints"),
    (read_model, MODEL | {"f": MODEL["f"] + 50}, '"f" names vertices'),
    (read_model, MODEL | {"posedirs": MODEL["posedirs"][:5]}, '"posedirs" has the shape'),
    (read_model, MODEL | {"v_template": MODEL["v_template"] * np.nan}, "not finite"),
]


@pytest.mark.parametrize(("read", "content", "cause"), BAD, ids=[case[2] for case in BAD])
def test_bad_files_name_the_cause(saved, read, content, cause):
    with pytest.raises(NrdfError, match=f"bad.npz: .*{cause}"):
        read(saved("bad.npz", content))


def test_an_archive_that_unpacks_too_far_is_refused(monkeypatch):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("poses.npy", bytes(100_000))
    monkeypatch.setattr(arrays, "MAX_BYTES", 50_000)
    with pytest.raises(NrdfError, match="unpacks to more than the limit"):
        arrays.parse_npz(stream.getvalue(), "big.npz")


SMALL = {"f": MODEL["f"][:2], "shapedirs": np.ones((2, 3)), "J_regressor": np.eye(3)}
SAMPLES = {"a.pkl": official_pickle(SMALL), "b.pkl": official_pickle(SMALL, 5), "c.npz": npz(SMALL)}


@settings(max_examples=600)
@given(st.sampled_from(sorted(SAMPLES)), st.integers(0, 900), st.integers(0, 4), st.binary(max_size=4))
def test_damage_gives_arrays_or_a_message(saved, name, start, cut, insert):
    try:
        found = read_arrays(saved(name, SAMPLES[name][:start] + insert + SAMPLES[name][start + cut :]))
    except NrdfError as error:
        assert str(error).startswith(name)
    else:
        assert all(isinstance(array, np.ndarray) and not array.dtype.hasobject for array in found.values())


@settings(max_examples=300)
@given(
    st.sampled_from([*MOTION, "expression", "smplVersion"]),
    st.lists(st.sampled_from([0, 1, 3, 12, 22, 66]), max_size=4),
    st.sampled_from([0, 1.5, np.nan, 7, "x"]),
)
def test_any_array_under_any_key_gives_a_motion_or_a_message(key, shape, value):
    if np.prod(shape) > 1e5:
        shape = shape[:2]
    try:
        motion = parse_motion({k: np.asarray(v) for k, v in MOTION.items()} | {key: np.full(shape, value)}, "take")
    except NrdfError as error:
        assert str(error).startswith("take: ")
    else:
        assert motion.translation.shape == (len(motion), 3)
