"""Files as other programs really write them."""

import json
import re
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from nrdf_blender.batch.jobs import Settings, plan
from nrdf_blender.batch.runners import _appears
from nrdf_blender.cli import main
from nrdf_blender.formats.bvh import read_bvh
from nrdf_blender.formats.fbx.container import Node
from nrdf_blender.formats.fbx.curve import Curve
from nrdf_blender.formats.gltf_file import _sampled
from nrdf_blender.formats.keypoints import read_frames, read_keypoints
from nrdf_blender.formats.smpl.motion import parse_motion
from nrdf_blender.work import finish
from poses import bvh_text
from takes import spiked

POSES, DAMAGED, ROOT = spiked()


@pytest.mark.parametrize("word", ["-nan(ind)", "1.#QNAN", "-1.#IND00"])
def test_msvcs_not_a_number_is_a_dropout(tmp_path, word):
    (tmp_path / "a.bvh").write_text(f"{bvh_text(POSES).rstrip().rpartition(' ')[0]} {word}\n")
    assert np.argwhere(np.isnan(read_bvh(tmp_path / "a.bvh").values)).tolist() == [[59, 68]]


def test_both_characters_of_a_bvh_are_cleaned(tmp_path):
    hierarchy, _, motion = bvh_text(DAMAGED, root=100 * ROOT).partition("MOTION\n")
    second = hierarchy.replace("HIERARCHY\n", "").replace("ROOT ", "ROOT b:").replace("JOINT ", "JOINT b:")
    lines = motion.splitlines()
    rows = "\n".join([*lines[:2], *(f"{row} {row}" for row in lines[2:])])
    (tmp_path / "two.bvh").write_text(f"{hierarchy}{second}MOTION\n{rows}\n")
    assert main(["clean", str(tmp_path / "two.bvh"), "--out", str(tmp_path / "out")]) == 0
    change = np.abs(read_bvh(tmp_path / "out" / "two.bvh").values - read_bvh(tmp_path / "two.bvh").values)
    assert min(half[20].max() for half in np.split(change, 2, axis=1)) > 20


def test_gltf_rotations_turn_at_an_even_rate():
    ends = np.array([[0, 0, 0, 1], [np.sin(1.2), 0, 0, np.cos(1.2)]])
    (quarter,) = _sampled(np.array([0.0, 1.0]), ends, "LINEAR", np.array([0.25]))
    assert quarter == pytest.approx([np.sin(0.3), 0, 0, np.cos(0.3)])


def test_aists_translation_is_read_in_metres():
    arrays = {
        "smpl_poses": np.zeros((2, 72)),
        "smpl_trans": np.full((2, 3), 180.0),
        "smpl_scaling": np.array([90.0]),
    }
    assert parse_motion(arrays, "a.npz").translation == pytest.approx(np.full((2, 3), 2))


def test_mmposes_scores_hide_points(tmp_path):
    person = {"keypoints": [[10 + n, 20 + 9 * n] for n in range(17)], "keypoint_scores": [0.9] * 16 + [0.01]}
    (tmp_path / "a.json").write_text(json.dumps([person]))
    (points,) = read_keypoints(tmp_path / "a.json").people
    assert "right_ankle" not in points and points["left_ankle"] == (25, 155, 0.9)


def test_controlnets_fractions_become_pixels(tmp_path):
    person = {"pose_keypoints_2d": [value for n in range(18) for value in (0.5, (1 + n) / 20, 1)]}
    (tmp_path / "a.json").write_text(json.dumps([{"people": [person], "canvas_width": 512, "canvas_height": 768}]))
    keypoints = read_keypoints(tmp_path / "a.json")
    assert keypoints.size == (512, 768) and keypoints.people[0]["right_shoulder"][:2] == pytest.approx(
        (256, 115.2)
    )


def test_wildcards_are_expanded_shapes_passed_over_and_like_names_kept_apart(tmp_path):
    for name in ("mon/Walk.bvh", "mon/shape.npz", "tue/walk.bvh"):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).touch()
    jobs = plan([tmp_path / "in" / "*"], tmp_path / "out", Settings())
    assert sorted(job.name for job in jobs) == ["mon/Walk.bvh", "tue/walk.bvh"]


def test_a_cubic_fbx_key_follows_its_tangents():
    node = Node(b"AnimationCurve")
    node.set_array(b"KeyTime", "l", [0, 1000])
    node.set_array(b"KeyValueFloat", "f", [0, 8])
    node.set_array(b"KeyAttrFlags", "i", [0x408])
    node.set_array(b"KeyAttrDataFloat", "f", [0, 0, 0, 0])
    node.set_array(b"KeyAttrRefCount", "i", [2])
    assert Curve(node, 1000).at(np.array([0.25, 0.5])).values == pytest.approx([1.25, 4])


def test_a_file_that_appears_late_on_a_share_is_waited_for(tmp_path):
    threading.Timer(0.3, (tmp_path / "late.bvh").touch).start()
    assert _appears(tmp_path / "late.bvh", 30) and not _appears(tmp_path / "never.bvh", 0)


def test_offsets_with_a_rest_rotation_after_them_are_read(tmp_path):
    (tmp_path / "a.bvh").write_text(bvh_text(POSES))
    (tmp_path / "b.bvh").write_text(re.sub(r"(OFFSET( +[-.\de]+){3})", r"\1 0.0 -0 1e-9", bvh_text(POSES)))
    np.testing.assert_array_equal(read_bvh(tmp_path / "b.bvh").offsets, read_bvh(tmp_path / "a.bvh").offsets)


def test_alphaposes_one_file_is_a_video_with_its_gaps(tmp_path):
    rows = [{"image_id": f"{frame}.jpg", "keypoints": [10 + frame, 20, 0.9] * 17} for frame in (10, 2, 3, 3)]
    (tmp_path / "a.json").write_text(json.dumps(rows))
    frames = finish(read_frames([tmp_path / "a.json"]))
    assert [len(frame.people) for frame in frames] == [0, 0, 1, 2, 0, 0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(("flags", "slopes"), [(0x108, [1, 2, 3]), (0x6108, [0, 2, 0])])
def test_automatic_tangents_come_from_the_keys_around(flags, slopes):
    arrays = {
        b"KeyTime": [0, 1, 2],
        b"KeyValueFloat": [0.0, 1, 4],
        b"KeyAttrFlags": [flags],
        b"KeyAttrDataFloat": [0.0] * 4,
        b"KeyAttrRefCount": [3],
    }
    node = SimpleNamespace(get=lambda name: SimpleNamespace(values=lambda: [np.array(arrays[name])]))
    curve = Curve(node, 1)
    assert [*curve.at(np.array([0.0, 1])).slopes, *curve.at(np.array([2.0]), side=-1).slopes] == slopes
