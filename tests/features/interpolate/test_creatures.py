import bpy
import numpy as np
import pytest
from mathutils import Vector

from creatures import add_skin, bend_of, dog_skeleton
from helpers import make_armature, points, reports, turn
from meshes import Body

PAWS = [f"{end}3.{side}" for end in ("hind", "fore") for side in "LR"]


@pytest.fixture
def dog(blender):
    dog = make_armature(dog_skeleton(), "Dog")
    bpy.ops.nrdf.use_prior(name="Quadruped")
    return dog


def key(dog, frame):
    for bone in dog.pose.bones:
        bone.keyframe_insert("rotation_quaternion", frame=frame)
    dog.pose.bones["hips"].keyframe_insert("location", frame=frame)


def shift(dog, offset):
    hips = dog.pose.bones["hips"]
    hips.location = hips.bone.matrix_local.to_3x3().inverted() @ Vector(offset)


def each_frame(frames, look):
    return np.array([bpy.context.scene.frame_set(frame) or look() for frame in frames])


def slide(dog, frames):
    return np.linalg.norm(np.ptp(each_frame(frames, lambda: points(dog, PAWS)), axis=0), axis=1).max()


def test_paws_stay_planted_while_the_body_rocks_between_keys(dog):
    rest = points(dog, PAWS)
    for frame, degrees in ((1, -22), (21, 22)):
        for bone in dog.pose.bones:
            bone.matrix_basis.identity()
        for paw in PAWS:  # a parallelogram: each leg leans sideways, and each paw stays level
            turn(dog, paw.replace("3", "0"), (0, 1, 0), degrees)
            turn(dog, paw, (0, 1, 0), -degrees)
        shift(dog, (rest - points(dog, PAWS)).mean(0))
        key(dog, frame)
    assert slide(dog, range(1, 22)) > 0.03
    bpy.ops.nrdf.interpolate_keys()
    assert slide(dog, range(1, 22)) < 0.003
    assert each_frame(range(1, 22), lambda: bend_of(dog)).min() > 15


def test_clean_locks_paws_that_skate(dog):
    for frame in range(1, 49):
        shift(dog, (0.012 * np.sin(frame / 4), 0, 0))
        key(dog, frame)
    before = slide(dog, range(1, 49))
    bpy.ops.nrdf.clean_mocap()
    assert slide(dog, range(1, 49)) < 0.3 * before and {repair.kind for repair in dog.nrdf.repairs} == {"skate"}


@pytest.mark.parametrize("tool", ["interpolate_keys", "clean_mocap"])
def test_a_leg_goes_round_the_other(dog, tool):
    add_skin(dog)
    body = Body(dog)
    for frame in (1, 25) if tool == "interpolate_keys" else range(1, 26):
        dog.pose.bones["fore0.L"].matrix_basis.identity()
        turn(dog, "fore0.L", (0, 1, 0), 20)
        turn(dog, "fore0.L", (1, 0, 0), (frame - 13) * 2.5)
        key(dog, frame)

    def crossed():
        return body.crosses(["fore2.L", "fore3.L"], [f"fore{n}.R" for n in range(4)])

    assert each_frame(range(1, 26), crossed).sum() > 2
    getattr(bpy.ops.nrdf, tool)()
    assert not each_frame(range(1, 26), crossed).any()
    path = each_frame(range(1, 26), lambda: points(dog, ["fore3.L"])[0])
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() < 0.06


def test_a_creature_takes_its_gait_from_a_cycle_on_the_spot(dog, capfd):
    for frame in range(1, 26):
        for bone in dog.pose.bones:
            bone.matrix_basis.identity()
        for paw, phase in zip(PAWS, (0, np.pi, np.pi, 0), strict=True):
            angle = 2 * np.pi * (frame - 1) / 24 + phase
            lift = max(0, -np.cos(angle)) * (1 if "hind" in paw else -1)  # an elbow folds the other way
            turn(dog, paw.replace("3", "0"), (1, 0, 0), 18 * np.sin(angle) - 30 * lift)
            turn(dog, paw.replace("3", "1"), (1, 0, 0), 60 * lift)
        key(dog, frame)
    dog.animation_data.action.name, dog.animation_data.action.use_fake_user = "Trot", True
    dog.animation_data_clear()
    for bone in dog.pose.bones:
        bone.matrix_basis.identity()
    key(dog, 1)
    shift(dog, (0, -2, 0))
    key(dog, 97)

    def planted():
        paws = each_frame(range(20, 78), lambda: points(dog, PAWS))
        return (np.linalg.norm(np.diff(paws, axis=0), axis=-1).min(1) < 0.005).mean()

    bpy.ops.nrdf.interpolate_keys()
    assert "name one in Style" in reports(capfd) and planted() < 0.1
    bpy.ops.nrdf.interpolate_keys(style="Trot")
    assert planted() > 0.7
