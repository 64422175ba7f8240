import bpy
import numpy as np
import pytest

from animating import keys, path_of
from helpers import reports
from keyposes import STILL, key_poses, lowest_vertices
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.masses import centre_of_mass
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.animation.stale_cache import stale_now

nrdf = bpy.ops.nrdf
FEET = ["left_ankle", "right_ankle"]
STAND = STILL, STILL, STILL
STEP = (0, -0.04, 0.25), (0, 0, 0.5), STILL
AHEAD = ((0, 0, 0.5),) * 3


def gliding(armature, frames):
    """Metres that the feet cover within a centimetre of their first height."""
    feet = path_of(armature, FEET, frames)
    is_down = feet[..., 2] - feet[0, :, 2] < 0.01
    return (np.linalg.norm(np.diff(feet, axis=0), axis=-1) * (is_down[1:] & is_down[:-1])).sum()


@pytest.mark.parametrize("last", [13, 49])
def test_a_foot_lifts_while_the_weight_is_on_the_other(mannequin, last):
    key_poses(mannequin, {1: STAND, last: STEP})
    frames = range(1, last + 1)
    nrdf.interpolate_keys(footwork=False)
    assert np.ptp(path_of(mannequin, FEET, frames)[:, 0, 2]) < 0.045
    nrdf.interpolate_keys()
    joints = path_of(mannequin, HUMAN.names, frames)
    left, right = (joints[:, HUMAN.index(name)] for name in FEET)
    assert np.ptp(left[:, 2]) > 0.05 and gliding(mannequin, frames) < 0.03
    assert np.ptp(right, axis=0).max() < 0.005
    sideways = centre_of_mass(joints)[:, 0]
    share = (sideways[last // 2] - sideways[0]) / (right[0, 0] - sideways[0])
    assert (0.75 if last == 49 else 0.15) < share < 1.3


@pytest.mark.parametrize(("distance", "last"), [(0.5, 25), (0.65, 16)])
def test_two_feet_step_in_turn(mannequin, distance, last):
    key_poses(mannequin, {1: STAND, last: ((0, 0, distance),) * 3})
    nrdf.interpolate_keys()
    frames = range(1, last + 1)
    speeds = np.linalg.norm(np.diff(path_of(mannequin, FEET, frames), axis=0), axis=-1)
    assert np.percentile(speeds.min(1), 90) < 0.003 and gliding(mannequin, frames) < 0.05


def test_a_character_that_is_carried_takes_no_steps(mannequin):
    key_poses(mannequin, {1: STAND, 25: ((0, -0.05, 0), STILL, STILL)})
    for frame in (1, 25):
        mannequin.location.y = -0.02 * frame
        mannequin.keyframe_insert("location", frame=frame)
    nrdf.interpolate_keys()
    assert np.ptp(path_of(mannequin, FEET, range(1, 26))[..., 2]) < 0.015


@pytest.mark.parametrize("easing", ["BEZIER", "LINEAR", "BACK", "ELASTIC", "BOUNCE"])
def test_nothing_goes_through_the_floor(mannequin, easing):
    key_poses(mannequin, {1: STAND, 13: ((0, -0.45, -0.1), STILL, STILL), 25: STEP}, easing)
    nrdf.interpolate_keys()
    lowest = lowest_vertices(mannequin, range(1, 26))
    assert lowest.min() > lowest[0] - 0.01


def test_a_jump_is_a_parabola_from_take_off_to_landing(mannequin):
    apex = (0, 0.45, 0.5), (0, 0.6, 0.5), (0, 0.6, 0.5)
    key_poses(mannequin, {1: STAND, 9: apex, 17: ((0, 0, 1),) * 3})
    nrdf.interpolate_keys()
    centres = centre_of_mass(path_of(mannequin, HUMAN.names, range(1, 18)))
    time = np.arange(17)
    assert np.abs(np.polyval(np.polyfit(time, centres[:, 2], 2), time) - centres[:, 2]).max() < 0.005
    assert np.abs(np.diff(centres[:, 1], 2)).max() < 0.003


def test_from_a_crouch_the_feet_push_before_they_leave(mannequin):
    crouch = (0, -0.3, 0), STILL, STILL
    key_poses(mannequin, {1: crouch, 13: ((0, 0.4, 0),) * 3, 25: crouch})
    nrdf.interpolate_keys()
    joints = path_of(mannequin, HUMAN.names, range(1, 26))
    ankle = joints[:, HUMAN.index("left_ankle"), 2]
    assert np.abs(ankle[[1, 2, 3, -4, -3, -2]] - ankle[0]).max() < 0.005
    assert np.ptp(np.diff(centre_of_mass(joints)[7:18, 2], 2)) < 0.002


def shift_key(armature, frame, metres):
    curve = curves_of(armature)['pose.bones["pelvis"].location', 0]
    next(key for key in curve.keyframe_points if key.co.x == frame).co_ui.y += metres
    curve.update()
    armature.animation_data.action.update_tag()
    bpy.context.view_layer.update()


def test_in_betweens_go_stale_with_their_keys_and_are_renewed(mannequin, capfd):
    key_poses(mannequin, {1: STAND, 9: STEP, 17: AHEAD, 25: STEP, 33: STAND})
    nrdf.interpolate_keys(step=2)
    assert stale_now(mannequin) == []
    with pytest.raises(RuntimeError, match="No in-betweens of .* are stale"):
        nrdf.renew_inbetweens()

    shift_key(mannequin, 33, 0.1)
    assert stale_now(mannequin) == [(25, 33)]
    before = keys(mannequin)
    reports(capfd)
    nrdf.renew_inbetweens()
    assert stale_now(mannequin) == [] and "Keyed 6 in-betweens" in reports(capfd)
    hips = 'pose.bones["pelvis"].location', 0
    assert keys(mannequin)[hips][:9] == before[hips][:9] and keys(mannequin)[hips][-2] != before[hips][-2]


def test_moving_all_keys_together_leaves_them_fresh(mannequin):
    key_poses(mannequin, {1: STAND, 9: STEP})
    nrdf.interpolate_keys()
    for curve in curves_of(mannequin).values():
        for key in reversed(curve.keyframe_points):
            key.co_ui.x += 100
    assert stale_now(mannequin) == []


def test_few_keys_play_the_same_and_leave_the_animators_alone(mannequin):
    key_poses(mannequin, {1: STAND, 25: STEP, 49: AHEAD})
    own = keys(mannequin)
    nrdf.interpolate_keys()
    dense = path_of(mannequin, HUMAN.names, range(1, 50))
    nrdf.interpolate_keys(reduce=True)
    assert len({frame for curve in keys(mannequin).values() for frame, _ in curve}) < 20
    assert np.linalg.norm(path_of(mannequin, HUMAN.names, range(1, 50)) - dense, axis=-1).max() < 0.011
    assert stale_now(mannequin) == []
    nrdf.remove_inbetweens()
    assert keys(mannequin) == own
