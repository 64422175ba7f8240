"""ASCII FBX, and the parts of FBX that Blender's exporter never writes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from nrdf_blender.body.human import HUMAN, SMPL_OFFSETS
from nrdf_blender.body.kinematics import local_to_world
from nrdf_blender.cli import main
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats.fbx.file import FbxFile
from nrdf_blender.geometry.matrices import degrees_apart
from takes import spiked

POSES, DAMAGED, _ = spiked()
pytestmark = pytest.mark.filterwarnings("ignore:Gimbal lock")
SECOND = 46_186_158_000  # ticks


def array(name, values):
    return f"\t\t{name}: *{len(values)} {{\n\t\t\ta: {','.join(map(str, values))}\n\t\t}}\n"


def fbx_text(bones, curves, rate=30):
    """`bones` are (name, parent, place, other properties), and `curves` the bones' Euler angles."""
    objects = (
        '\tAnimationStack: 1, "AnimStack::Take 001", "" {\n\t}\n\tAnimationLayer: 2, "AnimLayer::A", "" {\n\t}\n'
    )
    links = '\tC: "OO",2,1\n'
    for index, (name, parent, place, properties) in enumerate(bones):
        key = 100 * (index + 1)
        objects += f'\tModel: {key}, "Model::{name}", "LimbNode" {{\n\t\tShading: Y\n\t\tProperties70:  {{\n'
        objects += f'\t\t\tP: "Lcl Translation", "Lcl Translation", "", "A",{",".join(map(str, place))}\n'
        objects += (
            f'{properties}\n\t\t}}\n\t}}\n\tAnimationCurveNode: {key + 1}, "AnimCurveNode::R", "" {{\n\t}}\n'
        )
        links += f'\t;Model::{name}\n\tC: "OO",{key},{100 * (parent + 1)}\n\tC: "OO",{key + 1},2\n'
        links += f'\tC: "OP",{key + 1},{key}, "Lcl Rotation"\n'
        for axis, values in enumerate(curves[:, index].T):
            times = array("KeyTime", [frame * SECOND // rate for frame in range(len(values))])
            objects += f'\tAnimationCurve: {key + 2 + axis}, "AnimCurve::", "" {{\n{times}'
            objects += f"{array('KeyValueFloat', values.round(4))}\t}}\n"
            links += f'\tC: "OP",{key + 2 + axis},{key + 1}, "d|{"XYZ"[axis]}"\n'
    header = "; FBX 7.4.0 project file\nFBXHeaderExtension:  {\n\tFBXVersion: 7400\n}\n"
    return f"{header}Objects:  {{\n{objects}}}\nConnections:  {{\n{links}}}\n"


def human_text(poses):
    names = [name.replace("head", "tête") for name in HUMAN.names]
    bones = [(*bone, "") for bone in zip(names, HUMAN.parents, 100 * np.array(SMPL_OFFSETS), strict=True)]
    eulers = Rotation.from_matrix(poses.reshape(-1, 3, 3)).as_euler("xyz", degrees=True)
    return fbx_text(bones, eulers.reshape(len(poses), -1, 3))


@pytest.mark.parametrize("encoding, end", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_it_is_cleaned_and_only_the_repaired_curves_are_rewritten(tmp_path, encoding, end):
    text = human_text(DAMAGED)
    (tmp_path / "A.FBX").write_bytes(text.replace("\n", end).encode(encoding))
    assert main(["clean", str(tmp_path / "A.FBX"), "--out", str(tmp_path / "out"), "--feet", "0"]) == 0
    (take,) = FbxFile(tmp_path / "out" / "A.FBX").takes
    elbow = take.skeleton.names.index("left_elbow")
    assert "tête" in take.skeleton.names and degrees_apart(take.local[:, elbow, :3, :3], POSES[:, 18]).max() < 1
    written = (tmp_path / "out" / "A.FBX").read_text("utf-8-sig")
    assert 1 <= len(set(text.splitlines()) - set(written.splitlines())) <= 3


@pytest.mark.parametrize("inherit_type, tip", [(0, (2, 2, 0)), (1, (2, 3, 0)), (2, (2, 1, 0))])
def test_a_parents_scale_is_inherited_as_the_file_says(tmp_path, inherit_type, tip):
    """The parent is scaled (2, 3, 1), and the child is turned a quarter about Z."""
    scaled = 'P: "Lcl Scaling", "Lcl Scaling", "", "A",2,3,1'
    inheriting = f'P: "InheritType", "enum", "", "",{inherit_type}'
    plain = 'P: "InheritType", "enum", "", "",1'
    bones = [("a", -1, (0, 0, 0), scaled), ("b", 0, (1, 0, 0), inheriting), ("c", 1, (1, 0, 0), plain)]
    (tmp_path / "a.fbx").write_text(fbx_text(bones, np.tile([(0.0, 0, 0), (0, 0, 90), (0, 0, 0)], (2, 1, 1))))
    (take,) = FbxFile(tmp_path / "a.fbx").takes
    assert local_to_world(take.skeleton.parents, take.local)[0, 2, :3, 3] == pytest.approx(tip, abs=1e-5)


@settings(max_examples=300)
@given(st.floats(0, 1), st.sampled_from([0, 1, 4, 10**9]), st.text('{}*:;,"\n-1a.', max_size=3))
def test_damage_gives_takes_or_a_message(tmp_path_factory, where, cut, insert):
    text = human_text(POSES[:2])
    at = int(where * len(text))
    (path := tmp_path_factory.getbasetemp() / "a.fbx").write_text(text[:at] + insert + text[at + cut :])
    try:
        file = FbxFile(path)
    except NrdfError as error:
        assert "a.fbx" in str(error)
    else:
        assert all(take.local.shape == (len(take.times), len(take.skeleton), 4, 4) for take in file.takes)
