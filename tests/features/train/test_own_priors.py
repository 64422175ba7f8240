import json
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest

from animating import animate
from creatures import bend_of, dog_skeleton, make_dog, skeleton_of
from helpers import changed, channels, flexion, make_armature, points, reports, turn
from meshes import add_obstacle, add_target, distance, drag_to
from nrdf_blender.body.hand import HAND
from nrdf_blender.body.quadruped import QUADRUPED
from nrdf_blender.errors import NrdfError
from nrdf_blender.features.train import training
from nrdf_blender.geometry.matrices import Z, degrees_apart
from nrdf_blender.rig.creatures import fit_tree, mirror_partners
from nrdf_blender.scene import library
from nrdf_blender.scene.character.creatures import suiting
from poses import broken, walking


@pytest.fixture(scope="module")
def dog_prior(add_on, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    dog = make_dog()
    bpy.ops.nrdf.train_prior(name="犬: <b>", steps=400)
    assert dog.nrdf.prior == "犬_ _b_" and "it repairs" in training.outcome
    bpy.ops.nrdf.share_prior(filepath=str(path := tmp_path_factory.mktemp("priors") / "Dog.safetensors"))
    return path


@pytest.fixture
def dog(blender, dog_prior):
    shutil.rmtree(library.folder(), ignore_errors=True)
    dog = make_dog(1)
    bpy.ops.nrdf.add_prior(filepath=str(dog_prior))
    return dog


def test_a_quadruped_is_found_by_its_shape():
    found = [fit_tree(QUADRUPED, dog_skeleton(seed), Z) for seed in (0, 1)]
    names = {QUADRUPED.names[joint]: found[0].bone_name(joint) for joint in found[0].mapped}
    assert [
        names[n] for n in ("pelvis", "head", "left_hind_middle", "right_front_upper")
    ] == "hips skull hind1.L fore0.R".split()
    assert degrees_apart(*(own.pose_of(own.skeleton.rest) for own in found)).max() < 0.01


@pytest.mark.parametrize("tree", [QUADRUPED, HAND], ids=["quadruped", "hand"])
def test_any_skeleton_is_mapped_or_refused(tree):
    for seed in range(300):
        random = np.random.default_rng(seed)
        parents = [max(0, n - int(random.choice([1, 1, 1, 1, 4, 99]))) for n in range(1, random.integers(2, 40))]
        offsets = random.normal(0, 1, (len(parents), 3)) * (random.random((len(parents), 1)) > 0.1) - (0, 0.5, 0)
        rows = [("b0", "", (0, 0, 0)), *((f"b{n + 1}", f"b{p}", offsets[n]) for n, p in enumerate(parents))]
        try:
            found = fit_tree(tree, skeleton := skeleton_of(rows), Z)
        except NrdfError:
            continue
        assert np.isfinite(found.pose_of(skeleton.rest)).all() and len(
            {found.bones[j] for j in found.mapped}
        ) == len(found.mapped)


@pytest.mark.parametrize("name", ["Dog", "Quadruped"])
def test_snap_repairs_a_reversed_leg_and_nothing_else(dog, name):
    bpy.ops.nrdf.use_prior(name=name)
    dog.animation_data_clear()
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="SELECT")
    bpy.ops.pose.transforms_clear()
    sound = bend_of(dog)
    turn(dog, "hind1.L", (1, 0, 0), -2 * sound)
    before = channels(dog)
    bpy.ops.nrdf.snap_pose()
    assert bend_of(dog) > -5 and sound > 40 and changed(before, dog) == {"hind1.L"}


def test_every_tool_works_on_a_creature(dog, capfd):
    assert mirror_partners(library.header_of(library.path_of("Dog")).tree)
    bpy.ops.nrdf.interpolate_keys()
    assert "Keyed 30 in-betweens" in reports(capfd)
    bpy.context.scene.frame_set(10)
    turn(dog, "hind1.L", (1, 0, 0), -110)
    dog.pose.bones["hind1.L"].keyframe_insert("rotation_quaternion")
    assert bend_of(dog) < -20
    bpy.ops.nrdf.clean_mocap()
    bpy.context.scene.frame_set(10)
    assert bend_of(dog) > 20
    before = channels(dog)
    bpy.ops.nrdf.generate_gallery(count=2)
    bpy.ops.nrdf.generate_pose(seed=3)
    assert len(changed(before, dog)) > 12 and bend_of(dog) > 15
    with pytest.raises(RuntimeError, match="This tool is for humans"):
        bpy.ops.nrdf.suggest_pose()


