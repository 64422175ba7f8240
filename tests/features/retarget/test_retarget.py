import bpy
import numpy as np
import pytest
from mathutils import Matrix, Vector

from animating import animate, keys, path_of
from helpers import channels, make_mixamo, open_rigify, reports
from keyposes import lowest_vertices
from meshes import TRUNK, Body
from nrdf_blender.features.retarget.options import Options
from nrdf_blender.features.retarget.retarget import retarget_takes
from nrdf_blender.features.retarget.source import actions_of
from nrdf_blender.scene import compat
from nrdf_blender.scene.character.character import Character
from poses import pose_from
from walking import walker

nrdf = bpy.ops.nrdf
FRAMES = range(1, 46)
FEET = ["left_ankle", "right_ankle"]


@pytest.fixture
def source(blender):
    return walker(1.5)[0]


def add_character(scale=1.0):
    nrdf.add_mannequin()
    bpy.context.object.scale = (scale,) * 3
    return bpy.context.object


def joints_of(armature, frames=FRAMES):
    """In the world, over the length of a leg."""
    rows = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        character = Character(bpy.context, armature)
        rows.append([character.space @ Vector(point) for point in character.points()])
    rows = np.array(rows)
    return rows / np.linalg.norm(np.diff(rows[0, [1, 4, 7]], axis=0), axis=1).sum()


def poses_of(armature):
    poses = []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        poses.append(Character(bpy.context, armature).read())
    return np.array(poses)


def assert_walks_like(armature, source):
    ours, theirs = joints_of(armature), joints_of(source)
    assert ours[-1, 0] - ours[0, 0] == pytest.approx(theirs[-1, 0] - theirs[0, 0], abs=0.05)
    our_steps, their_steps = (
        np.linalg.norm(np.diff(joints[:, 7:9], axis=0), axis=-1) for joints in (ours, theirs)
    )
    assert our_steps[their_steps < 1e-3].mean() < 1e-3
    for upper, lower in ((1, 4), (4, 7), (16, 18), (18, 20)):
        a, b = (joints[:, lower] - joints[:, upper] for joints in (ours, theirs))
        assert ((a * b).sum(1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)).mean() > 0.98


@pytest.mark.parametrize("scale", [0.3, 40])
def test_a_walk_plays_on_planted_soles_at_any_size(source, scale):
    before = keys(source)
    character = add_character(scale)
    floor = lowest_vertices(character, [1])
    nrdf.retarget(source=source.name)
    assert_walks_like(character, source)
    assert np.abs(lowest_vertices(character, FRAMES) - floor).max() < 0.005 * scale
    assert keys(source) == before


def test_onto_another_rest_pose_with_fingers_and_no_mesh(source):
    character = make_mixamo(drop=45)
    nrdf.retarget()
    assert_walks_like(character, source)


def test_both_sets_of_a_control_rig_play_it(blender, rigify_file):
    rig = open_rigify(rigify_file, "IK")
    bpy.ops.object.mode_set(mode="OBJECT")
    source, _ = walker(1.5)
    bpy.context.view_layer.objects.active = rig
    nrdf.retarget(source=source.name, travel="ROOT")
    assert_walks_like(rig, source)
    assert np.ptp(path_of(rig, ["root"], FRAMES)[:, 0, 1]) > 1
    in_ik = joints_of(rig)
    for name in (f"{limb}_parent.{side}" for limb in ("thigh", "upper_arm") for side in "LR"):
        rig.pose.bones[name]["IK_FK"] = 1.0
    rig.update_tag()
    assert np.abs(joints_of(rig) - in_ik).max() < 0.025  # its IK shortens a bent leg


def test_in_place_and_mirrored(source):
    character = add_character()
    nrdf.retarget(source=source.name, travel="IN_PLACE")
    plain = path_of(character, ["pelvis", *FEET], FRAMES)
    assert np.abs(plain[:, 0, :2]).max() < 0.1
    nrdf.retarget(source=source.name, travel="IN_PLACE", mirror=True)
    mirrored = path_of(character, ["pelvis", *FEET[::-1]], FRAMES)
    assert np.abs(mirrored * (-1, 1, 1) - plain).max() < 0.03


def test_all_actions_each_get_their_own(source):
    walk = source.animation_data.action
    other = walk.copy()
    other.name = "other"
    character = add_character()
    nrdf.retarget(source=source.name, all_actions=True)
    made = {action.name for action in bpy.data.actions} - {walk.name, other.name}
    assert made == {f"{name} on {character.name}" for name in ("walk", "other")}
    assert source.animation_data.action == walk


