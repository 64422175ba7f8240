"""Where bendy bones put the skin somewhere that its weights do not, that skin is the one that is kept clear."""

import bpy
import numpy as np
import pytest

from animating import animate
from meshes import Body, add_target, drag
from nrdf_blender.scene.character.character import Character
from poses import pose_from

FRAMES = range(1, 13)


def bulge(armature):
    """The belly, by some centimetres forward."""
    for name in ("pelvis", "spine1", "spine2", "spine3"):
        armature.data.bones[name].bbone_segments = 8
        forward = armature.data.bones[name].matrix_local.to_3x3().inverted().col[1] * -0.07
        for end in ("in", "out"):
            setattr(armature.pose.bones[name], f"bbone_curve{end}x", forward.x)
            setattr(armature.pose.bones[name], f"bbone_curve{end}z", forward.z)
    bpy.context.view_layer.update()


def hand_on_the_belly(armature):
    """A pose that is just clear, until the belly bulges."""
    target = add_target(armature, "left_wrist")
    for _ in drag(target, (0.3, -0.35, 1.05), (0.03, -0.35, 1.05), (0.03, -0.05, 1.05)):
        pass
    bpy.data.objects.remove(target)
    bpy.context.view_layer.objects.active = armature
    return Character(bpy.context, armature).read()


def frames_that_intersect(armature):
    body = Body(armature)
    return sum((bpy.context.scene.frame_set(frame), body.intersects())[1] for frame in FRAMES)


def test_a_drag_stops_at_it(mannequin):
    bulge(mannequin)
    body, target = Body(mannequin), add_target(mannequin, "left_wrist")
    for _ in drag(target, (0.3, -0.4, 1.05), (0.03, -0.4, 1.05), (0.03, -0.05, 1.05)):
        assert not body.intersects()
    assert body.gap() < 0.015


def test_snap_takes_a_hand_out_of_it(mannequin):
    hand_on_the_belly(mannequin)
    bulge(mannequin)
    assert Body(mannequin).intersects()
    bpy.ops.nrdf.snap_pose()
    assert not Body(mannequin).intersects()


@pytest.mark.parametrize("tool", ["clean", "retarget"])
def test_a_take_is_kept_out_of_it(mannequin, tool):
    poses = np.array([hand_on_the_belly(mannequin)] * len(FRAMES))
    poses[:, 15] = [pose_from(head=(0, 2 * frame, 0))[15] for frame in FRAMES]
    animate(mannequin, poses)
    character = mannequin
    if tool == "retarget":
        bpy.ops.nrdf.add_mannequin()
        character = bpy.context.object
    bulge(character)
    if tool == "clean":
        assert frames_that_intersect(character) == len(FRAMES)
        bpy.ops.nrdf.clean_mocap()
    else:
        bpy.ops.nrdf.retarget(source=mannequin.name)
    assert frames_that_intersect(character) == 0