def test_a_paw_follows_its_target_and_stops_at_a_wall(dog):
    target, before = add_target(dog, "fore3.L"), channels(dog)
    start = np.array(target.location)
    drag_to(target, start + (0, -0.1, 0.08))
    bpy.ops.nrdf.reach()
    assert distance(dog, "fore3.L", target) < 0.01 and all(n.startswith("fore") for n in changed(before, dog))
    add_obstacle(dog, start + (0, -0.72, -0.2), (1, 0.5, 0.5))
    drag_to(target, start + (0, -0.3, 0.12))
    assert (
        points(dog, ["fore3.L", "fore4.L"])[:, 1].min() > start[1] - 0.22
        and distance(dog, "fore3.L", target) > 0.05
    )


def test_a_prior_is_offered_remembered_and_missed(dog, tmp_path):
    other = make_armature(dog_skeleton(5), "Other")
    assert suiting(other) == ["Dog", "Quadruped"]
    with pytest.raises(RuntimeError, match='The prior "Dog" suits it'):
        bpy.ops.nrdf.snap_pose()
    bpy.ops.nrdf.use_prior(name="Dog")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.nrdf.remove_prior(name="Dog")
    assert (library.folder() / "removed/Dog.safetensors").exists() and not other.nrdf.prior
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    with pytest.raises(RuntimeError, match='The prior "Dog" is not in your library'):
        bpy.ops.nrdf.snap_pose()


def newer(data):
    return data.replace(
        json.dumps('"format_version": 1')[1:-1].encode(), json.dumps('"format_version": 9')[1:-1].encode()
    )


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (newer, "newer version"),
        (lambda d: d[:-99], "damaged"),
        (lambda d: d[:-9] + bytes(9), "damaged"),
        (lambda _: b"x", "damaged"),
    ],
)
def test_a_bad_file_is_not_added(dog, dog_prior, tmp_path, damage, cause):
    (tmp_path / "Bad.safetensors").write_bytes(damage(dog_prior.read_bytes()))
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.nrdf.add_prior(filepath=str(tmp_path / "Bad.safetensors"))
    assert list(library.own_priors()) == ["Dog"]


def test_the_wrong_skeleton_and_too_few_poses_get_a_message(dog):
    bpy.ops.nrdf.add_mannequin()
    with pytest.raises(RuntimeError, match="another skeleton: it has no bone hips"):
        bpy.ops.nrdf.use_prior(name="Dog")
    animate(bpy.context.object, np.array([walking(1), walking(2)]))
    with pytest.raises(RuntimeError, match="Too few distinct poses to train on: 2"):
        bpy.ops.nrdf.train_prior(actions=[{"name": "Take", "use": True}])
    assert training.running is None


def test_a_cancelled_or_killed_training_leaves_the_earlier_prior(dog, dog_prior):
    bpy.ops.nrdf.train_prior(name="Dog", wait=False)
    run = training.running
    bpy.ops.nrdf.cancel_training()
    assert run.process.poll() is not None and not Path(run.work).exists()
    bpy.ops.nrdf.train_prior(name="Dog", wait=False)
    training.running.process.kill()
    with pytest.raises(NrdfError, match="it was killed"):
        training.wait()
    assert library.path_of("Dog").read_bytes() == dog_prior.read_bytes()


def test_a_humanoid_learns_a_cartoons_range_and_keeps_the_rest(mannequin):
    poses = [broken(walking(0.3 * frame), "left_knee", (-100, 0, 0)) for frame in range(60)]
    animate(mannequin, np.array(poses))
    bpy.ops.nrdf.train_prior(steps=200)
    bpy.context.scene.frame_set(10)
    turn(mannequin, "head", (0, 0, 1), 170)
    knee = flexion(mannequin)
    before = channels(mannequin)
    bpy.ops.nrdf.snap_pose(remove_intersections=False)
    assert knee < -50 and "head" in changed(before, mannequin) <= {"head", "neck"}