def test_hands_that_meet_still_do_on_wider_shoulders(blender):
    source = add_character()
    arms = [
        pose_from(
            left_shoulder=(0, -70, -30),
            right_shoulder=(0, 70, 30),
            left_elbow=(0, -bend, 0),
            right_elbow=(0, bend, 0),
        )
        for bend in np.linspace(50, 55, 10)
    ]
    animate(source, np.array(arms))
    character = add_character()
    bpy.ops.object.mode_set(mode="EDIT")
    for side, shift in (("left", 0.05), ("right", -0.05)):
        shoulder = character.data.edit_bones[f"{side}_shoulder"]
        for bone in (shoulder, *shoulder.children_recursive):
            bone.use_connect = False
            bone.translate(Vector((shift, 0, 0)))
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.data.objects.remove(character.children[0])
    nrdf.retarget(source=source.name)
    theirs, ours = (
        np.ptp(path_of(rig, ["left_wrist", "right_wrist"], [5])[0, :, 0]) for rig in (source, character)
    )
    assert theirs < 0.25 and ours == pytest.approx(theirs, abs=0.03)


def test_a_cycle_stays_closed_and_repeats(blender):
    source, _ = walker(2.0)
    nrdf.make_loop()
    first, last = map(int, source.animation_data.action.frame_range)
    character = add_character()
    nrdf.retarget(source=source.name, travel="IN_PLACE")
    path = path_of(character, ["pelvis", "left_wrist", *FEET], [first, last, first + 5, last + 5])
    assert np.abs(path[0] - path[1]).max() < 1e-4 and np.abs(path[2] - path[3]).max() < 1e-4


def test_doing_it_again_gives_the_same(source):
    character = add_character()
    results = []
    for _ in range(2):
        nrdf.retarget(source=source.name)
        results.append(path_of(character, FEET, FRAMES))
    assert np.abs(results[0] - results[1]).max() < 0.005


@pytest.mark.parametrize(("bone", "scale"), [("pelvis", (1.5,) * 3), ("left_hip", (1, 1.03, 1))])
def test_a_scaled_bone_leaves_the_soles_on_the_floor(source, capfd, bone, scale):
    character = add_character()
    character.pose.bones[bone].scale = scale
    nrdf.retarget(source=source.name)
    assert np.abs(lowest_vertices(character, FRAMES)).max() < 0.01 and "cannot follow" not in reports(capfd)
    assert character.pose.bones[bone].scale.y == (1.5 if bone == "pelvis" else 1)


def test_what_cannot_be_retargeted_is_named(source, capfd):
    still = add_character()
    bpy.ops.object.armature_add()
    stick = bpy.context.object
    character = add_character()
    for name, cause in (
        (still.name, "has no motion"),
        (stick.name, stick.name),
        ("Gone", "no object named"),
        (character.name, "both the source"),
    ):
        with pytest.raises(RuntimeError, match=cause):
            nrdf.retarget(source=name)
    with pytest.raises(RuntimeError, match="no free root bone"):
        nrdf.retarget(source=source.name, travel="ROOT")
    assert character.animation_data is None and "Traceback" not in reports(capfd)


def test_stopping_changes_nothing(source):
    character = add_character()
    before = channels(character), len(bpy.data.actions), bpy.context.scene.frame_current
    work = retarget_takes(Character(bpy.context, character), source, Options())
    while next(work) < 0.3:
        pass
    work.close()
    assert (channels(character), len(bpy.data.actions), bpy.context.scene.frame_current) == before


def test_arms_stay_out_of_a_stouter_body(source, capfd):
    character = add_character()
    skin = character.children[0]
    trunk = {skin.vertex_groups[name].index for name in TRUNK}
    for vertex in skin.data.vertices:
        vertex.co.x *= 1 + 1.1 * sum(group.weight for group in vertex.groups if group.group in trunk)
    body = Body(character)

    def frames_in_the_skin():
        crossing = []
        for frame in FRAMES:
            bpy.context.scene.frame_set(frame)
            crossing.append(body.intersects("left") or body.intersects("right"))
        return sum(crossing)

    animate(character, poses_of(source))
    assert frames_in_the_skin() > 20
    nrdf.retarget(source=source.name)
    assert frames_in_the_skin() == 0 and "Warning" not in reports(capfd)
    ours, theirs = (path_of(rig, ["left_wrist", "right_wrist"], FRAMES) for rig in (character, source))
    jolts = [np.linalg.norm(np.diff(wrists, 2, axis=0), axis=-1).max() for wrists in (ours, theirs)]
    assert jolts[0] < 1.2 * jolts[1]


