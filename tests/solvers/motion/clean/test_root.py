"""Clean puts a take back on its feet, and leaves what is meant."""

import dataclasses

import numpy as np
import pytest

from nrdf_blender.body.hinges import flexion
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.masses import centre_of_mass
from nrdf_blender.geometry.matrices import length, rotvec_to_matrix
from nrdf_blender.solvers.motion.clean.cleaner import Scope, clean
from nrdf_blender.solvers.motion.clean.findings import Strengths
from nrdf_blender.solvers.motion.clean.root_path import root_shift
from nrdf_blender.solvers.motion.contacts.kinds import ContactSpan
from nrdf_blender.solvers.motion.contacts.reading import PoseReading, read_poses
from nrdf_blender.solvers.motion.world import World
from nrdf_blender.solvers.take.contacts import Contacts
from nrdf_blender.solvers.take.motion import human_motion
from nrdf_blender.work import finish
from poses import pose_from
from takes import clip_from, performance, with_jitter
from walking import FEET, FPS, walk

POSES, ROOT, STANDS = walk()
TIMES = np.arange(len(POSES))[:, None] / FPS
DRIFT = 0.12 * np.sin(1.7 * TIMES) * (1, 0, 0) + 0.1 * np.sin(1.1 * TIMES + 1) * (0, 0, 1)


@pytest.fixture
def run(field):
    def cleaned(poses, path, scope=None, **strengths):
        clip, findings = finish(clean(field, clip_from(poses, path), Strengths(**strengths), scope))
        return clip.joints()[1], findings, clip

    return cleaned


def skate(points, stands=STANDS):
    """Centimetres a second, of standing ankles."""
    return 100 * FPS * length(np.diff(points[:, FEET], axis=0))[stands[1:] & stands[:-1]].mean()


def kinds(rows):
    return {row.kind for row in rows}


def test_a_sound_walk_stays_and_its_contacts_are_found(run):
    points, findings, _ = run(POSES, ROOT)
    assert np.abs(points - clip_from(POSES, ROOT).joints()[1]).max() < 0.005 and not findings.left
    heels = np.zeros_like(STANDS)
    for span in findings.contacts:
        if span.name.endswith("heel"):
            heels[span.first : span.last + 1, int(span.name.startswith("right"))] = True
    assert (heels == STANDS).mean() > 0.8 and (heels & ~STANDS).mean() < 0.03


@pytest.mark.parametrize(
    "damage, kind",
    [
        (DRIFT, "drift"),
        (0.25 * (ROOT - ROOT[0]) * (1, 0, 1), "drift"),
        ((0.04 * np.sin(1.9 * TIMES) + 0.04 * ROOT[:, 2:]) * (0, 1, 0), "float"),
    ],
)
def test_a_wrong_root_is_solved_from_the_contacts_with_no_knee_pop(run, damage, kind):
    points, findings, clip = run(POSES, ROOT + damage)
    error = points[:, 0] - ROOT
    assert skate(points) < 2.5 and kind in kinds(findings.repairs)
    assert length(error[FPS:] - error[:-FPS]).mean() < 0.04 and np.std(error[:, 1]) < 0.008
    knee = HUMAN.index("left_knee")
    was, now = (np.abs(np.diff(flexion(own.joints()[0], knee), 2)).max() for own in (clip_from(POSES, ROOT), clip))
    assert now < was + np.radians(2)


def test_a_tilted_camera_is_levelled(run):
    tilt, poses = rotvec_to_matrix(np.radians((-6, 0, 0))), POSES.copy()
    poses[:, 0] = tilt @ poses[:, 0]
    points, findings, _ = run(poses, ROOT @ tilt.T)
    assert [round(row.size) for row in findings.repairs if row.kind == "tilt"] == [6]
    assert np.ptp(points[:, FEET, 1][STANDS]) < 0.03


@pytest.mark.parametrize("radians, tilts", [(0, 1), (0.07, 0)])
def test_a_slope_that_is_lost_in_the_feets_noise_is_no_tilt(run, radians, tilts):
    tilt, poses = rotvec_to_matrix(np.radians((-3, 0, 0))), POSES[:100].copy()
    poses[:, 0] = tilt @ poses[:, 0]
    _, findings, _ = run(with_jitter(poses, radians=radians), ROOT[:100] @ tilt.T)
    assert [row.kind for row in findings.repairs].count("tilt") == tilts
    assert "float" not in kinds(findings.repairs)


@pytest.mark.parametrize("drift", [0, 1])
def test_stairs_are_kept(run, drift):
    poses, root, stands = walk(stride=0.55, stair=0.15)
    points, findings, _ = run(poses, root + drift * DRIFT)
    assert points[-1, 0, 1] - points[0, 0, 1] == pytest.approx(root[-1, 1] - root[0, 1], abs=0.1)
    assert "levels" in kinds(findings.left) and skate(points, stands) < 3


