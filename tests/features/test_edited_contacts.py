"""Every tool that holds a foot obeys the contacts that the animator has edited."""

import bpy
import numpy as np
import pytest

from animating import path_of
from nrdf_blender.scene.animation.actions import curves_of
from walking import walker

nrdf = bpy.ops.nrdf
STANCE = range(42, 53)  # frames in which the left foot is down


def retargeted(source):
    nrdf.add_mannequin()
    nrdf.retarget(source=source.name)
    return bpy.context.object


def looped(rig):
    nrdf.make_loop(frame_start=25, frame_end=61, shortest=1.2)
    return rig


def slide_of(rig):
    return np.linalg.norm(np.ptp(path_of(rig, ["left_ankle"], STANCE), axis=0))


def walker_that_slides(metres_a_second):
    rig, _ = walker(2.5)
    nrdf.clean_mocap()
    for key in curves_of(rig)['pose.bones["pelvis"].location', 0].keyframe_points:
        key.co.y += metres_a_second * key.co.x / 30
    return rig


def insist(rig, use):
    for kind in ("left_heel", "left_toe"):
        nrdf.add_contact(kind=kind, frame_start=STANCE[0] - 2, frame_end=STANCE[-1] + 2)
        listed = rig.animation_data.action.nrdf
        listed.contacts[listed.active_contact].use = use


@pytest.mark.parametrize("tool", [retargeted, looped])
@pytest.mark.parametrize("is_edited", [False, True])
def test_a_foot_that_glides_is_held_only_by_an_added_contact(blender, tool, is_edited):
    rig = walker_that_slides(0.45)
    if is_edited:
        insist(rig, use=True)
    slide = slide_of(tool(rig))
    assert slide < 0.005 if is_edited else slide > 0.1


@pytest.mark.parametrize("tool", [retargeted, looped])
@pytest.mark.parametrize("is_edited", [False, True])
def test_a_foot_that_creeps_is_held_unless_its_contact_is_switched_off(blender, tool, is_edited):
    rig = walker_that_slides(0.06)
    if is_edited:
        insist(rig, use=False)
    slide = slide_of(tool(rig))
    assert slide > 0.01 if is_edited else slide < 0.005


def test_reduce_keys_follows_a_foot_more_closely_in_an_added_contact(blender):
    errors = []
    for is_edited in (False, True):
        rig = walker_that_slides(0.45)
        true = path_of(rig, ["left_ankle"], range(1, 75))
        if is_edited:
            nrdf.add_contact(kind="left_heel", frame_start=1, frame_end=75)
        nrdf.reduce_keys(tolerance=0.06)
        errors.append(np.linalg.norm(path_of(rig, ["left_ankle"], range(1, 75)) - true, axis=-1).max())
    assert errors[1] < 0.03 < errors[0]
