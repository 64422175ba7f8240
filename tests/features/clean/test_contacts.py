"""Contacts that the animator overrules, Clean Again, and what was found but left."""

import json

import bpy
import numpy as np
import pytest

from animating import animate, keys, path_of
from helpers import channels, reports
from nrdf_blender.features.clean.again import clean_again
from nrdf_blender.features.clean.outcome import outcome_of
from nrdf_blender.scene import compat
from nrdf_blender.solvers.motion.clean.findings import Findings, Repair
from poses import bvh_text
from takes import spiked, with_fault

POSES, DAMAGED, ROOT = spiked()
FRAMES = range(101, 161)
DRIFT = 0.4  # centimetres a frame


def cleaned(armature):
    return armature.animation_data.action


def listed(action):
    return [(row.kind, row.first, row.last, row.use, row.edited) for row in action.nrdf.contacts]


def slide(rig, frames=FRAMES):
    """Centimetres."""
    return np.linalg.norm(np.ptp(path_of(rig, ["left_ankle"], frames), axis=0))


@pytest.fixture
def drifting(blender, tmp_path):
    """Squats on planted feet, while the root drifts 24 cm."""
    (tmp_path / "Take.bvh").write_text(bvh_text(POSES, root=100 * ROOT + np.outer(range(60), (DRIFT, 0, 0))))
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "Take.bvh"), update_scene_fps=True, frame_start=FRAMES[0])
    return blender.object


@pytest.fixture
def spike_cleaned(mannequin):
    animate(mannequin, DAMAGED)
    bpy.ops.nrdf.clean_mocap(feet=0, intersections=0)
    return mannequin


@pytest.mark.parametrize(("root", "is_moved"), [("SOLVE", True), ("KEEP", False)])
def test_the_root_is_solved_or_kept(drifting, root, is_moved):
    bpy.ops.nrdf.clean_mocap(root=root)
    assert slide(drifting) < 3 if is_moved else slide(drifting) > 15


def test_clean_again_follows_the_contacts_and_replaces_its_result(drifting):
    original = keys(drifting)
    bpy.ops.nrdf.clean_mocap(root="SOLVE")
    stored = cleaned(drifting).nrdf
    assert {"left_heel", "right_heel"} <= {row.kind for row in stored.contacts}
    assert all(FRAMES[0] <= row.first < row.last <= FRAMES[-1] and not row.edited for row in stored.contacts)
    cleaned(drifting).name = "Mine"
    for row in stored.contacts:
        row.use = False
    assert stored.edited and all(row.edited for row in stored.contacts)
    bpy.ops.nrdf.clean_again()
    assert slide(drifting) == pytest.approx(59 * DRIFT, abs=1)

    for kind in ("left_heel", "left_toe", "right_heel", "right_toe"):
        bpy.ops.nrdf.add_contact(kind=kind, frame_start=101, frame_end=130)
    contacts = listed(cleaned(drifting))
    bpy.ops.nrdf.compare_clean()
    bpy.ops.nrdf.clean_again()
    assert slide(drifting, range(101, 131)) < 1 and slide(drifting, range(135, 161)) > 7
    assert listed(cleaned(drifting)) == contacts and not cleaned(drifting).nrdf.edited
    assert sorted(bpy.data.actions.keys()) == ["Mine", "Take"]
    bpy.ops.nrdf.compare_clean()
    assert keys(drifting) == original


def test_contacts_are_edited_and_survive_undo_and_saving(spike_cleaned, blender, tmp_path):
    blender.scene.frame_set(30)
    bpy.ops.nrdf.add_contact(kind="seat")
    bpy.ops.nrdf.add_contact(kind="left_hand", frame_start=5, frame_end=9)
    cleaned(spike_cleaned).nrdf.contacts[0].first = 12
    expected = [("left_hand", 12, 12, True, True), ("seat", 30, 36, True, True)]
    assert listed(cleaned(spike_cleaned)) == expected
    bpy.ops.ed.undo_push()
    bpy.ops.nrdf.remove_contact()
    bpy.ops.nrdf.clean_again()
    assert listed(cleaned(spike_cleaned)) == expected[1:]
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.nrdf.clean_again()
    assert listed(cleaned(bpy.data.objects["Mannequin"])) == expected
    assert sorted(bpy.data.actions.keys()) == ["Take", "Take Clean"]


def test_clean_again_has_the_range_and_the_selection_of_last_time(mannequin):
    damaged = with_fault(with_fault(DAMAGED, "left_elbow", 45, (40, 0, 70)), "right_elbow", 20, (40, 0, 70))
    animate(mannequin, damaged)
    for bone in mannequin.pose.bones:
        compat.select(bone, bone.name == "left_elbow")
    bpy.ops.nrdf.clean_mocap(only_selected=True, frame_start=10, frame_end=35, feet=0)
    first = keys(mannequin)
    for bone in mannequin.pose.bones:
        compat.select(bone, True)
    bpy.ops.nrdf.clean_again()
    assert keys(mannequin) == first
    assert [(row.bone, row.first) for row in mannequin.nrdf.repairs] == [("left_elbow", 21)]


