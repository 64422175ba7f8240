import json

import bpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import changed, channels, make_mixamo, turn
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats.bone_map import StoredMap, parse_map
from nrdf_blender.geometry.matrices import degrees_apart
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.mapping import mapping_of

# Stored by release 0.1, and must load in every later one.
VERSION_1 = """{"format": "nrdf-bone-map", "version": 1,
 "bones": {"neck": "", "head": "neck"}, "neutral": {"left_wrist": [0, 0.5, 0, 0.866025]}}"""


def test_version_1_loads(mannequin):
    mannequin.nrdf.bone_map = VERSION_1
    assert [mapping_of(mannequin).bones[joint] for joint in ("neck", "head", "pelvis")] == ["", "neck", "pelvis"]


def test_a_correction_is_used_and_survives_saving(mannequin, tmp_path):
    bpy.ops.nrdf.set_joint(joint="head", bone="")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    armature = bpy.context.view_layer.objects.active
    turn(armature, "head", (0, 0, 1), 170)
    before = channels(armature)
    bpy.ops.nrdf.snap_pose()
    assert not changed(before, armature)
    bpy.ops.nrdf.reset_bone_map()
    bpy.ops.nrdf.snap_pose()
    assert changed(before, armature) == {"head"}


def test_joints_trade_a_bone_and_a_wrong_order_is_named(mannequin):
    bpy.ops.nrdf.set_joint(joint="left_knee", bone="left_hip")
    assert mapping_of(mannequin).bones["left_hip"] == "left_knee"
    with pytest.raises(RuntimeError, match='left_knee is "left_hip", which is above left_hip'):
        bpy.ops.nrdf.snap_pose()


def test_sides_swap(mannequin):
    bpy.ops.nrdf.swap_sides()
    assert mapping_of(mannequin).bones["left_elbow"] == "right_elbow"


def test_a_renamed_bone_is_found_again(mannequin):
    bpy.ops.nrdf.set_joint(joint="neck", bone="")
    mannequin.data.bones["left_knee"].name = "genou"
    mapping = mapping_of(mannequin)
    assert mapping.bones["left_knee"] == "genou" and "gone: left_knee" in mapping.doubts[0]


def test_calibration_makes_the_present_pose_neutral(mannequin, blender):
    neutral = Character(blender, mannequin).read()
    turn(mannequin, "head", (0, 0, 1), 170)
    bpy.ops.nrdf.calibrate()
    assert degrees_apart(Character(blender, mannequin).read(), neutral).max() < 0.01


def test_a_sitting_pose_is_no_calibration(mannequin):
    for hip in ("left_hip", "right_hip"):
        turn(mannequin, hip, (1, 0, 0), -90)
    with pytest.raises(RuntimeError, match="does not stand upright"):
        bpy.ops.nrdf.calibrate()
    assert mannequin.nrdf.bone_map == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_preset_carries_over_to_another_prefix(blender, tmp_path, encoding):
    make_mixamo()
    bpy.ops.nrdf.set_joint(joint="left_collar", bone="")
    bpy.ops.nrdf.save_bone_map(filepath=str(path := tmp_path / "карта.json"))
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    other = make_mixamo(prefix="mixamorig7:")
    bpy.ops.nrdf.load_bone_map(filepath=str(path))
    assert [mapping_of(other).bones[j] for j in ("left_collar", "head")] == ["", "mixamorig7:Head"]


BAD = {
    "not valid JSON": VERSION_1[:40],
    "not an NRDF bone map": "[]",
    "newer version": VERSION_1.replace('"version": 1', '"version": 2'),
    "unknown joint 'tail'": VERSION_1.replace('"head"', '"tail"'),
    "unit quaternion": VERSION_1.replace("0.5", "NaN"),
    'for another rig: "Mannequin" lacks Nacken': VERSION_1.replace(': "neck"', ': "Nacken"'),
    'for another rig: "Mannequin" lacks Hand': VERSION_1.replace("left_wrist", "Hand"),
    "Joints not found: pelvis": VERSION_1.replace('"neck": ""', '"pelvis": ""'),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_preset_is_named_and_the_map_stays(mannequin, tmp_path, cause):
    bpy.ops.nrdf.swap_sides()
    before = mannequin.nrdf.bone_map
    (tmp_path / "map.json").write_text(BAD[cause])
    with pytest.raises(RuntimeError, match=f"map.json.*{cause}"):
        bpy.ops.nrdf.load_bone_map(filepath=str(tmp_path / "map.json"))
    assert mannequin.nrdf.bone_map == before


values = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["head", "x"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["head", "x"]), inner),
)


@given(st.sampled_from(["version", "bones", "neutral"]), values)
def test_any_json_gives_a_map_or_a_message(key, value):
    try:
        stored = parse_map(json.dumps(json.loads(VERSION_1) | {key: value}), "source")
    except NrdfError as error:
        assert str(error).startswith("source: ")
    else:
        assert isinstance(stored, StoredMap) and parse_map(stored.to_text(), "") == stored


def test_calibrating_on_a_backward_knee_does_not_make_it_sound(mannequin):
    turn(mannequin, "left_knee", (1, 0, 0), -60)
    bpy.ops.nrdf.calibrate()
    before = channels(mannequin)
    bpy.ops.nrdf.snap_pose()
    assert changed(before, mannequin) == {"left_knee"}


def test_a_prop_has_no_sides_to_swap_and_no_map_to_save(blender, tmp_path):
    bpy.ops.object.armature_add()
    with pytest.raises(RuntimeError, match="not a humanoid"):
        bpy.ops.nrdf.swap_sides()
    with pytest.raises(RuntimeError, match="not a humanoid"):
        bpy.ops.nrdf.save_bone_map(filepath=str(tmp_path / "map.json"))
    assert blender.object.nrdf.bone_map == "" and not list(tmp_path.iterdir())
