import shutil
import struct

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from nrdf_blender.cli import main
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats.detector import places
from nrdf_blender.formats.detector.places import BODY, FINDER, HAND, model_file
from nrdf_blender.formats.detector.tflite import read_tflite
from nrdf_blender.formats.media.exif import Shooting, parse_exif
from nrdf_blender.formats.media.mp4 import parse_header
from nrdf_blender.vision.blazepose import BlazePose
from nrdf_blender.vision.crops import Crop
from nrdf_blender.vision.graph import Graph
from nrdf_blender.vision.landmarks import LEGS, NAMES, OPPOSITES, Landmarks
from nrdf_blender.vision.people import find_people
from nrdf_blender.vision.sides import with_steady_sides


@pytest.mark.parametrize("name", [FINDER, BODY, HAND])
def test_torch_gives_what_litert_does(name):
    litert = pytest.importorskip("ai_edge_litert.interpreter", reason="LiteRT is the oracle, on Python 3.11")
    model = read_tflite(model_file(name))
    outputs = [
        number for number in model.outputs if model.shapes[number][1:] != (256, 256, 1)
    ]  # the mask is unused
    graph = Graph(model, outputs)
    pictures = torch.rand(2, graph.size, graph.size, 3, generator=torch.Generator().manual_seed(0))
    oracle = litert.Interpreter(str(model_file(name)))
    oracle.allocate_tensors()
    oracle.set_tensor(model.input, pictures[1:].numpy())
    oracle.invoke()
    for number, ours in zip(outputs, graph(pictures), strict=True):
        np.testing.assert_allclose(ours[1:], oracle.get_tensor(number), atol=0.02)


@given(st.integers(0, 2**32 - 1))
def test_a_damaged_model_reads_or_gets_a_message(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    data = np.fromfile(model_file(FINDER), np.uint8)
    data[random.integers(-100_000, 2000, 20)] = random.integers(0, 256, 20)
    data[: random.choice([len(data), random.integers(1, len(data))])].tofile(
        path := tmp_path_factory.getbasetemp() / "m.tflite"
    )
    try:
        assert read_tflite(path).shapes
    except NrdfError as error:
        assert "m.tflite" in str(error)


def test_a_folder_of_the_users(tmp_path):
    with pytest.raises(NrdfError, match="has no pose_landmark"):
        BlazePose(tmp_path)
    shutil.copy(model_file(HAND), heavy := tmp_path / "Pose_Landmark_Heavy.TFLITE")
    assert model_file(BODY, tmp_path) == heavy and model_file(FINDER, tmp_path) == model_file(FINDER)
    with pytest.raises(NrdfError, match="its outputs are not those"):
        BlazePose(tmp_path).glance(np.zeros((9, 9, 3), np.uint8), Crop(np.ones(2), np.ones(2)))


def test_a_missing_detector_names_the_command_and_a_false_wheel_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(places, "PACKAGE", tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(NrdfError, match="nrdf fetch-detector"):
        BlazePose()
    (wheel := tmp_path / "false.whl").write_text("hello")
    assert main(["fetch-detector", "--wheel", str(wheel)]) == 1 and "SHA-256" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [wheel]


@pytest.mark.parametrize("shape", [(1, 1), (3, 900), (300, 400)])
def test_nobody_is_found_in_noise(shape):
    assert not find_people(BlazePose(), np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8))


@given(st.floats(0, 7), st.floats(40, 300))
def test_a_crop_tells_where_its_pixels_came_from(angle, size):
    picture = np.zeros((200, 300, 3), np.uint8)
    picture[96:104, 156:164] = 255
    crop = Crop(np.array([155.0, 105]), np.array([0, -size / 2])).turned(angle)
    cut = crop.cut_from(picture, 64).numpy()[..., 0]
    centre = (np.indices(cut.shape)[::-1] * cut).sum((1, 2)) / cut.sum()
    np.testing.assert_allclose(crop.to_picture((centre + 0.5) / 64), (160, 100), atol=0.6)


def test_swapped_legs_are_mended_and_crossing_ones_are_not():
    sides = np.sign(OPPOSITES - np.arange(len(NAMES)))[:, None]
    crop = Crop(np.zeros(2), np.array([0, -100.0]))
    walk = [
        Landmarks(sides * [25 * np.cos(frame / 5), 2], np.zeros((len(NAMES), 3)), np.ones(len(NAMES)), 1.0, crop)
        for frame in range(40)
    ]
    seen = [look.swapped(LEGS) if frame in (14, 15, 16, 30) else look for frame, look in enumerate(walk)]
    mended = with_steady_sides([*seen, None], np.arange(41) / 30)
    assert mended.pop() is None
    np.testing.assert_allclose([look.pixels for look in mended], [look.pixels for look in walk])


def box(kind, *content):
    return struct.pack(">I4s", 8 + sum(map(len, content)), kind) + b"".join(content)


def phones_header(lens):
    keys = box(
        b"keys",
        bytes(8),
        box(b"mdta", b"a"),
        box(b"mdta", b"com.apple.quicktime.camera.focal_length.35mm_equivalent"),
    )
    values = box(b"ilst", box((2).to_bytes(4), box(b"data", lens)))
    turned = struct.pack(">11i", 0, 1 << 16, 0, -1 << 16, 0, 0, 0, 0, 1 << 30, 1920 << 16, 1080 << 16)
    return box(b"trak", box(b"tkhd", bytes(84))) + box(
        b"trak", box(b"tkhd", bytes(40), turned), box(b"meta", keys, values)
    )


@pytest.mark.parametrize(
    "lens", [struct.pack(">I4x2s", 1, b"26"), struct.pack(">I4xf", 23, 26), struct.pack(">I4xh", 21, 26)]
)
def test_a_phones_header(lens):
    assert parse_header(phones_header(lens)) == Shooting(1, False, 26)


@given(st.binary(max_size=8), st.integers(0, 300))
def test_damaged_headers_say_something_sound_or_nothing(noise, place):
    exif = b"Exif\0\0MM\0*" + struct.pack(">IH" + 2 * "HHIH2x", 8, 2, 0x112, 3, 1, 6, 0xA405, 3, 1, 26)
    assert parse_exif(exif) == Shooting(1, False, 26)
    for parse, data in ((parse_exif, exif), (parse_header, phones_header(struct.pack(">I4x2s", 1, b"26")))):
        start = place % len(data)
        said = parse(data[:start] + noise + data[start + 4 :])
        assert said.turns in range(4) and (said.lens is None or 8 <= said.lens <= 1200)