@pytest.mark.parametrize("change", ["key", "marker", "strip"])
def test_a_result_that_was_changed_or_is_in_use_is_kept(spike_cleaned, change):
    previous = cleaned(spike_cleaned)
    if change == "key":
        compat.fcurves(spike_cleaned)[0].keyframe_points[3].co.y += 0.1
    elif change == "marker":
        previous.pose_markers.new("Hit")
    else:
        track = spike_cleaned.animation_data.nla_tracks.new()
        track.strips.new("Used", 1, previous)
        track.mute = True
    bpy.ops.nrdf.clean_again()
    bpy.ops.nrdf.clean_again()
    assert previous.users == 1 and cleaned(spike_cleaned) != previous and len(bpy.data.actions) == 3


def test_stopping_clean_again_leaves_everything_as_it_was(spike_cleaned, blender):
    before = cleaned(spike_cleaned), channels(spike_cleaned), len(bpy.data.actions)
    work = clean_again(blender, spike_cleaned)
    next(work)
    work.close()
    assert (cleaned(spike_cleaned), channels(spike_cleaned), len(bpy.data.actions)) == before


def test_what_cannot_be_read_gets_a_message(spike_cleaned):
    stored = cleaned(spike_cleaned).nrdf
    recipe = json.loads(stored.recipe)
    with pytest.raises(RuntimeError, match="No such contact"):
        bpy.ops.nrdf.remove_contact(index=4)
    with pytest.raises(RuntimeError, match="outside the take"):
        bpy.ops.nrdf.add_contact(frame_start=500)
    bpy.ops.nrdf.add_contact()
    stored.contacts[0].kind = "tail"
    with pytest.raises(RuntimeError, match="Contact 1 of .* is damaged"):
        bpy.ops.nrdf.clean_again()
    bpy.ops.nrdf.remove_contact(index=0)
    stored.original = None
    with pytest.raises(RuntimeError, match="was cleaned from is gone"):
        bpy.ops.nrdf.clean_again()
    wrong_options = recipe["options"] | {"strengths": {"feet": "much"}}
    for damaged in ([], recipe | {"options": wrong_options}, recipe | {"unkeyed": [["head", "name", [1]]]}):
        for text in (json.dumps(damaged), json.dumps(damaged)[:-1]):
            stored.recipe = text
            with pytest.raises(RuntimeError, match="options stored with .* are damaged"):
                bpy.ops.nrdf.clean_again()
    stored.version += 1
    for operator in (bpy.ops.nrdf.clean_again, bpy.ops.nrdf.add_contact, bpy.ops.nrdf.remove_contact):
        with pytest.raises(RuntimeError, match="newer version of NRDF"):
            operator()


def test_a_cut_is_listed_as_left_and_a_sound_take_needs_nothing(blender, tmp_path, capfd):
    root = 100 * ROOT
    for shift, said in ((0, "nothing needed repair"), (300, "1 thing found but left: Cut. The take jumps here")):
        root[30:, 0] += shift
        (tmp_path / "a.bvh").write_text(bvh_text(POSES, root=root))
        bpy.ops.import_anim.bvh(filepath=str(tmp_path / "a.bvh"), update_scene_fps=True)
        bpy.ops.nrdf.clean_mocap(feet=0)
        assert said in reports(capfd)
    assert [(row.kind, row.first) for row in blender.object.nrdf.left] == [("cut", 31)]
    blender.object.nrdf.active_left = 0
    assert blender.scene.frame_current == 31


def test_the_outcome_counts_and_gives_the_first_reason():
    findings = Findings([Repair("spike", "a", 0, 0)], [Repair("cut", "a", 1, 1), Repair("slide", "a", 2, 9)])
    assert outcome_of("Rig", findings).startswith('"Rig": 1 repair, and 2 things found but left. The first: Cut.')


def test_clean_again_and_compare_follow_a_renamed_bone(mannequin):
    animate(mannequin, DAMAGED)
    frames = range(1, 61, 5)
    original = path_of(mannequin, ["left_wrist"], frames)
    bpy.ops.nrdf.clean_mocap()
    expected = path_of(mannequin, ["left_wrist"], frames)
    mannequin.data.bones["left_elbow"].name = 'fore"arm.L'
    bpy.ops.nrdf.clean_again()
    np.testing.assert_allclose(path_of(mannequin, ["left_wrist"], frames), expected, atol=1e-3)
    mannequin.data.bones["left_shoulder"].name = "arm.L"
    bpy.ops.nrdf.compare_clean()
    np.testing.assert_allclose(path_of(mannequin, ["left_wrist"], frames), original, atol=1e-3)
