"""The flow's mathematics, on random weights, and its training."""

import pytest
import roma
import torch

from nrdf_blender.body import torch_kinematics
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.body.tree import JointTree
from nrdf_blender.cli import main
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.priors import rotation_layers as layers
from nrdf_blender.priors.motion import MotionPrior
from nrdf_blender.priors.pose_flow import Hints, PoseFlow
from nrdf_blender.priors.timing import Timing
from nrdf_blender.priors.weights import load_network
from poses import walk_text
from smpl_files import amass_walk


def chain(joints):
    return JointTree(
        tuple("abcd"[:joints]), tuple(range(-1, joints - 1)), ((0, 0.3, 0),) * joints, (20.0,) * joints
    )


def random_flow(joints, seed):
    flow, random = PoseFlow(chain(joints), 16), torch.Generator().manual_seed(seed)
    flow.initialise(random)
    for layer in flow.layers:
        layer.last.weight.data *= 12
    return flow.double().requires_grad_(False), random


def uniform(random, *shape):
    return torch.nn.functional.normalize(torch.randn(*shape, 4, generator=random, dtype=torch.float64), dim=-1)


@pytest.mark.parametrize("seed", range(3))
def test_the_inverse_undoes_the_forward_pass(seed):
    flow, random = random_flow(4, seed)
    poses, given = uniform(random, 200, 4), flow.read(Hints.none(200, 4))
    latents = flow(poses, *given)[0]
    assert q.angle(latents, poses).mean() > 0.3
    assert q.angle(flow.inverse(latents, *given), poses).max() < 5e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_log_determinant_matches_a_numerical_jacobian(seed):
    flow, random = random_flow(3, seed)
    pose, steps = uniform(random, 1, 3), 1e-6 * torch.eye(9, dtype=torch.float64).reshape(9, 3, 3)
    latent, stretch = flow(pose, *flow.read(Hints.none(1, 3)))
    moved = flow(q.turned(pose, steps), *flow.read(Hints.none(9, 3)))[0]
    assert float(stretch) == pytest.approx(
        float((q.difference(latent, moved).flatten(1) / 1e-6).logdet()), abs=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_density_integrates_to_one_on_one_joint(seed):
    flow, random = random_flow(1, seed)
    # A grid on the 3-sphere in Hopf's coordinates, whose cells all have one volume.
    share, a, b = torch.cartesian_prod(*[(torch.arange(n, dtype=torch.float64) + 0.5) / n for n in (48, 40, 20)]).T
    a, b = 2 * torch.pi * a, torch.pi * b
    poses = torch.stack(
        [
            share.sqrt() * a.sin(),
            share.sqrt() * a.cos(),
            *((1 - share).sqrt() * f(b) for f in (torch.sin, torch.cos)),
        ],
        1,
    )
    given = (part.expand(len(poses), *part.shape[1:]) for part in flow.read(Hints.none(1, 1)))
    density = flow.log_density(poses[:, None], *given).exp()
    assert density.max() > 10 and float(density.mean()) == pytest.approx(1, abs=0.02)


def test_samples_of_the_base_follow_its_density():
    random = torch.Generator().manual_seed(0)
    drawn, everywhere = layers.draw_base((50_000,), random), uniform(random, 400_000)
    expected = (layers.log_base(everywhere).exp() * q.log(everywhere).norm(dim=-1)).mean()
    assert float(q.log(drawn).norm(dim=-1).mean()) == pytest.approx(float(expected), rel=0.03)


def test_the_moebius_map_is_the_papers():
    random = torch.Generator().manual_seed(0)
    quats, raw = uniform(random, 50), torch.randn(50, 3, generator=random, dtype=torch.float64)
    fixed, column, _ = (matrices := q.to_matrix(quats)).unbind(-1)
    omega = raw - fixed * (raw * fixed).sum(-1, keepdim=True)
    omega = 0.9 * omega / (1 + omega.square().sum(-1, keepdim=True)).sqrt()
    wanted = (1 - omega.square().sum(-1, keepdim=True)) / (column - omega).square().sum(-1, keepdim=True) * (
        column - omega
    ) - omega
    moved = q.to_matrix(layers.mobius(quats, matrices, 0, torch.nn.functional.pad(raw, (0, 1)))[0])
    torch.testing.assert_close(moved[..., :2], torch.stack([fixed, wanted], -1))


def test_kinematics_in_torch_agree_with_numpy():
    poses = uniform(torch.Generator().manual_seed(0), 5, len(HUMAN))
    wanted = joint_positions(HUMAN, roma.unitquat_to_rotmat(poses).numpy())
    torch.testing.assert_close(torch_kinematics.positions(HUMAN, poses), torch.from_numpy(wanted))


def test_hidden_joints_tell_the_flow_nothing():
    flow, hints = load_network(shipped("body-flow"), PoseFlow), Hints.none(1, len(HUMAN))
    other = hints._replace(points=torch.full_like(hints.points, torch.nan))
    torch.testing.assert_close(flow.read(hints), flow.read(other))


@pytest.mark.parametrize(("recipe", "kind"), [("flow", PoseFlow), ("motion", MotionPrior), ("timing", Timing)])
def test_each_model_trains_on_bvh_and_amass_and_resumes(recipe, kind, tmp_path, capsys):
    (tmp_path / "takes/s1").mkdir(parents=True)
    (tmp_path / "takes/walk.bvh").write_text(walk_text(30))
    amass_walk(tmp_path / "takes/s1/walk_poses.npz")
    out = tmp_path / "a.safetensors"
    command = [
        "train",
        str(tmp_path / "takes"),
        "--recipe",
        recipe,
        "--out",
        str(out),
        "--steps",
        "2",
        "--batch",
        "4",
    ]
    assert main(command) == 0 and capsys.readouterr().out.startswith("takes: 0.1 sound minutes")
    weights = out.read_bytes()
    assert main(command) == 0 and "Resuming at step 2" in capsys.readouterr().out
    assert out.read_bytes() == weights and load_network(out, kind).tree == HUMAN


def test_amass_gives_the_poses_that_bvh_does(tmp_path):
    from nrdf_blender.training.data.takes import read_performance

    (tmp_path / "a.bvh").write_text(walk_text(80))
    ours, theirs = read_performance(tmp_path / "a.bvh"), read_performance(amass_walk(tmp_path / "a.npz"))
    assert theirs.rate == 30 and q.angle(ours.poses, theirs.poses).max() < 0.01
    torch.testing.assert_close(ours.hips.diff(dim=0), theirs.hips.diff(dim=0), atol=1e-3, rtol=0)
