import json
import shutil
import subprocess
import sys

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from animating import path_of
from filming import FRAMES, JOINTS, SIZE, encode, film, save, say_it_is_turned, with_exif
from helpers import channels, make_mixamo, points, reports
from meshes import lowest
from nrdf_blender.features.reference import from_video
from nrdf_blender.features.reference.footage import open_photo, opened_video
from nrdf_blender.features.reference.markers import is_placed, markers_of
from nrdf_blender.formats.media.filming import Filming
from nrdf_blender.scene.animation.lost_frames import lost_frames
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.posing import gallery
from nrdf_blender.scene.posing.generator import Generator
from nrdf_blender.vision.blazepose import BlazePose
from nrdf_blender.vision.tracking import track
from nrdf_blender.work import finish


@pytest.fixture(scope="module")
def studio(add_on, tmp_path_factory):
    """The folder, the pictures and the true joints."""
    folder = tmp_path_factory.mktemp("studio")
    truth = film(folder)
    return folder, [open_photo(path).picture() for path in sorted(folder.glob("*.png"))], truth


def error_of(found, truth):
    """In metres, after one turn about the vertical."""
    found, truth = (own - own.mean(-2, keepdims=True) for own in (found, truth))
    ours, theirs = (own @ [1, 1j, 0] for own in (found, truth))
    turn = np.exp(1j * np.angle((theirs * ours.conj()).sum()))
    return np.hypot(np.abs(turn * ours - theirs), (found - truth)[..., 2]).mean()


def contents():
    return [len(own) for own in (bpy.data.objects, bpy.data.scenes, bpy.data.images, bpy.data.actions)]


def test_a_picture_poses_the_character_and_a_marker_corrects_it(studio, mannequin):
    folder, _, truth = studio
    bpy.ops.nrdf.pose_from_picture(filepath=str(folder / f"frame_{FRAMES:04}.png"))
    markers = markers_of(mannequin.nrdf.reference_camera)
    assert error_of(points(mannequin, JOINTS), truth[-1]) < 0.11 and len(gallery.entries(mannequin)) == 8
    assert all(is_placed(markers[name]) for name in JOINTS) and abs(lowest(mannequin)) < 0.02
    before = points(mannequin, ["left_wrist"])[0]
    markers["left_wrist"].location += Vector((-0.12, 0.2, 0))
    bpy.ops.nrdf.pose_from_reference()
    assert points(mannequin, ["left_wrist"])[0, 2] > before[2] + 0.06


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photo_is_read_upright(blender, tmp_path, orientation):
    upright = np.zeros((32, 48, 3))
    upright[:16, :16] = 255
    stored = {2: upright[:, ::-1], 3: upright[::-1, ::-1], 4: upright[::-1], 5: upright.swapaxes(0, 1),
              6: np.rot90(upright), 7: upright[::-1, ::-1].swapaxes(0, 1), 8: np.rot90(upright, -1)}  # fmt: skip
    path = with_exif(save(stored.get(orientation, upright), tmp_path / "Ünï.JPG"), orientation, 26)
    assert np.abs(open_photo(path).picture() - upright).mean() < 5


def test_a_turned_selfie_with_a_lens(studio, mannequin, tmp_path):
    _, pictures, truth = studio
    path = with_exif(save(np.rot90(pictures[-1][:, ::-1]), tmp_path / "selfie.jpg"), 6, 27)
    bpy.context.scene.render.resolution_x, bpy.context.scene.render.resolution_y = SIZE
    bpy.ops.nrdf.pose_from_picture(filepath=str(path), mirrored=True)
    assert error_of(points(mannequin, JOINTS), truth[-1]) < 0.11
    assert mannequin.nrdf.reference_camera.data.lens == pytest.approx(29.6, abs=0.1)


def test_a_turned_video_at_another_rate(studio, mannequin, tmp_path, capfd):
    _, pictures, truth = studio
    path = say_it_is_turned(encode([np.rot90(own) for own in pictures], tmp_path / "phone.mp4", rate=12))
    scene = bpy.context.scene
    scene.frame_start, scene.render.resolution_x, scene.render.resolution_y = 11, *SIZE
    bpy.ops.nrdf.animate_from_video(filepath=str(path))
    found = path_of(mannequin, JOINTS, range(11, 11 + 2 * FRAMES, 2))
    assert "Info: Keyed frames 11 to 45" in reports(capfd) and len(bpy.data.scenes) == 1
    assert error_of(found, truth) < 0.08 and np.ptp(found[:, -2:], axis=0).max() < 0.01
    assert abs(lowest(mannequin)) < 0.01

    camera = mannequin.nrdf.reference_camera
    assert np.degrees(camera.rotation_euler[:2]) == pytest.approx((80, 0), abs=6)
    assert world_to_camera_view(scene, camera, Vector(found[-1].mean(0)))[:2] == pytest.approx(
        (0.52, 0.5), abs=0.1
    )
    scene.frame_set(31)
    shown = camera.data.background_images[0].image_user
    assert 31 - shown.frame_start + 1 + shown.frame_offset == 11

    contacts = mannequin.animation_data.action.nrdf.contacts
    assert {"left_heel", "right_toe"} <= {contact.kind for contact in contacts}
    contacts[0].use = False
    bpy.ops.nrdf.clean_again()
    assert error_of(path_of(mannequin, JOINTS, range(11, 11 + 2 * FRAMES, 2)), found) < 0.01


