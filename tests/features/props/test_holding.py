import bpy
import numpy as np
import pytest
from mathutils import Vector

from blocking import block
from helpers import points, turn
from nrdf_blender.collision.proxies import proxy_of
from nrdf_blender.scene.meshes.mesh_data import triangles_of
from sets import add_pin, paths
from things import add_prop, attach, tree_of
from weight import arms

HANDS = ["left_wrist", "right_wrist"]


def is_in_the_body(rig, prop):
    bpy.context.view_layer.update()
    skin = next(obj for obj in rig.children if obj.vertex_groups)
    return bool(tree_of(prop).overlap(tree_of(skin, without=("wrist", "elbow"))))


def drag(obj, shift, steps=12):
    start = obj.matrix_world.translation.copy()
    for step in range(1, steps + 1):
        obj.matrix_world.translation = start + Vector(shift) * step / steps
        bpy.context.view_layer.update()
        yield


def hold_of(rig):
    bpy.context.view_layer.update()
    left, right = (rig.pose.bones[name].matrix for name in HANDS)
    return np.array(right.inverted() @ left)[:3, 3]


def sword_in_hand(rig, how="parent"):
    sword = add_prop("sword", points(rig, ["right_wrist"])[0] + (-0.08, -0.45, -0.04), (np.pi / 2, 0, 0))
    if how == "parent":
        attach(sword, rig, "right_wrist")
    else:
        constraint = sword.constraints.new("CHILD_OF")
        constraint.target, constraint.subtarget = rig, "right_wrist"
        bpy.context.view_layer.update()
    return sword


@pytest.mark.parametrize("how", ["parent", "constraint"])
def test_snap_turns_a_sword_out_of_the_body(mannequin, how):
    sword = sword_in_hand(mannequin, how)
    turn(mannequin, "right_elbow", (0, 0, 1), 110)
    turn(mannequin, "right_wrist", (0, 0, 1), 38)
    wrist = points(mannequin, ["right_wrist"])
    assert is_in_the_body(mannequin, sword)
    bpy.ops.nrdf.snap_pose()
    assert not is_in_the_body(mannequin, sword) and np.abs(points(mannequin, ["right_wrist"]) - wrist).max() < 0.06


def test_interpolate_takes_a_sword_round_the_body(mannequin):
    sword = sword_in_hand(mannequin)
    behind = dict(right_shoulder=(-75, 0, -35), right_elbow=(0, 95, 0), right_wrist=(-50, 20, 0))
    before = dict(right_shoulder=(-70, 5, -30), right_elbow=(0, 90, 0), right_wrist=(50, 20, 0))
    block(mannequin, {1: behind, 25: before})

    def hits():
        return sum(
            bpy.context.scene.frame_set(frame) or is_in_the_body(mannequin, sword) for frame in range(1, 26)
        )

    assert hits() > 2
    bpy.ops.nrdf.interpolate_keys()
    assert not hits()


def test_a_dense_prop_has_a_coarse_stand_in():
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.05, segments=200, ring_count=100)
    vertices, faces = proxy_of(triangles_of(bpy.context.object.data, np.eye(4)), 0.004, 0.012)
    assert len(faces) < 2000 and np.abs(np.linalg.norm(vertices, axis=1) - 0.05).max() < 0.001


def two_handed(rig, kind, is_carried):
    prop = add_prop(kind, (0, -0.35, 1.15), (0, np.pi / 2 * (kind == "sword"), 0))
    for hand in HANDS:
        bpy.ops.nrdf.add_target(bone=hand)
        bpy.context.object.location = (0.28 if hand == HANDS[0] else -0.28, -0.27, 1.15)
        bpy.ops.nrdf.reach()
        bpy.data.objects.remove(bpy.context.object)
        bpy.context.view_layer.objects.active = rig
        bpy.ops.nrdf.grip(bone=hand, prop=kind, bring=True)
    if is_carried:
        attach(prop, rig, HANDS[1])
    return prop


