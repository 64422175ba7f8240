"""The ways in which plain rigs differ, through real Blender."""

import json

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from helpers import changed, channels, flexion, make_armature, make_mixamo, points, push_down, reports, turn
from humanoids import mixamo_name, random_humanoid
from nrdf_blender.batch.takes import clip_of
from nrdf_blender.body.human import HUMAN
from nrdf_blender.formats.bvh_file import BvhFile
from nrdf_blender.geometry.matrices import degrees_apart
from nrdf_blender.scene import compat
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.mapping import mapping_of
from nrdf_blender.solvers.motion.world import World
from poses import broken, walk_text, walking

LEG = [mixamo_name(f"left_{part}") for part in ("hip", "knee", "ankle")]
HURT = broken(broken(walking(), "left_knee", (-110, 0, 0)), "head", (0, 170, 0))


def snapped(armature):
    character = Character(bpy.context, armature)
    character.write(HURT)
    bpy.context.view_layer.objects.active = armature
    bpy.ops.nrdf.snap_pose()
    return character.read()[1:]


def mirrored_object(armature):
    armature.scale.x *= -1


def parented(armature):
    bpy.ops.object.empty_add(location=(3, 1, 2), rotation=(1, 2, 3), scale=(1, 2, 3))
    armature.parent = bpy.context.object


def mixed_modes(armature):
    modes = ["QUATERNION", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "AXIS_ANGLE"]
    for index, bone in enumerate(armature.pose.bones):
        bone.rotation_mode = modes[index % 8]


def nameless(armature):
    for index, bone in enumerate(armature.data.bones):
        bone.name = f"ノード{index}"


def not_inheriting(armature):
    for joint in ("head", "left_shoulder", "left_ankle"):
        armature.data.bones[mixamo_name(joint)].use_inherit_rotation = False


def lying_down(armature):
    armature.pose.bones[0].rotation_quaternion = (0.7, 0.7, 0, 0)


@pytest.mark.parametrize("drop", [0, 45, 88])
@pytest.mark.parametrize("change", [mirrored_object, parented, mixed_modes, nameless, not_inheriting, lying_down])
def test_the_same_pose_gives_the_same_result(blender, drop, change):
    expected, other = snapped(make_mixamo()), make_mixamo(drop, seed=drop + 1)
    change(other)
    assert degrees_apart(snapped(other), expected).max() < 0.2


@pytest.mark.parametrize("seed", range(12))
def test_random_rigs_get_their_knee_and_nothing_else_repaired(blender, seed):
    # These armatures' tails point anywhere, so only bones can show where the limbs end.
    humanoid = next(
        h for h in map(random_humanoid, range(seed, 999, 12)) if {"left_foot", "left_wrist"} <= {*h.truth}
    )
    armature, leg = (
        make_armature(humanoid.skeleton),
        [humanoid.truth[f"left_{p}"] for p in ("hip", "knee", "ankle")],
    )
    left = np.subtract(*points(armature, [leg[0], humanoid.truth["right_hip"]]))
    turn(armature, leg[1], left, -70)
    before = channels(armature)
    bpy.ops.nrdf.snap_pose()
    shin = {leg[1], armature.pose.bones[leg[2]].parent.name}  # with its twist bone
    assert leg[1] in changed(before, armature) <= shin and 0 < flexion(armature, leg, left) < 70


def test_a_locked_bone_is_named_and_left(mannequin, capfd):
    turn(mannequin, "left_knee", (1, 0, 0), -70)
    mannequin.pose.bones["left_knee"].lock_rotation = (True, True, True)
    before = channels(mannequin)
    bpy.ops.nrdf.snap_pose()
    assert not changed(before, mannequin) and "repaired: left_knee" in reports(capfd)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_hinge_lock_holds(mannequin, mode):
    knee = mannequin.pose.bones["left_knee"]
    knee.rotation_mode, knee.lock_rotation = mode, (False, True, True)
    knee.matrix_basis = Matrix.Rotation(-1.2, 4, "X")
    before = channels(mannequin)
    bpy.ops.nrdf.snap_pose()
    assert changed(before, mannequin) == {"left_knee"} and flexion(mannequin) > 0
    assert knee.matrix_basis.to_euler()[1:] == pytest.approx((0, 0), abs=1e-5)


def test_a_constraint_that_forces_a_fault_is_named(mannequin, capfd):
    limit = mannequin.pose.bones["left_knee"].constraints.new("LIMIT_ROTATION")
    limit.owner_space, limit.use_limit_x, limit.min_x, limit.max_x = "LOCAL", True, -1.3, -1.2
    bpy.ops.nrdf.snap_pose()
    assert "repaired: left_knee" in reports(capfd)
    assert mannequin.pose.bones["left_ankle"].matrix_basis == Matrix()


def test_a_bad_finger_does_not_stop_the_body(blender):
    humanoid = next(h for h in map(random_humanoid, range(50)) if len(h.skeleton) > 70 and "left_foot" in h.truth)
    armature = make_armature(humanoid.skeleton)
    extra = next(b for b in armature.pose.bones if not b.children and b.name not in humanoid.truth.values())
    extra.rotation_quaternion = (np.nan,) * 4
    armature.pose.bones[humanoid.truth["left_knee"]].rotation_quaternion = (0, 0.6, 0, 0.8)
    before = channels(armature)
    bpy.ops.nrdf.snap_pose()
    leg = {humanoid.truth[f"left_{part}"] for part in ("hip", "knee", "ankle", "foot")}
    assert humanoid.truth["left_knee"] in changed(before, armature) <= leg


