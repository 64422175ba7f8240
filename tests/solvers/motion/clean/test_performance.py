"""Clean finds noise where it is, and keeps the performance."""

import dataclasses

import numpy as np
import pytest

from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.kinematics import mirrored_poses
from nrdf_blender.geometry.matrices import degrees_apart, length, rotvec_to_matrix, transposed, unit
from nrdf_blender.solvers.motion.clean.cleaner import clean
from nrdf_blender.solvers.motion.clean.findings import Strengths
from nrdf_blender.work import finish
from takes import clip_from, performance, with_fault, with_jitter
from walking import walk

POSES, ROOT = performance(150)
WALK, PATH, _ = walk()


@pytest.fixture
def run(field):
    return lambda clip, **strengths: finish(clean(field, clip, Strengths(**strengths)))


def off(clip, poses, root):
    """Centimetres, (frames, joints)."""
    return 100 * length(clip.joints()[1] - clip_from(poses, root).joints()[1])


def rows(found):
    return [(row.kind, row.bone, row.first, row.last) for row in found]


@pytest.mark.parametrize("first", [0, 55, 112])
def test_a_burst_of_noise_is_taken_out_where_it_is_and_only_there(run, first):
    poses, burst = POSES.copy(), slice(first, first + 38)
    poses[burst, LIMBS[2]] = with_jitter(POSES, radians=0.06)[burst, LIMBS[2]]
    cleaned, _ = run(clip_from(poses, ROOT))
    was, now = off(clip_from(poses, ROOT), POSES, ROOT), off(cleaned, POSES, ROOT)
    assert now[burst].mean() < 0.5 * was[burst].mean()
    assert np.delete(now, range(max(first - 5, 0), min(first + 43, 150)), 0).max() < 0.01


@pytest.mark.parametrize("first", [0, 50])  # the shorter take could be mistaken for a keyed one
def test_noise_after_a_long_freeze_is_taken_out(run, first):
    frames = np.maximum(np.arange(first, 150), 100)
    poses = POSES[frames]
    poses[-49:] = with_jitter(poses[-49:], radians=0.025)
    cleaned, _ = run(clip_from(poses, ROOT[frames]))
    was, now = (off(clip, POSES[frames], ROOT[frames]) for clip in (clip_from(poses, ROOT[frames]), cleaned))
    assert now[-47:].mean() < 0.6 * was[-47:].mean() and now[:-60].max() < 0.5


@pytest.mark.parametrize("degrees, frames", [(8, 1), (10, 2), (20, 3)])
def test_a_small_spike_in_a_smooth_take_is_found(run, degrees, frames):
    poses = with_fault(WALK, "left_shoulder", slice(70, 70 + frames), (0, degrees, 0))
    cleaned, findings = run(clip_from(poses, PATH))
    assert ("spike", "left_shoulder", 70, 69 + frames) in rows(findings.repairs)
    assert off(cleaned, WALK, PATH).max() < 1


@pytest.mark.parametrize("limbs, first, count", [(0, 36, 2), (0, 47, 2), (0, 60, 20), (2, 72, 3)])
def test_swapped_sides_are_swapped_back(run, limbs, first, count):
    poses, frames, joints = WALK.copy(), slice(first, first + count), LIMBS[limbs] + LIMBS[limbs + 1]
    poses[frames, joints] = mirrored_poses(HUMAN, WALK)[frames, joints]
    cleaned, findings = run(clip_from(poses, PATH))
    assert [row[2:] for row in rows(findings.repairs) if row[0] == "swap"] == [(first, first + count - 1)]
    assert off(cleaned, WALK, PATH).max() < 2


def test_clips_joined_end_to_end_are_cleaned_apart(run):
    poses, root = np.concatenate([WALK[:110], WALK[10:80]]), np.concatenate([PATH[:110], PATH[10:80]])
    cleaned, findings = run(clip_from(with_jitter(poses, radians=0.01), root))
    assert rows(findings.left) == [("cut", "pelvis", 110, 110)] and off(cleaned, poses, root)[:, 0].max() < 3