@pytest.mark.parametrize(("kind", "hand"), [("sword", 0), ("sword", 1), ("crate", 0)])
def test_two_hands_keep_their_hold_while_one_is_dragged(mannequin, kind, hand):
    prop = two_handed(mannequin, kind, is_carried=kind == "sword")
    hold, start = hold_of(mannequin), prop.matrix_world.translation.copy()
    bpy.ops.nrdf.add_target(bone=HANDS[hand], handle=True)
    (handle,) = (obj for obj in bpy.data.objects if obj.nrdf.target_joint)
    for _ in drag(handle, (0.05, -0.04, 0.15)):
        assert np.abs(hold_of(mannequin) - hold).max() < 0.01
    bpy.context.view_layer.update()
    assert (prop.matrix_world.translation - start).z == pytest.approx(0.15, abs=0.03)
    np.testing.assert_allclose(points(mannequin, [HANDS[hand]])[0], handle.location, atol=0.02)
    mannequin.nrdf.keep_hold = False
    bpy.context.scene.frame_set(2)
    list(drag(handle, (0.12 if hand else -0.12, 0, -0.15)))  # toward the other hand
    assert np.abs(hold_of(mannequin) - hold).max() > 0.04


def test_hands_follow_a_prop_that_is_dragged(mannequin):
    prop = two_handed(mannequin, "crate", is_carried=False)
    before = points(mannequin, HANDS)
    list(drag(prop, (0.1, 0, 0.2)))
    np.testing.assert_allclose(points(mannequin, HANDS) - before, [(0.1, 0, 0.2)] * 2, atol=0.01)


def test_a_hold_stays_shut_between_keys(mannequin):
    two_handed(mannequin, "sword", is_carried=True)
    bpy.ops.nrdf.add_target(bone=HANDS[1], handle=True)
    (handle,) = (obj for obj in bpy.data.objects if obj.nrdf.target_joint)
    for frame, shift in ((1, (-0.2, 0, -0.1)), (21, (0.35, 0, 0.6))):
        list(drag(handle, shift, 25))
        for bone in mannequin.pose.bones:
            for name in ("location", "rotation_quaternion"):
                bone.keyframe_insert(name, frame=frame)

    def opening():
        return np.ptp(
            [bpy.context.scene.frame_set(frame) or hold_of(mannequin) for frame in range(1, 22)], axis=0
        ).max()

    assert opening() > 0.02
    bpy.ops.nrdf.interpolate_keys()
    assert opening() < 0.008


def test_a_prop_is_picked_up_and_put_down_without_a_jump(mannequin):
    block(mannequin, {1: {}, 10: arms(50), 20: arms(100), 30: arms(60) | dict(turn=0.8), 40: {}})
    start = paths(mannequin, HANDS[:1], [10])[0, 0]
    mug = add_prop("mug", start + (0, -0.08, 0))
    bpy.ops.nrdf.pick_up(bone="left_wrist", prop="mug", frame_start=20, frame_end=30)
    bpy.ops.nrdf.pick_up(bone="left_wrist", prop="mug", frame_start=10, frame_end=30)

    def check():
        way = np.array(
            [bpy.context.scene.frame_set(frame) or mug.matrix_world.translation[:] for frame in range(1, 41)]
        )
        gaps = np.linalg.norm(way - paths(mannequin, HANDS[:1], range(1, 41))[:, 0], axis=1)
        assert max(np.ptp(way[:10], axis=0).max(), np.ptp(way[29:], axis=0).max(), np.ptp(gaps[9:30])) < 1e-4
        assert np.linalg.norm(way[-1] - way[0]) > 0.2

    check()
    add_pin(mannequin, "left_wrist", 30, 30, shift=(0, 0, 0.15))
    bpy.ops.nrdf.edit_take()
    check()
    assert len(mug.nrdf.carries) == 1
    bpy.ops.nrdf.remove_carry(prop="mug", index=0)
    assert not mug.constraints and not any("Put Down" in name for name in bpy.data.objects.keys())  # noqa: SIM118
