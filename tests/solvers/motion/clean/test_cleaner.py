"""The cleaner without Blender."""

import dataclasses

import numpy as np
import pytest

from nrdf_blender.body.hinges import flexion
from nrdf_blender.body.human import HUMAN
from nrdf_blender.errors import NrdfError
from nrdf_blender.geometry.matrices import degrees_apart, length
from nrdf_blender.solvers.curves.smoothing import Smoother
from nrdf_blender.solvers.motion.clean.cleaner import Scope, clean
from nrdf_blender.solvers.motion.clean.findings import Strengths
from nrdf_blender.work import finish
from takes import LEGS, clip_from, performance, with_fault, with_jitter

POSES, ROOT = performance()
TRUTH = clip_from(POSES, ROOT)
ELBOW, KNEE = HUMAN.index("left_elbow"), HUMAN.index("left_knee")


@pytest.fixture
def run(field):
    def cleaned(clip, free=None, span=None, **strengths):
        result, findings = finish(clean(field, clip, Strengths(**strengths), Scope(free, span)))
        return result, findings.repairs

    return cleaned


def centimetres(clip, truth=TRUTH):
    return 100 * length(clip.joints()[1] - truth.joints()[1])


def degrees(clip, poses=POSES):
    return degrees_apart(clip.local[..., :3, :3], poses)


def test_a_clean_take_comes_back_as_it_was(run):
    cleaned, repairs = run(TRUTH)
    assert not repairs and np.abs(cleaned.local - TRUTH.local).max() < 1e-9


@pytest.mark.parametrize("fps", [12, 30, 120, 240])
def test_jitter_is_halved_at_any_rate(run, fps):
    poses, root = performance(4 * fps, fps)
    truth, noisy = clip_from(poses, root, fps), clip_from(with_jitter(poses), root, fps)
    cleaned, repairs = run(noisy)
    assert centimetres(cleaned, truth).mean() < 0.5 * centimetres(noisy, truth).mean()
    assert np.median([r.size for r in repairs if r.kind == "jitter"]) == pytest.approx(
        np.degrees(0.04) * 3**0.5, rel=0.25
    )


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_measured_and_motion_is_not_however_keys_are_spaced(seed):
    random = np.random.default_rng(seed)
    times = random.uniform(0.001, 0.04, 2000).cumsum()
    values = np.sin(3 * times)[:, None] + random.normal(size=(2000, 2)) * (0, 0.02)
    np.testing.assert_allclose(Smoother(times).noise(values, np.ones(2000, bool)), (0, 0.02), atol=0.002)


@pytest.mark.parametrize("radians", [0, 0.015])
def test_a_sharp_hit_stays_sharp(run, radians):
    poses = POSES.copy()
    for frame, angle in enumerate((8, 30, 55, 30, 8), 60):
        poses = with_fault(poses, "right_elbow", frame, (0, -angle, 0))
    cleaned, repairs = run(clip_from(with_jitter(poses, radians=radians), ROOT))
    assert degrees(cleaned, poses)[62, HUMAN.index("right_elbow")] < 8 and not [
        r for r in repairs if r.kind == "spike"
    ]


@pytest.mark.parametrize(
    "joint, frames, turn, kind",
    [
        ("pelvis", slice(30, 31), (0, 50, 30), "spike"),
        ("head", slice(0, 2), (60, 0, 0), "spike"),
        ("left_wrist", slice(117, 120), (0, 0, 80), "spike"),
        ("right_ankle", slice(40, 75), (0, 178, 0), "flip"),
    ],
)
def test_glitches_are_found_to_the_frame_and_refilled(run, joint, frames, turn, kind):
    cleaned, repairs = run(clip_from(with_fault(POSES, joint, frames, turn), ROOT))
    assert (kind, joint, frames.start, frames.stop - 1) in [dataclasses.astuple(r)[:4] for r in repairs]
    assert degrees(cleaned).max() < (20 if kind == "flip" else 3)


def test_a_knee_that_drifts_backwards_is_repaired_without_a_pop(run):
    poses = POSES
    for frame, share in enumerate(np.hanning(60), 30):
        poses = with_fault(poses, "left_knee", frame, (-110 * share, 0, 0))
    cleaned, repairs = run(clip_from(poses, ROOT), feet=0)
    bends = np.degrees(flexion(cleaned.joints()[0], KNEE))
    assert bends.min() > -12 and np.abs(np.diff(bends)).max() < 15
    assert {(r.kind, r.bone) for r in repairs} == {("impossible", "left_knee")}


def test_dropouts_are_refilled(run):
    local = TRUTH.local.copy()
    local[50:56, ELBOW, :3, :3], local[:3, 0, :3, 3], local[90:92] = np.nan, np.nan, np.nan
    cleaned, repairs = run(dataclasses.replace(TRUTH, local=local))
    assert centimetres(cleaned).max() < 2 and ("dropout", "left_elbow", 50, 55) in [
        dataclasses.astuple(r)[:4] for r in repairs
    ]
    with pytest.raises(NrdfError, match="every frame"):
        run(dataclasses.replace(TRUTH, local=np.nan * local))


@pytest.mark.parametrize("up", [np.eye(3), np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]) * 100])
def test_skating_feet_are_locked_without_popping_the_knees(run, up):
    slide = 0.02 * np.sin(2.5 * TRUTH.times)[:, None] * (1, 0.3, 0.5)
    skating = clip_from(POSES, ROOT + slide)
    skating.placement[:, :3, :3] = up
    cleaned, repairs = run(skating)
    poses, points = cleaned.joints()
    assert length(np.ptp(points[:, LEGS], axis=0)).max() < 0.005 and {r.kind for r in repairs} <= {
        "skate",
        "drift",
    }
    assert np.degrees(np.abs(np.diff(flexion(poses, KNEE), 2))).max() < 0.5
    assert np.array_equal(run(skating, feet=0)[0].local.round(9), skating.local.round(9))


def test_a_first_t_pose_stays_and_does_not_smear(run):
    poses = with_jitter(POSES, radians=0.02)
    poses[0] = np.eye(3)
    cleaned, _ = run(clip_from(poses, ROOT))
    assert degrees(cleaned, poses)[0].max() < 1e-6 and degrees(cleaned)[1:4].max() < 6


def test_only_the_chosen_frames_and_bones_change(run):
    noisy, free = clip_from(with_jitter(POSES), ROOT), np.arange(len(HUMAN)) == ELBOW
    cleaned, repairs = run(noisy, free, (30, 80))
    changed = np.abs(cleaned.local - noisy.local).max((2, 3)) > 1e-9
    assert np.array_equal(np.argwhere(changed), [(frame, ELBOW) for frame in range(30, 81)])
    assert {(r.bone, r.first, r.last) for r in repairs} == {("left_elbow", 30, 80)}


def test_a_stage_can_be_weakened(run):
    damaged = clip_from(with_fault(POSES, "head", 40, (60, 0, 0)), ROOT)
    left = [degrees(run(damaged, glitches=share, joints=0)[0]).max() for share in (0, 0.5, 1)]
    np.testing.assert_allclose(left, (60, 30, 0), atol=1)


@pytest.mark.parametrize("frames", [1, 2, 3, 5, 9, 13])
def test_short_takes_survive(run, frames):
    poses = with_fault(POSES[:frames], "left_knee", slice(None), (-130, 0, 0))
    assert np.degrees(flexion(run(clip_from(poses, ROOT[:frames]))[0].joints()[0], KNEE)).min() > -12
