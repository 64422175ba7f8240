"""Makes new poses from captured ones, to cover what the sources and their rigs leave out."""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...body.hinges import BONE_DIRECTIONS, HINGES
from ...body.human import ARM, HUMAN, LEG, SIDES, SPINE, limb
from ...body.proportions import SCALED, SPREAD
from ...body.tree import JointTree
from ...geometry import quaternions as q
from ...rig.creatures import mirror_partners
from .anatomy import broken_joints, hinged, mirrored, within_firm_limits

_X, _Y, _Z = torch.eye(3)
_TRUNK = [HUMAN.index(name) for name in (*SPINE, "neck", "head")]
# Rigs disagree on what is neutral by about this many degrees, and capture leaves some joints still.
_NEUTRAL_SPREAD = {"hip": 4, "ankle": 7, "foot": 6, "spine1": 4, "neck": 6, "head": 6, "collar": 5, "wrist": 9}
# Everyday arms that mocap lacks: where a left upper arm and forearm point, as (outward, up, forward).
_REACHES = (
    ((0.2, -0.9, -0.35), (-0.75, -0.6, -0.15)),  # hands clasped behind
    ((0.35, -0.7, -0.6), (-0.95, -0.1, -0.2)),  # in the small of the back
    ((0.25, -0.8, -0.55), (-0.85, 0.45, 0)),  # up the back
    ((0.8, 0.55, 0.1), (-0.9, 0.3, -0.3)),  # behind the head
    ((0.25, 0.95, 0.2), (-0.4, -0.5, -0.75)),  # down the back
    ((0.9, 0.1, -0.2), (0, 0.75, -0.65)),  # about to throw
    ((-0.4, -0.2, 0.9), (-0.8, 0.2, -0.55)),  # on the other shoulder
)
_REACH_NOISE = 0.13  # on each coordinate of those directions
_MIN_ELBOW_COSINE = -0.8  # an elbow bends no further than 143 degrees
_SIDEWAYS_PLAY = 0.1  # radians by which a shin or a forearm may be set to the side
_HINGE_PLAY = 0.2  # radians by which the plane that a knee or elbow bends in may be tilted
_COLLAR_STARTS = 0.3  # radians below the horizontal, from which a rising arm lifts its collarbone
_MIRROR = torch.tensor([1, -1, -1, 1])  # times a quaternion, gives it for the other side


class Augmenter:
    """Random changes to poses (poses, joints, 4), each made with some probability. Angles are in radians."""

    def __init__(self, tree: JointTree, poses: Tensor, random: torch.Generator) -> None:
        self.tree = tree
        self.poses = poses.clone()
        self.random = random

    def chance(self, probability: float) -> Tensor:
        return torch.rand(len(self.poses), 1, generator=self.random) < probability

    def uniform(self, low: float, high: float, probability: float) -> Tensor:
        """(poses, 1), drawn with that probability, and otherwise zero."""
        values = low + (high - low) * torch.rand(len(self.poses), 1, generator=self.random)
        return values * self.chance(probability)

    def mix(self, joints: list[int], probability: float) -> None:
        """Take some joints from other poses."""
        others = self.poses[:, joints][torch.randperm(len(self.poses), generator=self.random)]
        self.poses[:, joints] = torch.where(self.chance(probability)[..., None], others, self.poses[:, joints])

    def blend(self, joints: list[int], low: float, high: float, probability: float) -> None:
        """Move some joints a fraction of the way toward another pose, or away from it if that is negative."""
        rotations = self.poses[:, joints]
        others = rotations[torch.randperm(len(rotations), generator=self.random)]
        joint_factors = torch.rand(len(rotations), len(joints), 1, generator=self.random) + 0.5
        fractions = self.uniform(low, high, probability)[..., None]
        self.poses[:, joints] = q.turned(rotations, q.difference(rotations, others) * joint_factors * fractions)

    def shift_to_parent(self, joint: int, rotvecs: Tensor) -> None:
        """Rotate a joint's parent and rotate the joint back, so that it stays as it was in the world."""
        parent = self.tree.parents[joint]
        self.poses[:, parent] = q.turned(self.poses[:, parent], rotvecs)
        for child in self.tree.children(parent):
            self.poses[:, child] = q.product(q.exp(-rotvecs), self.poses[:, child])

    def exaggerate(self, joints: list[int], limit: float, probability: float) -> None:
        extra = self.uniform(0, limit, probability)[..., None]
        self.poses[:, joints] = q.exp(q.log(self.poses[:, joints]) * (1 + extra))

    def nudge(self, joint: int, limit: float, probability: float) -> None:
        axis = normalize(torch.randn(len(self.poses), 3, generator=self.random), dim=-1)
        self.poses[:, joint] = q.turned(self.poses[:, joint], axis * self.uniform(0, limit, probability))


