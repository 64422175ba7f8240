import json

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from hypothesis import given
from hypothesis import strategies as st

from animating import path_of
from helpers import channels, points, reports
from meshes import lowest
from nrdf_blender.body.human import HUMAN, SMPL_OFFSETS
from nrdf_blender.body.kinematics import local_to_world
from nrdf_blender.errors import NrdfError
from nrdf_blender.features.reference.markers import markers_of
from nrdf_blender.formats.keypoints import follow, frame_files, read_keypoints
from nrdf_blender.geometry.matrices import Y_UP_TO_Z_UP, rotvec_to_matrix, transform
from nrdf_blender.scene.posing import gallery
from poses import walking

COCO = [f"{side}_{part}" for part in "shoulder elbow wrist hip knee ankle".split() for side in ("left", "right")]
BODY_25 = {2: "right_shoulder", 3: "right_elbow", 4: "right_wrist", 5: "left_shoulder", 6: "left_elbow",
           7: "left_wrist", 9: "right_hip", 10: "right_knee", 11: "right_ankle", 12: "left_hip", 13: "left_knee",
           14: "left_ankle", 17: "head", 18: "head"}  # fmt: skip


def joints_of(phase):
    """Walking, and seen from half-way to its side."""
    pose = walking(phase)
    pose[0] = rotvec_to_matrix((0, 0.9, 0))
    return dict(
        zip(HUMAN.names, local_to_world(HUMAN.parents, transform(pose, SMPL_OFFSETS))[:, :3, 3], strict=True)
    )


def pixel(point, size=1.0, aside=0):
    return [500 + aside + size * 1900 * point[0] / (4 - point[2]), 500 - size * 1900 * point[1] / (4 - point[2])]


def openpose(phase=1.0, **options):
    joints = joints_of(phase)
    rows = [[*pixel(joints[BODY_25[i]], **options), 0.9] if i in BODY_25 else [0, 0, 0] for i in range(25)]
    return {"pose_keypoints_2d": sum(rows, [])}


def write(path, content, encoding="utf-8"):
    path.write_text(json.dumps(content, indent=1), encoding)
    return str(path)


def error_of(found, phase):
    truth = np.array([joints_of(phase)[name] for name in COCO]) @ Y_UP_TO_Z_UP.T
    return np.linalg.norm(found - found.mean(0) - truth + truth.mean(0), axis=1).mean()


def test_coco_and_openpose_read_alike(tmp_path):
    rows = [[0, 0, 0]] * 3 + [[*pixel(joints_of(1)[name]), 2] for name in ("head", "head", *COCO)]
    coco = {
        "images": [{"id": 7, "width": 800, "height": 1000}],
        "annotations": [{"image_id": 7, "keypoints": sum(rows, [])}],
    }
    write(tmp_path / "a.JSON", coco, "utf-16")
    write(tmp_path / "b.json", {"people": [openpose()]}, "utf-8-sig")
    ours, theirs = read_keypoints(tmp_path / "a.JSON"), read_keypoints(tmp_path / "b.json")
    assert ours.size == (800, 1000) and len(ours.people[0]) == 13
    assert ours.people[0] == {name: (x, y, 1) for name, (x, y, _) in theirs.people[0].items()}


KEYS = st.sampled_from("people annotations images keypoints pose_keypoints_2d image_id id width height".split())
LEAVES = (
    st.none() | st.floats() | st.integers() | st.text(max_size=2) | st.lists(st.floats(), min_size=51, max_size=51)
)


@given(st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3)))
def test_any_json_reads_or_gets_a_message(tmp_path_factory, content):
    write(path := tmp_path_factory.getbasetemp() / "any.json", content)
    try:
        assert all(np.isfinite(list(person.values())).all() for person in read_keypoints(path).people)
    except NrdfError as error:
        assert "any.json" in str(error)


def test_a_person_is_followed_whatever_their_order_and_size(tmp_path):
    for frame in range(12):
        people = [openpose(size=1 - 0.03 * frame), openpose(size=0.8, aside=900)]
        write(
            tmp_path / f"f{frame}.json", {"people": people[1:] if frame == 5 else people[:: 1 - 2 * (frame % 2)]}
        )
    found = follow([read_keypoints(path) for path in frame_files(tmp_path)], 0)
    assert [bool(own) for own in found] == [frame != 5 for frame in range(12)]
    assert all(own["left_hip"][0] < 700 for own in found if own)


