import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nrdf_blender.body.human import HUMAN
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats import bvh
from poses import walk_text, walking

CLEAN = walk_text(3)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("bvh") / "Täke.BVH"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bvh.read_bvh(path)

    return read


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_every_channel_order_gives_the_same_rotations(read, order):
    take = read(walk_text(3, order=order))
    bones = [take.skeleton.names.index(name) for name in HUMAN.names]
    np.testing.assert_allclose(take.local()[2, bones, :3, :3], walking(0.6), atol=1e-5)
    np.testing.assert_allclose(take.rig_poses()[2, 0, :3, 3], (0, 95, 4))


SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.replace("head", "tête").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs and blank lines": CLEAN.replace(" ", "\t").replace("\n", " \n\n"),
    "lower case": CLEAN.lower(),
    "braces on the line": CLEAN.replace("\n{", " {"),
    "spaces and other scripts in names": CLEAN.replace("left_knee", "左 ひざ"),
    "wrong frame count": CLEAN.replace("Frames: 3", "Frames: 900"),
    "decimal commas": CLEAN.replace(".", ","),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(read, form):
    np.testing.assert_array_equal(read(SAVED_AS[form]).rig_poses(), read(CLEAN).rig_poses())


BAD = {
    "the file is empty": "",
    "line 1: expected HIERARCHY": "solid cube\n",
    "cut short": CLEAN[: CLEAN.index("JOINT left_knee")],
    "expected MOTION": CLEAN[: CLEAN.index("MOTION")],
    "unknown channel 'Wrotation'": CLEAN.replace("Zrotation", "Wrotation"),
    "to 3,600 seconds, not 0": CLEAN.replace("0.0333333", "0"),
    "to 3,600 seconds, not 1e-320": CLEAN.replace("0.0333333", "1e-320"),
    f"line {CLEAN.count(chr(10))}: this frame has 68 values": CLEAN[: CLEAN.rindex(" ")],
    "expected a number, found 'x": CLEAN.replace("95.0000", "x"),
    "nested 200 deep": "HIERARCHY\nROOT a {\n" + "JOINT b {\n" * 100_000,
    "2,000 joints": "HIERARCHY\nROOT a {\n" + "JOINT b { }\n" * 100_000,
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_files_name_the_cause(read, cause):
    with pytest.raises(NrdfError, match=f"Täke.BVH.*{re.escape(cause)}"):
        read(BAD[cause])


def test_too_large_a_file_is_refused_unread(tmp_path):
    with open(tmp_path / "big.bvh", "wb") as file:
        file.truncate(bvh.MAX_BYTES + 1)
    with pytest.raises(NrdfError, match="the limit is 1,024 MB"):
        bvh.read_bvh(tmp_path / "big.bvh")


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 40), st.binary(max_size=6))
def test_damage_gives_a_take_or_a_message(read, start, cut, insert):
    try:
        take = read(CLEAN.encode()[:start] + insert + CLEAN.encode()[start + cut :])
    except NrdfError as error:
        assert "Täke.BVH" in str(error)
    else:
        assert take.rig_poses().shape == (len(take), len(take.skeleton), 4, 4)