def test_part_of_a_sequence_on_another_rig(studio, blender):
    rig = make_mixamo()
    bpy.ops.nrdf.animate_from_video(filepath=str(studio[0] / "frame_0003.png"), start_time=0.25, end_time=0.5)
    assert tuple(rig.animation_data.action.frame_range) == (1, 7)
    left, right = path_of(rig, ["mixamorig:LeftHand", "mixamorig:RightHand"], [1, 7]).swapaxes(0, 1)[..., 2]
    assert left[1] > left[0] + 0.1 and abs(right[1] - right[0]) < 0.05


def test_lost_frames_are_bridged_and_a_moving_camera_is_named(studio, mannequin, tmp_path, capfd):
    pictures = [np.roll(own, 3 * frame, 1) * (frame not in (7, 8)) for frame, own in enumerate(studio[1])]
    bpy.ops.nrdf.animate_from_video(filepath=str(encode(pictures, tmp_path / "pan.mp4")))
    said = reports(capfd)
    assert "lost on frames 8-9" in said and "The camera moves" in said
    assert lost_frames(mannequin.animation_data.action) == [(8, 9)]


def test_it_does_not_go_over_to_a_bystander(studio):
    """The person is gone, and someone in other clothes stands near that place."""
    pictures = [*studio[1][:6], *(np.roll(own[..., ::-1], 60, 1)[::1] for own in studio[1][6:])]
    found = finish(track(BlazePose(), pictures.__getitem__, np.arange(FRAMES) / 10, 0))
    assert [look is not None for look in found.looks] == [True] * 6 + [False] * (FRAMES - 6)


def test_a_flip_off_a_roof_beside_a_bystander(shared, mannequin):
    path = shared / "data/footage/two_people.mp4"
    bpy.ops.nrdf.animate_from_video(filepath=str(path), start_time=4.4, end_time=7.3, person=2)
    heights = path_of(mannequin, ["pelvis"], range(1, 70))[:, 0, 2]
    assert heights[0] - heights[-1] > 1.2 and np.abs(np.diff(heights)).max() < 0.4


def test_bad_input_is_named_and_changes_nothing(studio, mannequin, tmp_path, monkeypatch):
    empty = [own[:, :120] for own in studio[1][:4]]
    video, photo = encode(empty, tmp_path / "room.mp4"), save(empty[0], tmp_path / "room.png")
    (tmp_path / "cut.mp4").write_bytes(video.read_bytes()[:-200])
    for name in ("text.mov", "text.jpg", "phone.heic"):
        (tmp_path / name).write_text("hello")
    (tmp_path / "huge.png").write_bytes(photo.read_bytes()[:16] + b"\0\1\0\0" * 2)
    before = contents(), channels(mannequin)
    for operator, name, options, message in (
        ("animate_from_video", "room.mp4", {}, "room.mp4: nobody is in view"),
        ("animate_from_video", "room.mp4", dict(start_time=9), "too few frames"),
        ("animate_from_video", "room.mp4", dict(frame_rate=0.001), "limit is 600 s"),
        ("animate_from_video", "room.mp4", dict(lens=4.2), "35 mm equivalent"),
        ("animate_from_video", "cut.mp4", {}, "cut short"),
        ("animate_from_video", "text.mov", {}, "damaged, or not a video"),
        ("animate_from_video", "gone.mov", {}, "no such file"),
        ("animate_from_video", "room.png", {}, "no numbered sequence"),
        ("pose_from_picture", "room.png", {}, "nobody is in view"),
        ("pose_from_picture", studio[0] / "frame_0001.png", dict(person=2), "no person 2"),
        ("pose_from_picture", "text.jpg", {}, "not a picture|cannot be read"),
        ("pose_from_picture", "phone.heic", {}, "Save it as a JPEG"),
        ("pose_from_picture", "huge.png", {}, "the limit is 110 million"),
        ("pose_from_picture", "room.mp4", {}, "is a video"),
    ):
        with pytest.raises(RuntimeError, match=message):
            getattr(bpy.ops.nrdf, operator)(filepath=str(tmp_path / name), **options)
        assert (contents(), channels(mannequin)) == before, message


@pytest.mark.parametrize("share", [0.3, 0.85])
def test_stopping_changes_nothing(studio, mannequin, tmp_path, share):
    video = encode(studio[1][:6], tmp_path / "short.mp4")
    before = contents(), channels(mannequin)
    work = from_video.capture_video(Generator(Character.human(bpy.context, mannequin)), video, Filming())
    while next(work) < share:
        pass
    work.close()
    assert (contents(), channels(mannequin)) == before


def test_a_video_is_read_frame_by_frame(blender, tmp_path):
    video = encode([np.full((32, 48, 3), 20 * frame) for frame in range(10)], tmp_path / "ramp.mp4", rate=240)
    with opened_video(video, 0, 24) as footage:
        assert footage.times == pytest.approx(np.arange(10) / 240)
        assert [footage.picture(index).mean() for index in (7, 2, 3)] == pytest.approx([140, 40, 60], abs=4)


def test_the_command_does_a_folder_and_goes_on(studio, blender, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.move(encode(studio[1][:6], tmp_path / "wave.mp4"), tmp_path / "in" / "Wave.MP4")
    (tmp_path / "in" / "bad.mov").write_text("hello")
    command = [sys.executable, "-m", "nrdf_blender.cli", "capture", tmp_path / "in", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "Captured 1 of 2" in done.stdout and "bad.mov: it is damaged" in done.stderr
    assert json.loads((tmp_path / "out" / "report.json").read_text())["files"][1]["takes"][0]["frames"] == 8
    written = (tmp_path / "out" / "Wave.glb").stat().st_mtime_ns
    subprocess.run(command, capture_output=True)
    assert (tmp_path / "out" / "Wave.glb").stat().st_mtime_ns == written
