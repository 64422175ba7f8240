import json

import numpy as np
import pytest
import safetensors.torch
import torch

from nrdf_blender.body.human import HUMAN
from nrdf_blender.errors import NrdfError
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.geometry.matrices import matrix_to_quat
from nrdf_blender.priors.field import Field
from nrdf_blender.priors.weights import load_field
from nrdf_blender.solvers.pose.projection import at_distance, project, riemannian_gradient
from nrdf_blender.solvers.pose.snap import snap
from nrdf_blender.training.data.takes import sound_poses
from poses import broken, pose_from, walking

FAULTS = {
    "backward knee": ("left_knee", (-110, 0, 0)),
    "sideways knee": ("right_knee", (0, 0, 75)),
    "backward elbow": ("right_elbow", (0, -115, 0)),
    "reversed head": ("head", (0, 175, 0)),
    "flipped ankle": ("left_ankle", (0, 180, 0)),
    "ankle rolled over": ("right_ankle", (0, 0, 180)),
    "flipped wrist": ("left_wrist", (180, 0, 0)),
    "flipped thigh": ("right_hip", (0, 180, 0)),
    "wrung spine": ("spine2", (0, 150, 0)),
}
POSSIBLE = {
    "T": pose_from(),
    "A": pose_from(left_shoulder=(0, 0, -45), right_shoulder=(0, 0, 45)),
    "squat": pose_from(left_hip=(-115, 15, 15), right_hip=(-115, -15, -15), left_knee=(145, 0, 0),
                       right_knee=(145, 0, 0), left_ankle=(-30, 0, 0), right_ankle=(-30, 0, 0), spine1=(20, 0, 0)),
    "arms up": pose_from(left_collar=(0, 0, 25), left_shoulder=(-50, -30, 55), right_collar=(0, 0, -25),
                         right_shoulder=(-50, 30, -55)),
    "high kick": pose_from(left_hip=(-110, 0, 10), left_ankle=(45, 0, 0)),
    "over the shoulder": pose_from(spine2=(0, 15, 0), spine3=(0, 15, 0), neck=(0, 30, 0), head=(0, 45, 0)),
}  # fmt: skip


def tensor(*poses):
    return torch.tensor(matrix_to_quat(np.array(poses))).float()


WALK = tensor(*(walking(0.4 * i) for i in range(16)))


@pytest.mark.parametrize("name", POSSIBLE)
def test_unusual_but_possible_poses_stay(field, name):
    assert torch.equal(snap(field, tensor(POSSIBLE[name]))[0], tensor(POSSIBLE[name]))


@pytest.mark.parametrize("fault", FAULTS)
def test_only_the_broken_joint_turns_and_only_once(field, fault):
    name, degrees = FAULTS[fault]
    damaged = tensor(*(broken(walking(0.4 * i), name, degrees) for i in range(16)))
    snapped, _ = snap(field, damaged)
    assert torch.equal((snapped != damaged).any(-1), (torch.arange(22) == HUMAN.index(name)).expand(16, -1))
    assert torch.rad2deg(q.angle(snapped, WALK)).max() < 55
    assert torch.equal(snap(field, snapped)[0], snapped)


def test_any_pose_ends_where_a_second_snap_leaves_it(field):
    wild = torch.nn.functional.normalize(
        torch.randn(200, 22, 4, generator=torch.Generator().manual_seed(0)), dim=-1
    )
    snapped, _ = snap(field, wild)
    assert not snap(field, snapped)[1].any()


def test_one_projection_reduces_noise_on_every_joint(field):
    noisy = at_distance(WALK, torch.full((16,), 4.0), torch.Generator().manual_seed(0))
    assert q.angle(project(field, noisy, steps=1)[0], WALK).mean() < 0.8 * q.angle(noisy, WALK).mean()


def test_the_fields_gradient_is_the_rdfgrad_step(field):
    pose = tensor(broken(walking(), "left_knee", (-120, 0, 0)))
    knee, (_, gradient) = HUMAN.index("left_knee"), riemannian_gradient(field, pose)
    step = q.difference(pose, project(field, pose, steps=1)[0])
    assert torch.cosine_similarity(-gradient[0, knee], step[0, knee], dim=0) > 0.999


class ExactField(Field):
    """The true distance to one pose."""

    def forward(self, pose):
        return q.angle(pose, WALK[:1])[:, 1:].sum(-1) / 2


@pytest.mark.parametrize(("method", "rate"), [("rdfgrad", 1.0), ("euclidean", 0.04)])
def test_projection_reaches_the_zero_set_of_an_exact_field(method, rate):
    exact = ExactField(HUMAN, 0)
    start = at_distance(WALK[:1], torch.tensor([12.0]), torch.Generator().manual_seed(0))
    end, steps = project(exact, start, method, rate=rate)
    assert exact(end) < 0.02 and 0 < steps < 200


def test_real_takes_stay_and_their_flips_are_repaired(field, test_takes):
    poses = torch.cat([sound_poses(path)[0][::10] for path in sorted(test_takes.rglob("*.bvh"))[::6]])
    assert snap(field, poses)[1].bool().float().mean() < 0.05
    for name, axis in (("left_ankle", 1), ("right_wrist", 0), ("left_hip", 1)):
        joint, flipped = HUMAN.index(name), poses.clone()
        flipped[:, joint] = q.turned(poses[:, joint], torch.pi * torch.eye(3)[axis])
        assert (q.angle(snap(field, flipped)[0], poses)[:, joint] < torch.pi / 3).float().mean() >= 0.97, name


def rewritten(change):
    with safetensors.safe_open(shipped(), "pt") as stored:
        description = json.loads(stored.metadata()["nrdf"])
    tensors = safetensors.torch.load_file(shipped())
    change(tensors, description)
    return safetensors.torch.save(tensors, {"nrdf": json.dumps(description)})


DAMAGE = {
    "cut short": (lambda: shipped().read_bytes()[:100_000], "damaged"),
    "text": (lambda: b"version https://git-lfs", "damaged"),
    "foreign": (lambda: safetensors.torch.save({"a": torch.zeros(1)}), "not an NRDF prior"),
    "newer": (lambda: rewritten(lambda _, notes: notes.update(format_version=2)), "newer version"),
    "a layer missing": (lambda: rewritten(lambda tensors, _: tensors.pop("mean")), "damaged"),
    "NaN": (lambda: rewritten(lambda tensors, _: tensors.update(mean=tensors["mean"] * np.nan)), "damaged"),
    "flipped bytes": (lambda: shipped().read_bytes()[:-4000] + bytes(4000), "damaged"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damaged_weights_are_named(tmp_path, kind):
    content, cause = DAMAGE[kind]
    (tmp_path / "w.safetensors").write_bytes(content())
    with pytest.raises(NrdfError, match=cause) as raised:
        load_field(tmp_path / "w.safetensors")
    assert "w.safetensors" in str(raised.value)