class _HumanAugmenter(Augmenter):
    def reach(self, side: str, probability: float) -> None:
        shoulder, elbow, _ = limb(side, ARM)
        rows = self.chance(probability)[:, 0].nonzero()[:, 0]
        chosen = torch.randint(len(_REACHES), (len(rows),), generator=self.random)
        directions = torch.tensor(_REACHES)[chosen]
        noise = _REACH_NOISE * torch.randn(directions.shape, generator=self.random)
        upper, lower = normalize(directions + noise, dim=-1).unbind(1)

        hinge = normalize(torch.linalg.cross(lower, upper), dim=-1)
        shoulder_axes = torch.stack([upper, hinge, torch.linalg.cross(upper, hinge)], -1)
        elbow_angle = (upper * lower).sum(-1, keepdim=True).clamp(_MIN_ELBOW_COSINE, 1).acos()
        self.poses[rows, shoulder] = q.nearest_to_matrix(shoulder_axes)
        self.poses[rows, elbow] = q.exp(-_Y * elbow_angle)
        if side == "right":
            self.poses[rows, shoulder] *= _MIRROR
            self.poses[rows, elbow] *= _MIRROR

    def hinge_tilt(self, elbow: int) -> Tensor:
        """(poses, 1): how far the upper arm would have to twist, for the elbow to bend about its own hinge."""
        hinge = q.swing_twist(self.poses[:, elbow], _X)[0]
        return torch.atan2(-hinge[:, 2:] * hinge[:, 1:2].sign(), hinge[:, 1:2].abs() + 0.1)

    def arm(self, side: str) -> None:
        collar, shoulder, elbow, wrist = limb(side, ("collar", *ARM))
        self.mix([collar, shoulder, elbow, wrist], 0.15)
        self.mix([wrist], 0.3)
        self.exaggerate([shoulder, elbow], 0.2, 0.15)
        self.exaggerate([wrist], 0.6, 0.2)
        self.nudge(shoulder, 0.5, 0.1)
        self.nudge(wrist, 0.8, 0.1)
        self.reach(side, 0.04)
        # Collarbones take from none to a third of the arm's swing.
        self.shift_to_parent(shoulder, -q.log(self.poses[:, collar]) * self.uniform(0.5, 1, 0.2))
        self.shift_to_parent(shoulder, q.swing_twist(self.poses[:, shoulder], _X)[0] * self.uniform(0, 0.33, 0.35))
        # Twist sits in the upper arm, the forearm or the hand, as the rigger pleased.
        self.shift_to_parent(elbow, -_X * self.hinge_tilt(elbow) * self.uniform(0.7, 1, 0.4))
        self.shift_to_parent(elbow, _X * self.uniform(-0.9, 0.9, 0.2))
        self.shift_to_parent(
            wrist, _X * q.swing_twist(self.poses[:, wrist], _X)[1][:, None] * self.uniform(0, 1, 0.3)
        )
        self.shift_to_parent(
            wrist, -_X * q.swing_twist(self.poses[:, elbow], _X)[1][:, None] * self.uniform(0, 1, 0.3)
        )
        self.poses[:, elbow] = q.turned(self.poses[:, elbow], _X * self.uniform(-1, 1, 0.1))

    def leg(self, side: str) -> None:
        hip, knee, ankle, foot = limb(side, (*LEG, "foot"))
        self.mix([hip, knee, ankle, foot], 0.08)
        self.mix([foot], 0.3)
        self.exaggerate([hip, knee], 0.3, 0.15)
        self.exaggerate([ankle], 0.5, 0.2)
        self.poses[:, ankle] = q.turned(self.poses[:, ankle], _X * self.uniform(0, 0.8, 0.1))  # pointed toes
        self.nudge(hip, 0.6, 0.1)
        # Many rigs leave the thigh untwisted, and turn the knee like a ball joint.
        self.shift_to_parent(knee, _Y * self.uniform(-0.55, 0.55, 0.15))
        self.poses[:, knee] = q.turned(self.poses[:, knee], _Y * self.uniform(-0.5, 0.5, 0.08))

    def trunk(self) -> None:
        self.mix(_TRUNK[3:], 0.2)
        self.exaggerate(_TRUNK[:3], 0.5, 0.2)
        self.exaggerate(_TRUNK[3:], 0.5, 0.2)
        self.poses[:, _TRUNK[4]] = q.turned(self.poses[:, _TRUNK[4]], _Y * self.uniform(-1, 1, 0.1))
        for parent, joint in ((_TRUNK[0], _TRUNK[1]), (_TRUNK[1], _TRUNK[2]), (_TRUNK[3], _TRUNK[4])):
            self.shift_to_parent(joint, q.log(self.poses[:, joint]) * self.uniform(0, 1, 0.25))
            self.shift_to_parent(joint, -q.log(self.poses[:, parent]) * self.uniform(0, 1, 0.25))

    def shift_neutrals(self) -> None:
        degrees = torch.tensor([_NEUTRAL_SPREAD.get(name.split("_")[-1], 0) for name in HUMAN.names])
        noise = torch.randn(*self.poses.shape[:2], 3, generator=self.random) * degrees[:, None] * math.pi / 180
        self.poses = q.turned(self.poses, noise * self.uniform(0.5, 1.5, 0.3)[..., None])


