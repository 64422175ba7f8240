import re

import numpy as np
import pytest
import torch

from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.tree import JointTree
from nrdf_blender.cli import main
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.geometry.matrices import matrix_to_quat
from nrdf_blender.priors.contacts import ContactNetwork
from nrdf_blender.priors.weights import load_field, load_network
from nrdf_blender.solvers.pose.projection import at_distance
from nrdf_blender.training.data import labels, samplers
from nrdf_blender.training.data.anatomy import broken_joints, mirrored
from nrdf_blender.training.data.augmentation import augment_human
from nrdf_blender.training.data.corpus import Corpus, build_corpus, cached_corpus
from nrdf_blender.training.data.takes import sound_poses
from nrdf_blender.training.field_trainer import Trainer, validation_error
from nrdf_blender.training.loop import Settings
from poses import broken, bvh_text, pose_from, walk_text, walking

CPU = torch.device("cpu")
WALK = torch.tensor(matrix_to_quat(np.array([walking(0.1 * i) for i in range(64)]))).float()


def seeded():
    return torch.Generator().manual_seed(0)


@pytest.fixture
def takes(tmp_path):
    (tmp_path / "takes").mkdir()
    (tmp_path / "takes/walk.BVH").write_text(walk_text(120))
    return tmp_path / "takes"


def test_algorithm_1_lands_at_the_distance_asked_for():
    distances = torch.linspace(0, 8, len(WALK))
    samples = at_distance(WALK, distances, seeded())
    torch.testing.assert_close(2 * labels.geodesic(samples, WALK), distances, atol=1e-4, rtol=1e-4)


def test_faults_touch_only_the_chosen_joints():
    chosen = samplers.choose_joints(WALK, torch.full((len(WALK),), 2), seeded())
    moved = q.angle(samplers.faults(HUMAN, WALK, chosen, seeded()), WALK) > 0.1
    assert (chosen.sum(-1) == 2).all() and not chosen[:, 0].any() and torch.equal(moved, chosen)


def test_labels_match_a_search_of_every_pose():
    samples = at_distance(WALK, torch.ones(len(WALK)), seeded())
    found = labels.Bank(HUMAN, WALK).distance(samples, WALK, labels.geodesic)
    torch.testing.assert_close(found, labels.geodesic(samples[:, None], WALK[None]).amin(-1))


def test_a_joints_excess_is_its_angle_past_the_data():
    knee, sample = HUMAN.index("left_knee"), WALK[:1].clone()
    sample[0, knee] = q.exp(torch.deg2rad(torch.tensor([-50.0, 0, 0])))
    excess = labels.Bank(HUMAN, WALK).excess(sample, WALK[:1], torch.arange(len(HUMAN))[None] == knee)
    assert torch.rad2deg(excess[0, knee]) == pytest.approx(57, abs=1.5)  # the walk's least bend is 7
    assert excess.sum() == pytest.approx(float(excess[0, knee]), abs=1e-4)


def test_augmented_poses_are_new_and_human():
    wide = augment_human(WALK.repeat(8, 1, 1), seeded())
    assert not broken_joints(wide).any() and torch.equal(mirrored(mirrored(wide)), wide)
    collar = q.log(wide[:, HUMAN.index("left_collar")]).norm(dim=-1)
    assert (collar > 0.1).float().mean() > 0.1  # the walk's collars never move


def test_glitches_and_an_added_t_pose_are_dropped(tmp_path):
    poses = [pose_from(), *(walking(0.3 * i) for i in range(60))]
    poses[30] = broken(poses[30], "left_elbow", (0, 120, 0))
    (tmp_path / "take.bvh").write_text(bvh_text(poses))
    kept, dropped = sound_poses(tmp_path / "take.bvh")
    assert dropped["elbow past its limits"] == 1 and dropped["sudden jump, or an added T-pose"] >= 1
    assert len(kept) + dropped.total() == 61
    assert q.log(kept[:, HUMAN.index("left_shoulder")]).norm(dim=-1).min() > 1


