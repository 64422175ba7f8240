import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from humanoids import Builder, build, mixamo_name, random_humanoid
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions, world_to_local
from nrdf_blender.formats.bvh import read_bvh
from nrdf_blender.geometry.matrices import X, degrees_apart, degrees_between, swing
from nrdf_blender.rig.binding import fit_human
from nrdf_blender.rig.mapping import NotHumanoid, map_bones
from nrdf_blender.rig.names import hint
from poses import walking


def found(skeleton, motion=None):
    bones = map_bones(skeleton, motion).bones
    return {joint: skeleton.names[bone] for joint, bone in zip(HUMAN.names, bones, strict=True) if bone >= 0}


def plain(drop=0, seed=0):
    rig = build(np.random.default_rng(0), drop, plain=True)
    return rig.skeleton(rig.labels, Rotation.random(22, random_state=seed).as_matrix(), np.eye(4))


@pytest.mark.parametrize("seeds", range(0, 300, 30))
def test_random_humanoids_map_correctly(seeds):
    for seed in range(seeds, seeds + 30):
        humanoid = random_humanoid(seed)
        mapped = {joint: name for joint, name in found(humanoid.skeleton).items() if not joint.startswith("spine")}
        assert mapped == humanoid.truth, seed


@pytest.mark.parametrize("seed", range(20))
def test_a_pose_survives_the_way_to_any_rig_and_back(seed):
    binding = fit_human(random_humanoid(seed).skeleton)
    held = binding.pose_from_rotations(binding.rotations_for(walking()))
    assert degrees_apart(binding.pose_of(binding.posed(binding.skeleton.rest, held)), held).max() < 1e-4


@pytest.mark.parametrize("drop", [0, 45, 88])
def test_rest_pose_and_roll_do_not_matter(drop):
    binding = fit_human(plain(drop, seed=drop))
    at = binding.posed(binding.skeleton.rest, walking())[list(binding.bones), :3, 3]
    truth = joint_positions(HUMAN, walking())
    for name in ("left_elbow", "right_wrist", "left_knee", "right_ankle"):
        joint, parent = HUMAN.index(name), HUMAN.parents[HUMAN.index(name)]
        assert degrees_between(at[joint] - at[parent], truth[joint] - truth[parent]) < 0.01
    reference = fit_human(plain())
    hand, own = (
        r.rotations_for(walking())[20] @ r.skeleton.rest[r.bones[20], :3, :3].T for r in (reference, binding)
    )
    assert degrees_apart(own @ Rotation.from_euler("z", -drop, degrees=True).as_matrix(), hand) < 4


def test_a_degenerate_rest_pose_is_calibrated_from_the_motion():
    rig = build(np.random.default_rng(0), 0, plain=True)
    upright = fit_human(rig.skeleton(rig.labels, np.tile(np.eye(3), (22, 1, 1)), np.eye(4)))
    poses = np.array([walking(0.3 * frame) for frame in range(42)])
    motion = upright.posed(np.tile(upright.skeleton.rest, (42, 1, 1, 1)), poses)
    skeleton = upright.skeleton
    # Every bone lies along X at rest, as some exporters write it.
    local = world_to_local(skeleton.parents, skeleton.rest)
    aims = [local[(below or [bone])[0], :3, 3] for bone, below in enumerate(skeleton.children)]
    aims[0] = local[skeleton.names.index("spine1"), :3, 3]
    rest = local.copy()
    for bone, parent in enumerate(skeleton.parents):
        rest[bone] = (rest[parent] if parent >= 0 else np.eye(4)) @ local[bone]
        rest[bone, :3, :3] = swing(aims[bone], X)
    degenerate = dataclasses.replace(skeleton, rest=rest)
    assert found(degenerate, motion) == {name: name for name in HUMAN.names}
    hinges = [HUMAN.index(name) for name in ("left_knee", "right_knee", "left_hip", "right_hip")]
    assert degrees_apart(fit_human(degenerate, motion).pose_of(motion), poses)[:, hinges].max() < 15


def test_structure_beats_names():
    skeleton = plain()
    swapped = tuple(HUMAN.names[HUMAN.opposites[HUMAN.index(name)]] for name in skeleton.names)
    assert map_bones(dataclasses.replace(skeleton, names=swapped)).bones == map_bones(skeleton).bones


def test_thighs_under_the_spine_and_collars_under_the_neck():
    rig = build(np.random.default_rng(0), 40, plain=True)
    index = rig.labels.index
    rig.heads[0] = (rig.heads[index("left_hip")] + rig.heads[index("right_hip")]) / 2
    for side in ("left", "right"):
        rig.parents[index(f"{side}_hip")], rig.parents[index(f"{side}_collar")] = index("spine1"), index("neck")
    mapped = found(rig.skeleton(rig.labels, np.tile(np.eye(3), (22, 1, 1)), np.eye(4)))
    assert [mapped[name] for name in ("pelvis", "spine3", "neck", "head")] == ["pelvis", "spine3", "neck", "head"]