def test_a_walk_on_the_spot_is_kept_and_named_unless_it_is_told_to_travel(run):
    on_the_spot = ROOT * (1, 1, 0)
    points, findings, _ = run(POSES, on_the_spot)
    assert np.abs(points - clip_from(POSES, on_the_spot).joints()[1]).max() < 0.01
    assert "on_the_spot" in kinds(findings.left) and not any(span.use for span in findings.contacts)
    points, _, _ = run(POSES, on_the_spot, root="SOLVE")
    assert points[-1, 0, 2] == pytest.approx(ROOT[-1, 2], rel=0.05) and skate(points) < 2.5


def test_a_slide_is_kept_and_named(run):
    poses, root = performance(150)
    root = root + TIMES[:150] * (0, 0, 0.9)
    points, findings, _ = run(poses, root)
    assert np.abs(points[:, 0] - root).max() < 0.01 and kinds(findings.left) & {"slide", "unsupported"}


def test_a_body_that_swings_from_its_hands_is_not_stood_up(run):
    poses = np.tile(pose_from(left_shoulder=(0, 0, 70), right_shoulder=(0, 0, -70)), (150, 1, 1, 1))
    poses[:, 0] = rotvec_to_matrix(0.12 * np.sin(2.6 * TIMES[:150]) * (1, 0, 0))
    poses = with_jitter(poses, radians=0.001)
    root = (0, 2.3, 0) - clip_from(poses, 0).joints()[1][:, HUMAN.index("left_wrist")]
    points, findings, _ = run(poses, root, joints=0)
    assert np.abs(points[:, 0] - root).max() < 0.01 and "unsupported" in kinds(findings.left)


def test_keep_and_a_range_leave_the_root(run):
    points, _, _ = run(POSES, ROOT + DRIFT, root="KEEP")
    assert np.abs(points[:, 0] - ROOT - DRIFT).max() < 0.02
    points, _, _ = run(POSES, ROOT + DRIFT, Scope(span=(50, 130)))
    shift = points[:, 0] - ROOT - DRIFT
    assert np.abs(shift[:50]).max() < 1e-9 and np.abs(shift[131:]).max() < 1e-9
    assert np.abs(shift).max() > 0.02 and np.abs(np.diff(shift, axis=0)).max() < 0.015


def test_the_animators_contacts_overrule_the_found_ones(run):
    _, findings, _ = run(POSES, ROOT + DRIFT)
    switched_off = [dataclasses.replace(span, use=False, edited=True) for span in findings.contacts]
    points, _, _ = run(POSES, ROOT + DRIFT, Scope(contacts=switched_off))
    assert np.abs(points - clip_from(POSES, ROOT + DRIFT).joints()[1]).max() < 0.005

    poses, root = performance(150)
    creeping = root + TIMES[:150] * (0.02, 0, 0)
    held = [ContactSpan(name, 0, 149, edited=True) for name in ("left_heel", "left_toe")]
    points, _, _ = run(poses, creeping, Scope(contacts=held), root="KEEP")
    assert np.ptp(points[:, FEET[0], 0]) < 0.01 < 0.08 < np.ptp(points[:, FEET[1], 0])


def test_in_the_air_the_centre_of_mass_keeps_a_straight_course():
    times = TIMES[:20, 0]
    points = clip_from(POSES[:20], 0).joints()[1]
    swerve = np.stack([0.05 * np.sin(10 * times), 2.5 * times - 4.9 * times**2, 2 * times], 1)
    points += (swerve - centre_of_mass(points))[:, None]
    flying = PoseReading(Contacts([7], np.zeros((19, 1))), np.ones(19), np.ones((19, 2)), np.zeros((19, 3)))
    path = swerve + finish(root_shift(human_motion(times, POSES[:20], points), flying))
    assert np.abs(np.diff(path[:, 0], 2)).max() < 0.4 * np.abs(np.diff(swerve[:, 0], 2)).max()
    np.testing.assert_allclose(np.diff(path[:, 1], 2) * FPS**2, -9.8, atol=0.1)


def test_a_body_that_speeds_upward_stands_on_its_lower_toe(field):
    times = np.arange(90) / 30
    hops = 0.12 * np.abs(np.sin(2 * np.pi * times))
    kicking = np.tile(pose_from(left_hip=(0, 0, 80), right_ankle=(40, 0, 0)), (90, 1, 1, 1))
    motion = World(clip_from(kicking, np.outer(hops, (0, 1, 0)))).motion
    contacts = read_poses(field, motion).contacts
    landings = np.arange(15, 76, 15)
    assert contacts.of(HUMAN.index("right_foot"))[[landings - 1, landings]].max(0).min() > 0.9
    assert contacts.of(HUMAN.index("left_foot")).max() < 0.5


def test_feet_that_rest_at_several_heights_under_a_still_root_are_not_floating(run):
    def on_a_stool(lift):
        legs = {"hip": (-50 - 25 * lift, 0, 0), "knee": (55 + 35 * lift, 0, 0)}
        return pose_from(**{f"{side}_{name}": turn for side in ("left", "right") for name, turn in legs.items()})

    poses = np.array([on_a_stool(lift) for lift in np.interp(np.arange(240), [80, 130], [0, 1])])
    _, findings, _ = run(poses, np.zeros((240, 3)))
    assert "float" not in {row.kind for row in findings.repairs}