def test_the_map_is_made_again_only_when_the_rig_changes(mannequin):
    first = mapping_of(mannequin)
    turn(mannequin, "left_knee", (1, 0, 0), 30)
    assert mapping_of(mannequin) is first
    mannequin.data.bones["left_knee"].name = "genou"
    assert mapping_of(mannequin).bones["left_knee"] == "genou"


def test_a_plain_link_gets_a_message_and_its_override_works(mannequin, tmp_path):
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {mannequin})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Mannequin"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    bpy.context.view_layer.objects.active = wanted.objects[0]
    with pytest.raises(RuntimeError, match="is linked .* library override"):
        bpy.ops.nrdf.snap_pose()
    override = bpy.context.view_layer.objects.active = wanted.objects[0].override_create(remap_local_usages=True)
    turn(override, "left_knee", (1, 0, 0), -70)
    bpy.ops.nrdf.set_joint(joint="neck", bone="")
    bpy.ops.nrdf.snap_pose()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    override = bpy.context.view_layer.objects.active
    assert flexion(override) > 0 and mapping_of(override).bones["neck"] == ""


def test_another_language_changes_nothing(blender):
    view = blender.preferences.view
    if not bpy.app.translations.locales:
        pytest.skip("this build of Blender has no translations")
    view.language, view.use_translate_new_dataname = "ja_JP", True
    try:
        bpy.ops.nrdf.add_mannequin()
        turn(blender.object, "left_knee", (1, 0, 0), -70)
        bpy.ops.nrdf.snap_pose()
        assert flexion(blender.object) > 0
    finally:
        view.language = "en_US"


def test_a_key_goes_to_the_right_slot_and_other_curves_stay(blender, tmp_path):
    (tmp_path / "walk.bvh").write_text(walk_text(30))
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "walk.bvh"))
    armature = blender.object
    blender.scene.frame_set(10)
    turn(armature, "head", (0, 0, 1), 170)

    def keys():
        return {
            (c.data_path, c.array_index): [tuple(k.co) for k in c.keyframe_points]
            for c in compat.fcurves(armature)
        }

    before, blender.scene.tool_settings.use_keyframe_insert_auto = keys(), True
    bpy.ops.nrdf.snap_pose()
    edited = {
        (key[0], a[0]) for key, rows in keys().items() for a, b in zip(rows, before[key], strict=True) if a != b
    }
    assert edited == {('pose.bones["head"].rotation_euler', 10)}


def test_real_rigs_map_as_labelled(blender, shared):
    cases = json.loads((shared / "yardstick/cases.json").read_text())
    parts = {
        "upper_arm": "shoulder",
        "forearm": "elbow",
        "hand": "wrist",
        "thigh": "hip",
        "shin": "knee",
        "foot": "ankle",
    }
    importers = {
        ".fbx": bpy.ops.import_scene.fbx,
        ".glb": bpy.ops.import_scene.gltf,
        ".bvh": bpy.ops.import_anim.bvh,
    }
    for name in (
        "biped_rocketbox_female.fbx",
        "godot_mannequiny.glb",
        "makehuman_old_walk.bvh",
        "xsens_names_pybvh.bvh",
    ):
        importers[name[-4:]](filepath=str(shared / "data/rigs" / name))
        bones = mapping_of(next(o for o in blender.selected_objects if o.type == "ARMATURE")).bones
        for role, bone in cases["skeletons"][cases["rigs"][f"../data/rigs/{name}"]].items():
            side, _, part = role.partition("_")
            assert bones[f"{side}_{parts[part]}" if part else role] == bone and len(bones) == len(HUMAN)


def test_a_key_above_an_nla_strip_takes_effect(mannequin, blender):
    turn(mannequin, "left_knee", (1, 0, 0), -70)
    for frame in (1, 10):
        mannequin.pose.bones["left_knee"].keyframe_insert("rotation_quaternion", frame=frame)
    push_down(mannequin)
    blender.scene.tool_settings.use_keyframe_insert_auto = True
    blender.scene.frame_set(5)
    bpy.ops.nrdf.snap_pose()
    blender.scene.frame_set(6)
    assert flexion(mannequin) > -5


def test_a_degenerate_rig_is_calibrated_from_its_nla_strip(blender, shared):
    bpy.ops.import_anim.bvh(filepath=str(shared / "data/rigs/rokoko_video_dance.bvh"))
    axes = mapping_of(blender.object).binding.axes
    push_down(blender.object)
    assert degrees_apart(mapping_of(blender.object).binding.axes, axes).max() < 0.01


def test_a_performer_with_a_degenerate_rest_pose_looks_level(test_takes):
    clip = clip_of(BvhFile(next(test_takes.rglob("Male1_A1_Stand.bvh"))).takes[0])
    faces = World(clip).motion.transforms[:, HUMAN.index("head"), :3, 2]
    assert abs(np.degrees(np.arcsin(faces[:, 1])).mean()) < 10