@pytest.mark.parametrize(
    ("name", "part", "side"),
    [
        ("mixamorig7:LeftForeArm", "elbow", 1), ("mixamorig_RightUpLeg", "hip", -1), ("DEF-upper_arm.L.001",
        "shoulder", 1),
        ("CC_Base_R_Calf", "knee", -1), ("J_Bip_L_LowerArm", "elbow", 1), ("Bip01 L Clavicle", "collar", 1),
        ("LEFTHAND", "wrist", 1), ("lShldr", "shoulder", 1), ("m_avg_R_Ankle", "ankle", -1),
        ("左ひじ", "elbow", 1),
    ],
)  # fmt: skip
def test_names_hint_at_parts(name, part, side):
    assert part in hint(name).parts and hint(name).side == side


def test_a_cartoons_long_foot_is_not_taken_for_its_shin():
    rig = build(np.random.default_rng(0), 0, plain=True)
    index = rig.labels.index
    for side in ("left", "right"):
        hip = rig.heads[index(f"{side}_hip")]
        for part, offset in (("knee", (0, -0.2, 0.01)), ("ankle", (0, -0.36, 0)), ("foot", (0, -0.6, 0.22))):
            rig.heads[index(f"{side}_{part}")] = hip + offset
    names = [mixamo_name(label) for label in rig.labels]
    skeleton = rig.skeleton(names, np.tile(np.eye(3), (22, 1, 1)), np.eye(4))
    bones = map_bones(skeleton).bones
    for joint in ("left_knee", "left_ankle", "right_knee"):
        assert skeleton.names[bones[HUMAN.index(joint)]] == mixamo_name(joint)


def test_a_quadruped_and_a_chain_name_the_missing_joints():
    animal, snake = Builder(), Builder()
    chest = animal.chain("spine", animal.add("hips", -1, (0, 1, 0), (0, 1, 0.2)), (0, 1, 0.2), (0, 1, 0.9), 3)
    for parent, z in ((0, 0), (chest, 0.8)):
        for x in (-0.15, 0.15):
            animal.chain("leg", parent, (x, 0.95, z), (x, 0, z), 3)
    snake.chain("body", -1, (0, 0, 0), (0, 0, 2), 30)
    for rig, cause in (
        (animal, "four legs. Joints not found: left shoulder"),
        (snake, "not found: pelvis, left hip"),
    ):
        with pytest.raises(NotHumanoid, match=cause):
            map_bones(rig.skeleton(rig.labels, np.tile(np.eye(3), (len(rig.labels), 1, 1)), np.eye(4)))


@pytest.mark.parametrize("take", ["cmu/14_02.bvh", "accad/Male1_A6_LiftBox.bvh", "quaternius/ual_sprint_loop.bvh"])
def test_real_takes_map_the_same_without_their_names(test_takes, take):
    take = read_bvh(test_takes / take)
    nameless = dataclasses.replace(take.skeleton, names=tuple(f"n{i}" for i in range(len(take.skeleton))))
    motion = take.rig_poses(slice(None, None, 5))
    assert map_bones(nameless, motion).bones == map_bones(take.skeleton, motion).bones


@pytest.mark.parametrize("face", [False, True])
def test_the_head_is_the_top_of_a_long_neck_and_not_its_face(face):
    rig = build(np.random.default_rng(0), 0, plain=True)
    upper_neck = rig.labels.index("head")
    place = rig.heads[upper_neck] + (0, 0.06, 0.01)
    head = rig.add("", upper_neck, place, place + (0, 0.2, 0))
    if face:
        holder = rig.add("", head, place, place + (0, 0.1, 0))
        for side in (0.03, -0.03):
            rig.add("", holder, place + (side, 0.08, 0.08), place + (side, 0.08, 0.1))
    names = [f"Bone.{number}" for number in range(len(rig.labels))]
    assert found(rig.skeleton(names, np.tile(np.eye(3), (len(names), 1, 1)), np.eye(4)))["head"] == names[head]


@pytest.mark.parametrize(("inner", "wrist"), [("hand", "hand"), ("forearm_twist", "finger")])
def test_names_tell_a_short_forearm_from_a_twist_bone(inner, wrist):
    rig = build(np.random.default_rng(0), 0, plain=True)
    for side in ("left", "right"):
        elbow, end = (rig.labels.index(f"{side}_{part}") for part in ("elbow", "wrist"))
        place, rig.labels[end] = 0.4 * rig.heads[elbow] + 0.6 * rig.heads[end], f"{side}_{inner}"
        rig.add(f"{side}_finger", end, rig.heads[end].copy(), 1.4 * rig.heads[end] - 0.4 * place)
        rig.heads[end] = place
    mapped = found(rig.skeleton(rig.labels, np.tile(np.eye(3), (24, 1, 1)), np.eye(4)))
    assert (mapped["left_wrist"], mapped["right_wrist"]) == (f"left_{wrist}", f"right_{wrist}")
