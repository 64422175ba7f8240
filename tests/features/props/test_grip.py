import bpy
import numpy as np
import pytest

from helpers import changed, channels, open_rigify, points, reports
from things import add_prop, gap_to

FINGERS = ("index", "middle", "ring", "pinky")


@pytest.fixture
def rig(rigify_file):
    return open_rigify(rigify_file, "IK")


def tips(rig, side):
    bpy.context.view_layer.update()
    names = [*(f"DEF-f_{finger}.03.{side}" for finger in FINGERS), f"DEF-thumb.03.{side}"]
    return [rig.matrix_world @ rig.pose.bones[name].head.lerp(rig.pose.bones[name].tail, 0.5) for name in names]


@pytest.mark.parametrize(("kind", "side"), [("rod", "L"), ("rod", "R"), ("ball", "L"), ("mug", "R")])
def test_fingers_close_on_a_prop_and_the_thumb_opposes_them(rig, kind, side, capfd):
    prop = add_prop(kind, (0.25 if side == "L" else -0.25, -0.35, 1.25))
    bpy.ops.nrdf.grip(bone=f"hand_ik.{side}", prop=kind, bring=True)
    found = tips(rig, side)
    assert all(0 < gap_to(prop, tip) < 0.035 for tip in found)
    middle, thumb = ((found[index] - prop.location).normalized() for index in (1, 4))
    assert kind == "rod" or middle.dot(thumb) < 0.4
    bpy.ops.nrdf.snap_pose(remove_intersections=False)
    assert "nothing changed" in reports(capfd)


def test_without_bringing_only_the_fingers_move(rig):
    prop = add_prop("rod", (0.25, -0.35, 1.25))
    bpy.ops.nrdf.grip(bone="@left_wrist", prop="rod", bring=True)
    prop.scale = (1.5, 1.5, 1)
    wrist, before = points(rig, ["DEF-hand.L"]), channels(rig)
    bpy.ops.nrdf.grip()
    assert (names := changed(before, rig)) and all(name.startswith(("f_", "thumb")) for name in names)
    np.testing.assert_allclose(points(rig, ["DEF-hand.L"]), wrist, atol=1e-5)
    assert all(gap_to(prop, tip) > 0 for tip in tips(rig, "L"))


def test_a_hand_lies_flat_on_a_table(rig):
    table = add_prop("table", (0, -0.5, 1))
    bpy.ops.nrdf.grip(bone="@left_wrist", prop="table", bring=True)
    knuckle, tip = (rig.pose.bones[f"DEF-f_middle.0{number}.L"] for number in (1, 3))
    assert all(0 < gap_to(table, tip) < 0.025 for tip in tips(rig, "L"))
    assert knuckle.vector.angle(tip.vector) < 0.3 and abs(tip.vector.normalized().z) < 0.5


def test_what_cannot_be_gripped_is_named(rig, capfd):
    add_prop("rod", (0, -2, 1))
    before = channels(rig)
    for options, words in [
        (dict(bone="@left_wrist", prop="rod"), "out of the fingers' reach"),
        (dict(bone="head", prop="rod"), "is no hand"),
        (dict(prop="Excalibur"), "no object named"),
        (dict(prop=rig.name), "the character itself"),
        ({}, "No prop is near"),
    ]:
        with pytest.raises(RuntimeError, match=words):
            bpy.ops.nrdf.grip(**options)
    assert not changed(before, rig)
    empty = bpy.data.objects.new("Spot", None)
    empty.location = (0.25, -0.35, 1.25)
    bpy.context.scene.collection.objects.link(empty)
    bpy.ops.nrdf.grip(bone="@left_wrist", prop="Spot", bring=True)
    assert "has no faces" in reports(capfd) and (tips(rig, "L")[1] - empty.location).length < 0.05


def test_a_hand_with_no_fingers_is_brought_and_says_so(mannequin, capfd):
    prop = add_prop("rod", (-0.25, -0.35, 1.2))
    bpy.ops.nrdf.grip(bone="right_wrist", prop="rod", bring=True)
    assert "no fingers" in reports(capfd) and gap_to(prop, points(mannequin, ["right_wrist"])[0]) < 0.11
