"""Random humanoids: any names, rolls, proportions and rest pose, with extra and missing bones."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from nrdf_blender.geometry.matrices import transform
from nrdf_blender.rig.skeleton import Skeleton

MIXAMO = {"pelvis": "Hips", "spine1": "Spine", "spine2": "Spine1", "spine3": "Spine2", "neck": "Neck",
          "head": "Head",
          "collar": "Shoulder", "shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand", "hip": "UpLeg",
          "knee": "Leg",
          "ankle": "Foot", "foot": "ToeBase"}  # fmt: skip


def mixamo_name(joint, prefix="mixamorig:"):
    side, _, part = joint.rpartition("_")
    return prefix + side.title() + MIXAMO[part]


@dataclass
class Humanoid:
    skeleton: Skeleton
    truth: dict[str, str]  # the bones that the joints must get


class Builder:
    """Y-up, facing +Z, in metres."""

    def __init__(self):
        self.labels, self.parents, self.heads, self.tips = [], [], [], []

    def add(self, label, parent, head, tip):
        self.labels.append(label)
        self.parents.append(parent)
        self.heads.append(np.array(head, float))
        self.tips.append(np.array(tip, float))
        return len(self.labels) - 1

    def chain(self, label, parent, start, end, count):
        """Returns its last bone. The first one has the label."""
        points = np.linspace(start, end, count + 1)
        for index in range(count):
            parent = self.add(f"{label}.{index}" if index else label, parent, points[index], points[index + 1])
        return parent

    def skeleton(self, names, axes, space):
        """`axes` gives each bone its own, and `space` moves the whole rig."""
        rest = space @ transform(axes, np.array(self.heads))
        scale = np.linalg.norm(space[:3, 0])
        rest[:, :3, :3] /= scale
        tails = scale * np.einsum("bij,bi->bj", axes, np.array(self.tips) - self.heads)
        return Skeleton(tuple(names), tuple(self.parents), rest, tails)


def build(random, drop=None, plain=False):
    """`plain` gives exactly the 22 joints, and `drop` is how far the arms hang, in degrees."""

    def maybe(chance):
        return not plain and random.random() < chance

    def vary(size, share=0.15):
        return size * random.uniform(1 - share, 1 + share)

    rig, up, front = Builder(), np.array([0, 1.0, 0]), np.array([0, 0, 1.0])
    thigh, torso, arm, wide = vary(0.42), vary(0.5), vary(0.28), vary(0.18)
    shin, forearm, hips = thigh * vary(1, 0.08), arm * vary(0.92, 0.1), vary(0.09)
    lower = np.radians(random.choice([0, 40, 85]) if drop is None else drop)
    base = (thigh + shin + 0.08) * up
    root = rig.add("root", -1, (0, 0, 0), (0, 0, 0.2)) if maybe(0.5) else -1
    pelvis = rig.add("pelvis", root, base + 0.05 * up, base + 0.12 * up)
    count = 3 if plain else random.integers(1, 8)
    chest = rig.chain("spine1", pelvis, base + 0.12 * up, base + (torso - 0.02) * up, count)
    if plain:
        rig.labels[-2:] = ["spine2", "spine3"]
    if not maybe(0.1):
        top = base + torso * up
        neck = chest if maybe(0.15) else rig.chain("neck", chest, top + 0.04 * up, top + 0.15 * up, 1 + maybe(0.3))
        head = rig.add("head", neck, top + 0.15 * up, top + 0.35 * up)
        for side in (1, -1) if maybe(0.4) else ():
            rig.add("eye", head, top + (0.03 * side, 0.23, 0.08), top + (0.03 * side, 0.23, 0.1))
        for side in (1, -1) if maybe(0.3) else ():
            rig.chain("hair", head, top + (0.07 * side, 0.3, -0.06), top + (0.12 * side, -0.2, -0.15), 6)
    twist, collars, hands, toes = 1 + maybe(0.3), not maybe(0.15), not maybe(0.15), not maybe(0.2)
    fingers, leaf_twist, skirt = maybe(0.5), maybe(0.2), maybe(0.25)
    for side, sign in (("left", 1), ("right", -1)):
        out = np.array([sign, 0, 0.0])
        along, shoulder = np.cos(lower) * out - np.sin(lower) * up, base + torso * up + wide * out
        above = rig.add(f"{side}_collar", chest, shoulder - 0.8 * wide * out, shoulder) if collars else chest
        elbow = shoulder + arm * along - 0.01 * front
        wrist = elbow + forearm * along + 0.01 * front
        above = rig.chain(f"{side}_shoulder", above, shoulder, elbow, twist)
        above = rig.chain(f"{side}_elbow", above, elbow, wrist, twist if hands else 1)
        if leaf_twist and hands:
            rig.add("twist", above, wrist - 0.08 * along, wrist)
        if hands:
            hand = rig.add(f"{side}_wrist", above, wrist, wrist + 0.09 * along)
            for finger in np.linspace(-0.04, 0.04, 5) if fingers else ():
                rig.chain(
                    "finger", hand, wrist + 0.09 * along + finger * front, wrist + 0.18 * along + finger * front, 3
                )
        hip = base + hips * out
        knee, ankle = hip - thigh * up + 0.025 * front, hip - (thigh + shin) * up
        above = rig.chain(f"{side}_knee", rig.chain(f"{side}_hip", pelvis, hip, knee, twist), knee, ankle, twist)
        foot = rig.add(f"{side}_ankle", above, ankle, ankle + (0, -0.06, 0.13))
        if toes:
            rig.add(f"{side}_foot", foot, ankle + (0, -0.06, 0.13), ankle + (0, -0.06, 0.19))
        for depth in (-0.12, 0.12) if skirt else ():
            rig.chain("skirt", pelvis, hip + depth * front, hip + 0.1 * out - 0.5 * up + 2 * depth * front, 3)
    if maybe(0.2):
        rig.chain("tail", pelvis, base - 0.1 * front, base - 0.8 * front - 0.3 * up, 6)
    hangs = random.choice(["cape", "twin tails", "dress"]) if maybe(0.4) else None
    links, top, drop = random.integers(4, 9), base + torso * up, vary(0.85, 0.25)
    for out in (np.array([1.0, 0, 0]), np.array([-1.0, 0, 0])):
        if hangs == "cape":
            start = top + 0.14 * out - 0.12 * front
            rig.chain("cape", chest, start, start + 0.1 * out - 0.15 * front - drop * up, links)
        elif hangs == "twin tails" and "head" in rig.labels:
            start = top + 0.3 * up + 0.12 * out - 0.05 * front
            rig.chain("hair", rig.labels.index("head"), start, start + 0.2 * out - drop * up, links)
        elif hangs == "dress":
            rig.chain("dress", pelvis, base + 0.08 * up + 0.16 * out, 0.05 * up + 0.35 * out, links)
    return rig


def random_humanoid(seed):
    random = np.random.default_rng(seed)
    rig = build(random)
    naming = random.choice(["none", "mixamo", "smpl"])
    names = [f"Bone.{number:03}" for number in random.permutation(len(rig.labels))]
    truth = {}
    for bone, label in enumerate(rig.labels):
        if label.rpartition("_")[2] in MIXAMO:
            prefix = "mixamorig7:"
            names[bone] = {"none": names[bone], "mixamo": mixamo_name(label, prefix), "smpl": label.upper()}[
                naming
            ]
            if not label.startswith("spine"):
                truth[label] = names[bone]
    space = transform(
        Rotation.random(random_state=seed).as_matrix() * 10.0 ** random.uniform(-2, 2), random.normal(size=3)
    )
    return Humanoid(rig.skeleton(names, Rotation.random(len(names), random_state=seed).as_matrix(), space), truth)