def augment_human(poses: Tensor, random: torch.Generator) -> Tensor:
    """One new pose for each of (poses, joints, 4). Where that is no longer human, the old one, or its mirror."""
    flip = torch.rand(len(poses), 1, 1, generator=random) < 0.5
    poses = torch.where(flip, mirrored(poses), poses)
    augmenter = _HumanAugmenter(HUMAN, poses, random)
    for side in SIDES:
        augmenter.arm(side)
        augmenter.leg(side)
    augmenter.trunk()
    augmenter.shift_neutrals()
    changed = augmenter.chance(0.8) & ~broken_joints(augmenter.poses).any(-1, keepdim=True)
    return torch.where(changed[..., None], normalize(augmenter.poses, dim=-1), poses)


def augment_for_field(poses: Tensor, random: torch.Generator) -> Tensor:
    """The same within the firm limits, so that a distance field finds a fault in what passes them."""
    augmenter = Augmenter(HUMAN, within_firm_limits(augment_human(poses, random)), random)
    for joint in HINGES:
        bone = torch.tensor(BONE_DIRECTIONS[joint]).float()
        augmenter.shift_to_parent(joint, bone * augmenter.uniform(-_HINGE_PLAY, _HINGE_PLAY, 0.9))
        aside = q.exp(_Z * augmenter.uniform(-_SIDEWAYS_PLAY, _SIDEWAYS_PLAY, 0.7))
        augmenter.poses[:, joint] = q.product(augmenter.poses[:, joint], aside)
    return augmenter.poses


def with_one_convention(poses: Tensor, random: torch.Generator) -> Tensor:
    """Elbows bend about their hinges, and most collarbones follow a raised arm, which CMU's never do."""
    augmenter = _HumanAugmenter(HUMAN, poses, random)
    for side, outward in zip(SIDES, (1, -1), strict=True):
        shoulder = limb(side, ARM)[0]
        swing = q.swing_twist(augmenter.poses[:, shoulder], _X)[0]
        raised = (outward * swing[:, 2] + _COLLAR_STARTS).clamp(min=0)
        share = torch.stack([torch.zeros_like(raised), swing[:, 1] / 2, outward * raised], 1)
        augmenter.shift_to_parent(shoulder, share * augmenter.uniform(0.15, 0.3, 0.8))
    return hinged(augmenter.poses)


def random_builds(count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
    """Proportions (count, 5), of which most are near the standard ones, and their offsets (count, joints, 3)."""
    spreads = torch.tensor(SPREAD).float() * torch.rand(count, 1, generator=random)
    proportions = spreads * torch.randn(spreads.shape, generator=random)
    scales = torch.tensordot(proportions, torch.tensor(SCALED).float(), 1).exp()
    return proportions, torch.tensor(HUMAN.offsets) * scales


def augment_any(tree: JointTree, poses: Tensor, random: torch.Generator) -> Tensor:
    """The same with no anatomy to go by: poses are mirrored, and their branches blended, mixed and exaggerated."""
    augmenter = Augmenter(tree, poses, random)
    partners = mirror_partners(tree)
    if partners:
        flip = augmenter.chance(0.5)[..., None]
        augmenter.poses = torch.where(flip, poses[:, partners] * _MIRROR, poses)
    for branch in tree.branches:
        augmenter.mix(branch, probability=0.4)
        for _ in range(2):
            augmenter.blend(branch, -0.2, 0.6, probability=0.35)
        for joint in branch:
            augmenter.mix([joint], probability=0.1)
            max_angle = 0.6 if joint == branch[0] else 0.25
            augmenter.nudge(joint, max_angle, probability=0.3)
    changed = augmenter.chance(0.85)
    return torch.where(changed[..., None], normalize(augmenter.poses, dim=-1), poses)