def test_a_bad_take_is_reported_and_the_rest_are_used(takes):
    (takes / "cut.bvh").write_text(walk_text()[:500])
    corpus = build_corpus([takes], 500, 0)
    assert "skipped cut.bvh, line" in corpus.report and len(corpus.train) == 500


def test_the_cache_follows_the_takes(takes, tmp_path):
    cache = tmp_path / "corpus.safetensors"
    first, written = cached_corpus([takes], cache, 200, 0), cache.stat().st_mtime_ns
    assert torch.equal(cached_corpus([takes], cache, 200, 0).train, first.train)
    assert cache.stat().st_mtime_ns == written
    (takes / "more.bvh").write_text(walk_text(30))
    assert "150 frames" in cached_corpus([takes], cache, 200, 0).report


@pytest.mark.parametrize("recipe", ["joints", "nrdf", "pose-ndf"])
def test_a_resumed_run_equals_an_unbroken_one(recipe, tmp_path):
    whole, first, second = (
        Trainer(HUMAN, Corpus(WALK, WALK, "", "a"), Settings(recipe, 4, 8), CPU) for _ in "abc"
    )
    losses = [whole.advance() for _ in range(4)]
    assert [first.advance(), first.advance()] == losses[:2]
    first.save(tmp_path / "checkpoint")
    assert second.resume(tmp_path / "checkpoint")
    assert [second.advance(), second.advance()] == losses[2:]
    assert not Trainer(HUMAN, Corpus(WALK, WALK, "", "b"), Settings(recipe, 4, 8), CPU).resume(
        tmp_path / "checkpoint"
    )


def test_the_trainer_learns_any_tree():
    finger = JointTree(("palm", "base", "middle", "tip"), (-1, 0, 1, 2), ((0.03, 0, 0),) * 4, (10.0,) * 4)
    curl = torch.rand(500, 1, 1, generator=seeded()) * torch.tensor([0.0, 1, 1, 1])[:, None] * torch.eye(3)[2]
    corpus = Corpus(q.exp(curl), q.exp(curl), "", "")
    trainer = Trainer(finger, corpus, Settings(steps=150, batch=64), CPU)
    before = validation_error(trainer.field, corpus, "joints")
    for _ in range(150):
        trainer.advance()
    assert validation_error(trainer.field, corpus, "joints") < 0.5 * before


def test_train_command_writes_weights_and_resumes(takes, tmp_path, capsys):
    command = ["train", str(takes), "--out", str(tmp_path / "p.safetensors"), "--steps", "3", "--batch", "8"]
    assert main(command) == 0 and "damage left in held-out poses" in capsys.readouterr().out
    weights = (tmp_path / "p.safetensors").read_bytes()
    assert main(command) == 0 and "Resuming at step 3" in capsys.readouterr().out
    assert (tmp_path / "p.safetensors").read_bytes() == weights
    assert load_field(tmp_path / "p.safetensors").tree == HUMAN


def test_the_contact_network_learns_from_a_walk(takes, tmp_path, capsys):
    out = tmp_path / "c.safetensors"
    assert (
        main(["train", str(takes), "--recipe", "contacts", "--out", str(out), "--steps", "30", "--batch", "4"])
        == 0
    )
    assert float(re.search(r"([\d.]+)% of held-out heels", capsys.readouterr().out)[1]) > 70
    assert load_network(out, ContactNetwork)(torch.randn(2, 9, 22, 3)).planted.shape == (2, 8, 9)


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No .bvh files"), ("x", "expected HIERARCHY"), (walk_text(2), "Too few")]
)
def test_train_command_names_bad_input(tmp_path, capsys, content, cause):
    if content:
        (tmp_path / "a.bvh").write_text(content)
    assert main(["train", str(tmp_path), "--out", str(tmp_path / "p.safetensors")]) == 1
    assert cause in capsys.readouterr().err
