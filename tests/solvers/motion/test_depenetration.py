"""Limbs leave the body by about the depth of the overlap, and never jump."""

import dataclasses

import numpy as np
import pytest

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.collision.capsules import Capsule, Capsules
from nrdf_blender.collision.human import SEPARATED
from nrdf_blender.collision.posed_body import PosedBody
from nrdf_blender.geometry.matrices import length
from nrdf_blender.solvers.motion.clearance.depenetration import depenetrate_clip
from nrdf_blender.work import finish
from poses import pose_from
from takes import clip_from

ARMS = LIMBS[2:]
FOREARM_RADIUS = 0.04  # metres


def crossed_arms(lifts):
    """The forearms cross before the chest, with the left arm raised by each of `lifts`, in degrees."""
    poses = []
    for lift in lifts:
        pose = pose_from(
            left_shoulder=(0, -100, 0), left_elbow=(0, -55, 0), right_shoulder=(0, 100, 0), right_elbow=(0, 55, 0)
        )
        shoulder = ARMS[0][0]
        pose[shoulder] = pose_from(left_shoulder=(-lift, 0, 0))[shoulder] @ pose[shoulder]
        poses.append(pose)
    return clip_from(np.array(poses), 0)


def forearms_of(clip):
    """A body that is only two forearms, whose overlap is known exactly."""
    poses, points = clip.joints()
    offsets = Articulation(HUMAN, poses[0], points[0]).offsets
    capsules = [Capsule(elbow, np.zeros(3), offsets[wrist], FOREARM_RADIUS) for _, elbow, wrist in ARMS]
    collider = Capsules(capsules, SEPARATED[: len(LIMBS)], metre=1)
    return lambda frame, _=None: PosedBody(Articulation(HUMAN, poses[frame], points[frame]), collider)


def depths(clip):
    """How deeply the forearms overlap in each frame, in metres."""
    bodies = map(forearms_of(clip), range(len(clip)))
    probes = [body.collider.probe(body.body.start.frames, np.ones(len(HUMAN), bool)) for body in bodies]
    return np.array([-probe.proximities[0].gaps.min() if probe.crossings else 0 for probe in probes])


def depenetrated(field, clip, pinned=None):
    """The clip, the frames reported as stuck, the largest move, and the largest change of it in a frame."""
    cleared, stuck = finish(depenetrate_clip(field, clip, set(range(len(HUMAN))), forearms_of(clip), pinned))
    corrections = cleared.joints()[1] - clip.joints()[1]
    return cleared, stuck.any(1), length(corrections).max(), length(np.diff(corrections, axis=0)).max()


@pytest.mark.parametrize(
    "lifts",
    [np.linspace(30, 8, 20), np.linspace(8, 30, 20), 9 + np.sin(np.arange(120) / 9)],
    ids=["at the end", "at the start", "throughout"],
)
def test_forearms_part_by_about_their_overlap(field, lifts):
    clip = crossed_arms(lifts)
    depth = depths(clip).max()
    assert 0.02 < depth < 0.05
    cleared, stuck, move, step = depenetrated(field, clip)
    assert not depths(cleared).any() and not stuck.any()
    assert move < 2 * depth + 0.02 and step < 0.015


@pytest.mark.parametrize("frames", [12, 90])
def test_a_forearm_that_passes_through_the_other_is_not_thrown_round_it(field, frames):
    clip = crossed_arms(np.linspace(25, -25, frames))
    cleared, stuck, move, step = depenetrated(field, clip)
    assert move < 0.14 and step < 0.04
    assert np.array_equal(stuck, depths(cleared) > 0)


def test_an_overlap_right_after_a_key_stays_rather_than_jumps(field):
    clip = crossed_arms([30, 0, 0, 0, 0, 0, 0, 0])
    clip = dataclasses.replace(clip, times=clip.times / 4)
    pinned = np.zeros((len(clip), len(LIMBS)), bool)
    pinned[0, 2:] = True
    pinned[:, 2] = True
    _, stuck, _, step = depenetrated(field, clip, pinned)
    assert stuck[1] and step < 0.03
