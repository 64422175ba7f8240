import shutil

import bpy
import numpy as np
import pytest

from helpers import changed, channels, flexion, open_rigify, points, reports, turn
from nrdf_blender.body.human import HUMAN
from nrdf_blender.geometry.matrices import degrees_apart
from nrdf_blender.scene import compat
from nrdf_blender.scene.character.character import Character
from poses import walking

LEG = ("DEF-thigh.L", "DEF-shin.L", "DEF-foot.L")


def snap(rig, **options):
    before = channels(rig)
    bpy.ops.nrdf.snap_pose(**options)
    return changed(before, rig)


def shift(rig, name, offset):
    bone = rig.pose.bones[name]
    matrix = bone.matrix.copy()
    matrix.translation += type(matrix.translation)(offset)
    bone.matrix = matrix
    bpy.context.view_layer.update()


@pytest.mark.parametrize("limbs", ["FK", "IK", "IK with poles"])
def test_rigify_takes_a_whole_pose_through_its_controls(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    assert not snap(rig)
    character, before, hips = (
        Character(bpy.context, rig),
        channels(rig),
        points(rig, ["DEF-thigh.L", "DEF-thigh.R"]),
    )
    pose = np.concatenate([character.read()[:1], walking()[1:]])
    goal = character.binding.posed(character.rig_pose(), pose)[list(character.binding.bones), :3, 3]
    character.write(walking())
    # Rigify's IK has its own hinge and stretches a little, so there only the hands and feet are exact.
    assert degrees_apart(character.read(), walking())[1:].max() < (0.2 if limbs == "FK" else 15)
    ends = [HUMAN.index(f"{side}_{part}") for side in ("left", "right") for part in ("wrist", "ankle")]
    np.testing.assert_allclose(character.points()[ends], goal[ends], atol=1e-3)
    np.testing.assert_allclose(points(rig, ["DEF-thigh.L", "DEF-thigh.R"]), hips, atol=2e-3)
    moved = changed(before, rig)
    assert all(rig.pose.bones[name].custom_shape for name in moved)
    assert ("shin_fk.L" in moved, "foot_ik.L" in moved) == (limbs == "FK", limbs != "FK")
    assert ("thigh_ik_target.L" in moved) == (limbs == "IK with poles")


def test_rigify_fk_faults_are_repaired_on_their_controls(rigify_file, capfd):
    rig = open_rigify(rigify_file, "FK")
    turn(rig, "shin_fk.L", (1, 0, 0), -75)
    turn(rig, "thigh_fk.R", (0, 0, 1), 175)
    turn(rig, "head", (0, 0, 1), 170)
    bpy.ops.nrdf.select_faults()
    assert {b.name for b in rig.pose.bones if compat.is_selected(b)} == {"shin_fk.L", "thigh_fk.R", "head"}
    assert snap(rig, only_selected=True) == {"shin_fk.L", "thigh_fk.R", "head"}
    assert 0 < flexion(rig, LEG) < 70 and not snap(rig) and "Warning" not in reports(capfd)


@pytest.mark.parametrize("limbs", ["IK", "IK with poles"])
def test_rigify_knee_that_points_back_is_swivelled_and_the_foot_stays(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    shift(rig, "torso", (0, 0, -0.15))
    if limbs == "IK":
        rig.pose.bones["thigh_ik.L"].rotation_euler.y = 3
    else:
        shift(rig, "thigh_ik_target.L", (0.05, 1.5, 0))
    foot = points(rig, ["DEF-foot.L", "DEF-toe.L"])
    assert flexion(rig, LEG) < -40
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    control = "thigh_ik.L" if limbs == "IK" else "thigh_ik_target.L"
    assert snap(rig) == {control} == {curve.group.name for curve in compat.fcurves(rig)}
    assert flexion(rig, LEG) > 40 and not snap(rig)
    np.testing.assert_allclose(points(rig, ["DEF-foot.L", "DEF-toe.L"]), foot, atol=1e-3)


def test_rigify_flipped_ik_foot_turns_back_in_place(rigify_file):
    rig = open_rigify(rigify_file, "IK with poles")
    leg, toe = points(rig, LEG), points(rig, ["DEF-toe.L"])
    turn(rig, "foot_ik.L", (0, 0, 1), 180)
    assert "foot_ik.L" in snap(rig)
    np.testing.assert_allclose(points(rig, LEG), leg, atol=5e-3)
    np.testing.assert_allclose(points(rig, ["DEF-toe.L"]), toe, atol=0.06)


def test_rigify_locked_control_is_named(rigify_file, capfd):
    rig = open_rigify(rigify_file, "FK")
    turn(rig, "shin_fk.L", (1, 0, 0), -75)
    rig.pose.bones["shin_fk.L"].lock_rotation = (True, True, True)
    assert not snap(rig) and "repaired: shin_fk.L" in reports(capfd)


def add_ik(armature, target, name=""):
    ik = armature.pose.bones["left_knee"].constraints.new("IK")
    ik.target, ik.subtarget, ik.chain_count = target, name, 2


def add_control(armature, name, at):
    bpy.ops.object.mode_set(mode="EDIT")
    control = armature.data.edit_bones.new(name)
    control.head = armature.data.edit_bones[at].head
    control.tail, control.use_deform = control.head + type(control.head)((0, 0.1, 0)), False
    bpy.ops.object.mode_set(mode="OBJECT")


def test_a_home_made_leg_with_its_pole_behind_keeps_its_foot_planted(mannequin):
    add_control(mannequin, "ik", "left_ankle")
    add_control(mannequin, "pole", "left_knee")
    turn(mannequin, "left_knee", (1, 0, 0), 20)
    add_ik(mannequin, mannequin, "ik")
    ik = mannequin.pose.bones["left_knee"].constraints[0]
    ik.pole_target, ik.pole_subtarget = mannequin, "pole"
    shift(mannequin, "ik", (0, 0, 0.15))
    shift(mannequin, "pole", (0, -0.6, 0))

    def bend_at(angle):
        ik.pole_angle = angle
        bpy.context.view_layer.update()
        return -points(mannequin, ["left_knee"])[0, 1]

    bend_at(max(np.linspace(-3, 3, 25), key=bend_at))
    shift(mannequin, "pole", (0, 1.2, 0))
    foot = points(mannequin, ["left_ankle"])
    assert flexion(mannequin) < -40
    snap(mannequin)
    assert flexion(mannequin) > 40
    np.testing.assert_allclose(points(mannequin, ["left_ankle"]), foot, atol=2e-3)


def test_a_home_made_ik_leg_bends_the_right_way(mannequin):
    add_control(mannequin, "ik", "left_ankle")
    turn(mannequin, "left_knee", (1, 0, 0), -40)
    add_ik(mannequin, mannequin, "ik")
    shift(mannequin, "ik", (0, 0, 0.1))
    assert flexion(mannequin) < -40
    snap(mannequin)
    assert flexion(mannequin) > 0


def test_a_limb_that_follows_another_object_is_named(mannequin, blender, capfd):
    turn(mannequin, "left_knee", (1, 0, 0), -40)
    bpy.ops.object.empty_add(location=(0.1, 0, 0.2))
    add_ik(mannequin, blender.object)
    blender.view_layer.objects.active = mannequin
    assert not snap(mannequin) and "repaired: left_knee" in reports(capfd)


@pytest.mark.parametrize("override", [False, True])
@pytest.mark.skipif(bpy.app.version < (4, 5), reason="Blender 5.0 saved these files")
def test_the_mesh2motion_control_rig(blender, shared, tmp_path, override):
    library = shutil.copyfile(shared / "data/rigs/m2m_control_rig.blend", tmp_path / "library.blend")
    try:
        bpy.ops.wm.open_mainfile(
            filepath=str(shared / "data/rigs/m2m_control_rig_backflip.blend" if override else library)
        )
    except RuntimeError as error:  # it was saved by Blender 5.0, whose render engine has another name
        assert "Engine" in str(error)
    if override:
        bpy.data.libraries[0].filepath = str(library)
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    rig = bpy.context.view_layer.objects.active = next(
        o for o in bpy.context.scene.objects if o.type == "ARMATURE"
    )
    assert bool(rig.override_library) == override
    character = Character(bpy.context, rig)
    character.write(walking())
    assert degrees_apart(character.read(), walking())[HUMAN.index("left_knee")] < 5
    turn(rig, "DRV_head", (0, 0, 1), 175)
    shift(rig, "POLE_Leg_L", (0, 1.5, 0))
    assert snap(rig) == {"DRV_head", "POLE_Leg_L"} and not snap(rig)
