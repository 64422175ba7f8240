"""Hands and animals made from numbers."""

import bpy
import numpy as np
from scipy.spatial.transform import Rotation

from helpers import make_armature, turn
from nrdf_blender.body.human import HUMAN
from nrdf_blender.geometry.matrices import Y_UP_TO_Z_UP, transform
from nrdf_blender.rig.skeleton import Skeleton, skeleton_from_offsets

KNUCKLES = {
    "index": (0.09, 0, 0.03),
    "middle": (0.095, 0, 0.01),
    "ring": (0.09, 0, -0.01),
    "pinky": (0.08, 0, -0.03),
}


def skeleton_of(rows, seed=0):
    """From (name, parent, offset), Y-up, with random rolls; it stands along Z."""
    names = [row[0] for row in rows]
    parents = tuple(names.index(row[1]) if row[1] else -1 for row in rows)
    heads = skeleton_from_offsets(tuple(names), parents, np.array([row[2] for row in rows], float)).rest[:, :3, 3]
    rolls = Rotation.random(len(names), random_state=seed).as_matrix()
    return Skeleton(tuple(names), parents, transform(rolls, heads @ Y_UP_TO_Z_UP.T), np.zeros((len(names), 3)))


def with_fingers(fingers=tuple(KNUCKLES), joints=3, palms=False, tips=True, seed=0):
    rows = [
        (n, HUMAN.names[p] if p >= 0 else "", o)
        for n, p, o in zip(HUMAN.names, HUMAN.parents, HUMAN.offsets, strict=True)
    ]
    for side, mirror in (("left", (1, 1, 1)), ("right", (-1, 1, 1))):
        for finger in (*fingers, "thumb"):
            above, start = f"{side}_wrist", np.array(KNUCKLES.get(finger, (0.025, -0.01, 0.025))) * mirror
            if palms and finger != "thumb":
                rows.append((f"{side}_{finger}0", above, 0.25 * start))
                above, start = rows[-1][0], 0.75 * start
            step = np.multiply((0.024, -0.01, 0.018) if finger == "thumb" else (0.03, 0, 0), mirror)
            for number in range(1, joints + 1 + tips):
                rows.append((f"{side}_{finger}{number}", above, start if number == 1 else step))
                above = rows[-1][0]
    return skeleton_of(rows, seed)


def curl(armature, bone, degrees):
    """Toward the palm, for a hand that is as at rest."""
    turn(armature, bone, (0, 1 if bone.startswith("left") else -1, 0), degrees)


def curl_of(armature, finger, number):
    a, b, c = (armature.pose.bones[f"{finger}{n}"].head for n in (number - 1, number, number + 1))
    return (
        np.degrees((b - a).angle(c - b))
        * np.sign((b - a).cross(c - b).y)
        * (1 if finger.startswith("left") else -1)
    )


def dog_skeleton(seed=0):
    rows = [
        ("root", "", (0, 0, 0)),
        ("hips", "root", (0, 0.6, 0)),
        ("back", "hips", (0, 0, 0.3)),
        ("ribs", "back", (0, 0, 0.3)),
    ]
    rows += [
        ("neck", "ribs", (0, 0.05, 0.1)),
        ("skull", "neck", (0, 0.15, 0.15)),
        ("snout", "skull", (0, -0.03, 0.15)),
    ]
    rows += [(f"tail{n}", f"tail{n - 1}" if n else "hips", (0, 0.02, -0.1)) for n in range(3)]
    for side, x in (("L", 0.1), ("R", -0.1)):
        rows.append((f"ear.{side}", "skull", (x / 2, 0.08, 0)))
        for end, above, zigzag in (("hind", "hips", 0.08), ("fore", "ribs", -0.06)):
            offsets = (
                (x, -0.03, 0),
                (0, -0.2, zigzag),
                (0, -0.2, -1.5 * zigzag),
                (0, -0.13, 0.02),
                (0, -0.03, 0.05),
            )
            for number, offset in enumerate(offsets):
                rows.append((f"{end}{number}.{side}", f"{end}{number - 1}.{side}" if number else above, offset))
    return skeleton_of(rows, seed)


def make_dog(actions=5):
    dog, random = make_armature(dog_skeleton(), "Dog"), np.random.default_rng(0)
    for number in range(actions):
        dog.animation_data_clear()
        for frame in range(1, 40, 6):
            for bone in dog.pose.bones:
                bone.rotation_quaternion = (1, 0, 0, 0)
            for name in (name for name in dog.pose.bones.keys() if name[:4] in ("hind", "fore", "tail", "neck")):  # noqa: SIM118
                turn(dog, name, (1, 0, 0), random.uniform(-15, 15))
                dog.pose.bones[name].keyframe_insert("rotation_quaternion", frame=frame)
        dog.animation_data.action.name, dog.animation_data.action.use_fake_user = f"Gait {number}", True
    bpy.context.scene.frame_set(1)
    return dog


def bend_of(dog, leg="hind{}.L"):
    bpy.context.view_layer.update()
    a, b, c = (dog.pose.bones[leg.format(n)].head for n in range(3))
    return np.degrees((b - a).angle(c - b)) * np.sign((b - a).cross(c - b).x)


def add_skin(dog, radius=0.025):
    """A closed rod for each bone of the legs."""
    vertices, faces, groups = [], [], {}
    for bone in (b for b in dog.data.bones if b.name[:4] in ("hind", "fore") and b.children):
        ring = radius * np.array([(np.cos(a), np.sin(a), 0) for a in np.arange(8) * np.pi / 4])
        first, rings = len(vertices), np.linspace(bone.head_local, bone.children[0].head_local, 6)
        vertices += (rings[:, None] + ring).reshape(-1, 3).tolist()
        sides = [(at + n, at + (n + 1) % 8) for at in range(first, first + 40, 8) for n in range(8)]
        faces += [(a, a + 8, b + 8, b) for a, b in sides]
        faces += [range(first, first + 8), range(first + 47, first + 39, -1)]
        groups[bone.name] = list(range(first, len(vertices)))
    skin = bpy.data.objects.new("Skin", bpy.data.meshes.new("Skin"))
    skin.data.from_pydata(vertices, [], [list(face) for face in faces])
    for name, own in groups.items():
        skin.vertex_groups.new(name=name).add(own, 1, "REPLACE")
    skin.modifiers.new("Armature", "ARMATURE").object = skin.parent = dog
    bpy.context.scene.collection.objects.link(skin)