@pytest.mark.parametrize("short_shins", [False, True])
def test_feet_under_ik_controls_stay_on_their_shins(source, short_shins):
    """An importer only guesses the tail of a bone that has no child."""
    character = add_character()
    bpy.ops.object.mode_set(mode="EDIT")
    bones = character.data.edit_bones
    for side in ("left", "right"):
        foot, control = bones[f"{side}_ankle"], bones.new(f"IK {side}")
        control.head, control.tail = foot.head, foot.head + Vector((0, 0.15, 0))
        foot.use_connect, foot.parent = False, control
        bones[f"{side}_knee"].length *= 0.85 if short_shins else 1
    bpy.ops.object.mode_set(mode="OBJECT")
    nrdf.retarget(source=source.name)
    knees, ankles = (path_of(character, names, FRAMES) for names in (["left_knee", "right_knee"], FEET))
    assert np.ptp(np.linalg.norm(ankles - knees, axis=-1)) < 0.01 and np.ptp(ankles, axis=0).max() > 0.4


def test_controls_that_an_old_action_turned_have_no_say(blender, rigify_file):
    rig = open_rigify(rigify_file, "IK")
    controls = [rig.pose.bones[name] for name in ("chest", "foot_heel_ik.L")]
    for control in controls:
        control.matrix_basis = Matrix.Rotation(0.5, 4, "X")
    source = walker(0.4)[0]
    bpy.context.view_layer.objects.active = rig
    nrdf.retarget(source=source.name)
    played = path_of(rig, ["DEF-spine.006", "DEF-foot.L"], [4, 5])
    for control in controls:
        control.matrix_basis = Matrix.Rotation(-0.5, 4, "X")
    np.testing.assert_allclose(path_of(rig, ["DEF-spine.006", "DEF-foot.L"], [4, 5]), played, atol=1e-4)


def test_a_take_that_ends_between_frames_lasts_as_long(source):
    for curve in compat.fcurves(source):
        for key in curve.keyframe_points:
            key.co.x = 1 + 0.51 * (key.co.x - 1)
    character = add_character()
    nrdf.retarget(source=source.name)
    assert character.animation_data.action.frame_range[:] == pytest.approx((1, 1 + 0.51 * 44))


def test_a_source_in_a_disabled_collection_is_named(source, blender):
    collection = bpy.data.collections.new("Mocap")
    blender.scene.collection.children.link(collection)
    source.users_collection[0].objects.unlink(source)
    collection.objects.link(source)
    collection.hide_viewport = True
    add_character()
    with pytest.raises(RuntimeError, match="its collection is disabled"):
        nrdf.retarget(source=source.name)


def test_a_swimmer_on_the_spot_stays_level(blender):
    source = walker(1.0, stride=0.0)[0]
    source.rotation_euler.x, source.location = np.radians(80), (0, 1, 0.8)
    bpy.context.view_layer.update()
    poses = np.array(
        [pose_from(left_ankle=(55, 0, 0), right_ankle=(55, 0, 0), left_hip=(frame, 0, 0)) for frame in range(12)]
    )
    animate(source, poses)
    character = add_character()
    nrdf.retarget(source=source.name)
    head, pelvis = path_of(character, ["head", "pelvis"], [3])[0]
    assert abs(head[2] - pelvis[2]) < 0.2


@pytest.mark.parametrize("version", [1, 2])
def test_a_renamed_character_still_owns_its_actions(source, tmp_path, version):
    add_character()
    nrdf.retarget(source=source.name)
    action = bpy.context.object.animation_data.action
    action.use_fake_user, bpy.context.object.animation_data.action = True, None
    if version == 1:
        del action["nrdf_retargeted_onto_identity"]
    name = action.name
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    character = bpy.data.objects["Mannequin"]
    character.name = "Hero"
    assert name in [own.name for own in actions_of(character)]
    assert name not in [own.name for own in actions_of(add_character())]


@pytest.mark.parametrize("root", ["AUTO", "KEEP"])
def test_clean_puts_a_take_on_the_floor_that_is_set(source, root):
    character = add_character()
    nrdf.retarget(source=source.name)
    character.nrdf.use_floor, character.nrdf.floor_height = True, -0.45
    nrdf.clean_mocap(root=root)
    lowest = np.median(lowest_vertices(character, FRAMES[::4]))
    assert lowest == pytest.approx(-0.45 if root == "AUTO" else 0, abs=0.015)
    assert ("above" in [row.kind for row in character.nrdf.left]) == (root == "KEEP")