def test_keypoints_give_the_pose_where_the_character_stands(mannequin, tmp_path, capfd):
    bpy.ops.nrdf.load_keypoints(
        filepath=write(tmp_path / "a.json", {"people": [openpose(4, size=0.5), openpose()]})
    )
    assert "person 1 of 2" in reports(capfd) and len(gallery.entries(mannequin)) == 8
    assert error_of(points(mannequin, COCO), 1) < 0.08 and abs(lowest(mannequin)) < 0.02
    scene, camera = bpy.context.scene, mannequin.nrdf.reference_camera
    for name in COCO:
        spots = mannequin.pose.bones[name].head, markers_of(camera)[name].matrix_world.translation
        own, wanted = (world_to_camera_view(scene, camera, spot).xy for spot in spots)
        assert (own - wanted).length < 0.035


def test_only_markers_that_were_moved_count_and_a_stray_one_is_let_go(mannequin, tmp_path):
    picture = bpy.data.images.new("picture", 8, 10)
    picture.save(filepath=str(tmp_path / "a.png"))
    bpy.ops.nrdf.add_reference(filepath=str(tmp_path / "a.png"))
    camera = mannequin.nrdf.reference_camera
    assert camera.data.background_images[0].image.size[:] == (8, 10)
    with pytest.raises(RuntimeError, match="Too few points: 0, and 5"):
        bpy.ops.nrdf.pose_from_reference()
    for name, marker in markers_of(camera).items():
        marker.location = (
            joints_of(1)[name] - (0, 0, 4) - np.array(marker.delta_location) + (name == "left_elbow") * 0.9
        )
    bpy.context.view_layer.objects.active = marker
    bpy.ops.nrdf.pose_from_reference()
    assert error_of(points(mannequin, COCO), 1) < 0.1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"people": []}, "no person 1"),
        ({"people": [{"pose_keypoints_2d": [1, 2, 1] * 3 + [0] * 66}]}, "Too few points: 2"),
        ({"people": [{"pose_keypoints_2d": [1, 2, 1] * 25}]}, "all in one place"),
        ({"people": [{"pose_keypoints_2d": [1, 2]}]}, "a.json: a person has 2 numbers"),
        ([{"image_id": n, "keypoints": []} for n in (1, 2)], "2 pictures"),
    ],
)
def test_bad_keypoints_get_a_message_and_change_nothing(mannequin, tmp_path, content, cause):
    before = channels(mannequin), len(bpy.data.objects)
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.nrdf.load_keypoints(filepath=write(tmp_path / "a.json", content))
    assert (channels(mannequin), len(bpy.data.objects)) == before


def test_a_folder_becomes_a_smooth_action(mannequin, tmp_path, capfd):
    random = np.random.default_rng(0)
    for frame in range(40):
        values = np.reshape(openpose(0.2 * frame)["pose_keypoints_2d"], (25, 3))
        values[:, :2] += random.normal(0, 3, (25, 2))
        write(
            tmp_path / f"take_{frame}.json",
            {"people": [{"pose_keypoints_2d": values.ravel().tolist()}] * (frame != 20)},
        )
    bpy.ops.nrdf.animate_from_keypoints(directory=str(tmp_path))
    path = path_of(mannequin, COCO, range(1, 41))
    assert "Keyed 40 frames, of which 1 had too few points" in reports(capfd)
    assert np.mean([error_of(own, 0.2 * frame) for frame, own in enumerate(path)]) < 0.08
    assert np.linalg.norm(np.diff(path, 2, axis=0), axis=-1).mean() < 0.012


def test_a_camera_of_the_users_stays_as_it_is(mannequin, tmp_path):
    bpy.ops.object.empty_add(location=(0, -3, 1))
    holder = bpy.context.object
    bpy.ops.object.camera_add(location=(0, -2, 0), rotation=(np.pi / 2, 0, 0))
    camera = mannequin.nrdf.reference_camera = bpy.context.object
    follow_it = camera.constraints.new("COPY_LOCATION")
    follow_it.target, follow_it.use_offset = holder, True
    bpy.ops.nrdf.load_keypoints(filepath=write(tmp_path / "a.json", {"people": [openpose()]}), count=1)
    assert camera.location[:] == (0, -2, 0) and error_of(points(mannequin, COCO), 1) < 0.08


@pytest.mark.parametrize("count", [1, 2])
def test_the_shortest_folders(mannequin, tmp_path, count):
    for frame in range(count):
        write(tmp_path / f"{frame}.json", {"people": [openpose(0.2 * frame)]})
    bpy.ops.nrdf.animate_from_keypoints(directory=str(tmp_path))
    assert error_of(path_of(mannequin, COCO, [1])[0], 0) < 0.08
