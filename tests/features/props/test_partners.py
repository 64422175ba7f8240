import bpy
import numpy as np
import pytest

from blocking import block
from helpers import points, reports
from sets import add_pin, paths
from things import tree_of
from weight import arms


def add_person(size=1.0, place=(0, 0, 0), turn=0):
    bpy.ops.nrdf.add_mannequin()
    rig = bpy.context.object
    rig.scale, rig.location, rig.rotation_euler = (size,) * 3, place, (0, 0, turn)
    bpy.context.view_layer.update()
    return rig


def overlap(one, other, without=()):
    return bool(tree_of(one.children[0], without).overlap(tree_of(other.children[0], without)))


@pytest.fixture
def handshake():
    """Its performers, and a tall and a short character."""
    reaching = {"right_shoulder": (25, 100, 20)}
    sources = [add_person(), add_person(place=(0, -0.95, 0), turn=np.pi)]
    for source, last in zip(sources, (30, 24), strict=True):
        block(source, {1: {}, 14: reaching, last: reaching})
    characters = [add_person(1.1), add_person(0.7, (3, 1, 0), 1)]
    for character, source in zip(characters, sources, strict=True):
        character.nrdf.retarget_source = source
        character.select_set(True)
    return sources, characters


def test_unlike_characters_still_shake_hands(handshake, capfd):
    bpy.ops.nrdf.retarget_together()
    theirs, ours = (
        np.subtract(*(paths(rig, ["right_wrist"], range(16, 30)) for rig in pair)) for pair in handshake
    )
    assert np.linalg.norm(theirs, axis=-1).max() < 0.3 and np.abs(ours - 0.9 * theirs).max() < 0.04
    for rig in handshake[1]:
        feet = paths(rig, ["left_ankle", "right_ankle"], range(1, 31))
        assert np.ptp(feet, axis=0).max() < 0.01 and feet[..., 2].max() < 0.12
    assert not overlap(*handshake[1], without=["wrist"]) and "has only frames 1 to 24" in reports(capfd)


def test_what_is_missing_is_named(handshake):
    sources, (tall, short) = handshake
    for source, words in ((None, "has no Source"), (sources[0], "the same Source")):
        short.nrdf.retarget_source = source
        with pytest.raises(RuntimeError, match=words):
            bpy.ops.nrdf.retarget_together()
    tall.select_set(False)
    with pytest.raises(RuntimeError, match="Select 2 to 8"):
        bpy.ops.nrdf.retarget_together()


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_a_pin_on_a_partner_moves_both_by_its_share(share):
    one, other = add_person(), add_person(place=(0, -1.1, 0), turn=np.pi)
    for rig in (one, other):
        block(rig, {1: arms(40), 40: arms(45)})
    before = [paths(rig, [bone], [20])[0, 0] for rig, bone in ((one, "right_wrist"), (other, "left_wrist"))]
    pin = add_pin(one, "right_wrist", 18, 22)
    bpy.context.scene.frame_set(20)
    pin.parent, pin.parent_type, pin.parent_bone, pin.nrdf.pin_share = other, "BONE", "left_wrist", share
    pin.matrix_world.translation = before[1] + (0, 0.25, 0)
    gap = np.linalg.norm(before[1] + (0, 0.25, 0) - before[0])
    for _ in range(2):
        bpy.ops.nrdf.edit_take()
        hand, others = (
            paths(rig, [bone], [20])[0, 0] for rig, bone in ((one, "right_wrist"), (other, "left_wrist"))
        )
        assert np.linalg.norm(hand - pin.matrix_world.translation) < 0.01
        assert np.linalg.norm(others - before[1]) == pytest.approx(share * gap, abs=0.01)


def test_a_take_keeps_its_arm_out_of_a_partner_who_passes():
    one, other = add_person(), add_person(place=(0, -0.62, 0), turn=np.pi)
    block(one, {1: arms(80), 60: arms(81)})
    block(other, {1: dict(left=-1.2), 30: dict(left=-0.25), 60: dict(left=-1.2)})

    def hits():
        return sum(bpy.context.scene.frame_set(frame) or overlap(one, other) for frame in range(1, 61))

    assert hits() > 3
    one.nrdf.partner = other
    bpy.context.view_layer.objects.active = one
    bpy.ops.nrdf.edit_take()
    assert not hits()


def test_a_hug_is_made_with_handles():
    other, one = add_person(0.9, (0, -0.3, 0), np.pi), add_person()
    block(other, {1: {}})
    one.nrdf.partner = other
    bpy.ops.nrdf.add_handles()
    for side, name in ((1, "left_wrist"), (-1, "right_wrist")):
        handle = next(obj for obj in bpy.data.objects if obj.nrdf.target_joint == name)
        tour = np.array(
            [handle.location, (0.4 * side, -0.4, 1.3), (0.24 * side, -0.45, 1.3), (0.14 * side, -0.44, 1.25)]
        )
        for start, end in zip(tour, tour[1:], strict=False):
            for handle.location in np.linspace(start, end, 12)[1:]:
                bpy.context.view_layer.update()
                assert not overlap(one, other)
        assert points(one, [name])[0, 1] < -0.3
