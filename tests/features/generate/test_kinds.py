import bpy
import numpy as np
import pytest
import torch

from helpers import points, reports
from meshes import lowest
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinds import KINDS
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.scene.posing import gallery
from nrdf_blender.training.kinds import label
from things import tree_of


def middle(rig, part):
    return points(rig, [f"left_{part}", f"right_{part}"]).mean(0)


def tilt(rig, upper, lower):
    rise = middle(rig, upper) - middle(rig, lower)
    return np.degrees(np.arccos(rise[2] / np.linalg.norm(rise)))


def each_offered(rig):
    for index in range(len(gallery.entries(rig))):
        bpy.ops.nrdf.apply_gallery_pose(index=index)
        yield


def add_set(rig, *boxes):
    rig.nrdf.obstacles, rig.nrdf.live = bpy.data.collections.new("Set"), False
    for place, size in boxes:
        bpy.ops.mesh.primitive_cube_add(size=1, location=place, scale=size)
        rig.nrdf.obstacles.objects.link(bpy.context.object)
    bpy.context.view_layer.objects.active = rig


def add_target(rig, bone, place):
    bpy.ops.nrdf.add_target(bone=bone)
    bpy.context.object.location = place
    bpy.context.view_layer.objects.active = rig


LOOKS = {
    "STAND": lambda rig: tilt(rig, "shoulder", "hip") < 35 and middle(rig, "hip")[2] > 0.75,
    "SIT": lambda rig: tilt(rig, "shoulder", "hip") < 60 and tilt(rig, "hip", "knee") > 50,
    "KNEEL": lambda rig: points(rig, ["left_knee", "right_knee"])[:, 2].min() < 0.16,
    "CROUCH": lambda rig: 0.2 < middle(rig, "hip")[2] < 0.75 and middle(rig, "ankle")[2] < 0.22,
    "LIE": lambda rig: max(middle(rig, "hip")[2], middle(rig, "shoulder")[2]) < 0.3,
    "JUMP": lambda rig: lowest(rig) > 0.2,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_gallery_of_a_kind(mannequin, kind):
    bpy.ops.nrdf.generate_gallery(count=6, kind=kind)
    is_right = LOOKS.get(kind, lambda rig: middle(rig, "hip")[2] > 0.3)
    on_the_floor = [
        is_right(mannequin) and (kind == "JUMP" or abs(lowest(mannequin)) < 0.01) for _ in each_offered(mannequin)
    ]
    assert on_the_floor == [True] * 6


@pytest.mark.parametrize("operator", ["generate_gallery", "suggest_pose"])
def test_a_sitting_pose_finds_the_chair(mannequin, operator):
    add_set(mannequin, ((1, 0.5, 0.43), (0.45, 0.45, 0.05)), ((1.22, 0.5, 0.7), (0.04, 0.45, 0.5)))
    getattr(bpy.ops.nrdf, operator)(count=3, kind="SIT")
    back = max(mannequin.nrdf.obstacles.objects, key=lambda obj: obj.location.z)
    for _ in each_offered(mannequin):
        assert middle(mannequin, "hip") == pytest.approx((1, 0.5, 0.56), abs=0.1)
        assert middle(mannequin, "knee")[0] < 0.77 and abs(lowest(mannequin)) < 0.04
        assert not tree_of(back).overlap(tree_of(mannequin.children[0]))


def test_suggest_stands_at_a_table(mannequin):
    add_set(mannequin, ((0, -0.75, 0.8), (1.6, 0.8, 0.05)))
    add_target(mannequin, "left_wrist", (0.25, -0.45, 0.95))
    add_target(mannequin, "right_wrist", (-0.25, -0.45, 0.95))
    bpy.ops.nrdf.suggest_pose()
    upright = [
        tilt(mannequin, "shoulder", "hip") < 25 and middle(mannequin, "hip")[2] > 0.8
        for _ in each_offered(mannequin)
    ]
    assert len(upright) == 8 and sum(upright) > 4


def test_suggest_lays_the_hands_on_a_low_table_and_keeps_the_feet_on_the_floor(mannequin):
    add_set(mannequin, ((0, -0.75, 0.72), (1.6, 0.8, 0.05)))
    add_target(mannequin, "left_wrist", (0.25, -0.45, 0.81))
    add_target(mannequin, "right_wrist", (-0.25, -0.45, 0.81))
    bpy.ops.nrdf.suggest_pose()
    assert [
        abs(lowest(mannequin)) < 0.02 and middle(mannequin, "hip")[2] > 0.78 for _ in each_offered(mannequin)
    ] == [True] * 8


def test_suggest_takes_a_kind_or_says_that_it_cannot(mannequin, capfd):
    add_set(mannequin)
    add_target(mannequin, "left_wrist", (0.25, -0.4, 0.6))
    bpy.ops.nrdf.suggest_pose(count=3, kind="KNEEL")
    assert all(LOOKS["KNEEL"](mannequin) for _ in each_offered(mannequin)) and "Warning" not in reports(capfd)
    add_target(mannequin, "head", (0, 0, 1.6))
    bpy.ops.nrdf.suggest_pose(count=2, kind="LIE")
    assert "No lying pose meets the targets" in reports(capfd)


def test_a_label_needs_both_the_words_and_the_motion():
    poses = q.exp(torch.zeros(30, len(HUMAN), 3))

    def kinds(speed, description):
        hips = torch.tensor([0, 0.9, 0]) + torch.arange(30)[:, None] / 30 * torch.tensor([0, 0, speed])
        return {kind for kind, frames in label(poses, hips, description).items() if frames[15]}

    assert [kinds(0, "walk"), kinds(1.2, "walk"), kinds(1.2, "swim"), kinds(3, "run, walk")] == [
        {"STAND"},
        {"WALK"},
        set(),
        {"RUN"},
    ]