@pytest.mark.parametrize("travels", [False, True])
def test_a_loop_stays_closed(run, travels):
    poses, root = with_jitter(WALK[:73], radians=0.02), PATH[:73] * (1, 1, travels)
    poses[-1] = poses[0]
    cleaned, findings = run(clip_from(poses, root))
    points = cleaned.joints()[1]
    assert "jitter" in {row.kind for row in findings.repairs}
    assert np.abs(np.ptp(points[-1] - points[0], axis=0)).max() < 1e-4
    assert np.abs((points[-1] - points[0])[:, : 3 - travels]).max() < 1e-4


def test_a_keyframed_snap_is_no_glitch(run):
    frames = [0, 9, 17, 19, 21, 23, 25, 27, 39]
    poses = with_fault(POSES[[0] * 9], "left_shoulder", slice(4, 6), (0, 0, 80))
    sparse = dataclasses.replace(clip_from(poses, ROOT[0]), times=np.array(frames) / 30)
    assert degrees_apart(run(sparse)[0].local[..., :3, :3], poses).max() < 0.01

    poses = with_fault(POSES[:45], "left_shoulder", slice(20, 24), (0, 0, 70))
    cleaned, findings = run(clip_from(poses, ROOT[:45]))
    assert off(cleaned, poses, ROOT[:45]).max() < 0.01
    assert rows(findings.left) == [("snappy", "left_shoulder", 20, 23)]


def test_a_move_that_the_next_cycle_repeats_is_no_glitch(run):
    poses = with_fault(WALK, "left_elbow", [40, 76, 112], (0, -50, 0))
    cleaned, findings = run(clip_from(poses, PATH))
    assert off(cleaned, poses, PATH).max() < 0.5 and {row.kind for row in findings.left} == {"repeated"}


def test_an_animators_extreme_wrist_is_left_and_a_backward_knee_is_not(run):
    poses = with_fault(POSES[:45], "left_wrist", slice(None), (0, 112, 0))
    poses = with_fault(poses, "right_knee", slice(None), (-130, 0, 0))
    _, findings = run(clip_from(poses, ROOT[:45]))
    assert {row.bone for row in findings.repairs if row.kind == "impossible"} == {"right_knee"}
    assert ("exaggerated", "left_wrist", 0, 44) in rows(findings.left)


def test_a_keyed_knee_that_is_folded_to_the_side_is_not_taken_for_a_backward_one(run):
    _, findings = run(clip_from(with_fault(POSES[:45], "right_knee", slice(None), (-20, 0, 100)), ROOT[:45]))
    assert not findings.repairs and ("exaggerated", "right_knee", 0, 44) in rows(findings.left)


def test_whatever_an_exporter_wrote_below_a_vanished_bone_stays(run):
    clip = clip_from(POSES[:45], ROOT[:45])
    clip.local[0, 0, :3, :3] *= 1e-5
    clip.local[0, HUMAN.index("left_knee"), :3, 3] = (4, 9, -2)
    cleaned, findings = run(clip)
    assert not findings.repairs and np.abs(cleaned.local - clip.local).max() < 1e-6


@pytest.mark.parametrize("bone", ["pelvis", "left_elbow"])
def test_a_bone_scaled_to_zero_is_only_hidden(run, bone):
    clip = clip_from(POSES[:45], ROOT[:45])
    clip.local[:, HUMAN.index(bone), :3, :3] *= np.clip((np.arange(45) - 10) / 8, 0, 1)[:, None, None]
    cleaned, findings = run(clip)
    assert not findings.repairs and np.abs(cleaned.local - clip.local).max() < 1e-6


def test_a_twist_that_the_next_bone_undoes_is_mended_with_no_joint_thrown(run):
    poses, root = performance(90)
    twist = np.radians(165) * np.sin(np.linspace(0, np.pi, 40)) ** 2
    twisted = poses.copy()
    collar, shoulder = HUMAN.index("left_collar"), HUMAN.index("left_shoulder")
    turns = rotvec_to_matrix(twist[:, None] * unit(np.array(HUMAN.offsets[shoulder])))
    twisted[25:65, collar] = poses[25:65, collar] @ turns
    twisted[25:65, shoulder] = transposed(turns) @ poses[25:65, shoulder]
    clip = clip_from(twisted, root)
    cleaned, findings = run(clip, feet=0)
    after, points = cleaned.joints()
    assert "left_collar" in {row.bone for row in findings.repairs if row.kind == "impossible"}
    assert length(points - clip.joints()[1]).max() < 0.04
    assert degrees_apart(after[:, collar], poses[:, collar]).max() < 65
