"""Makes new poses from captured ones, to cover what the sources and their rigs leave out."""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...body.human import ARM, HUMAN, LEG, SIDES, SPINE, limb
from ...body.tree import JointTree
from ...geometry import quaternions as q
from ...rig.creatures import mirror_partners
from .anatomy import broken_joints, mirrored

_X, _Y = torch.eye(3)[:2]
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


class Widener:
    def __init__(self, tree: JointTree, poses: Tensor, random: torch.Generator) -> None:
        self.tree, self.poses, self.random = tree, poses.clone(), random

    def chance(self, share: float) -> Tensor:
        return torch.rand(len(self.poses), 1, generator=self.random) < share

    def uniform(self, low: float, high: float, share: float) -> Tensor:
        """(poses, 1), drawn for a share of the poses and zero for the others."""
        return (low + (high - low) * torch.rand(len(self.poses), 1, generator=self.random)) * self.chance(share)

    def mix(self, joints: list[int], share: float) -> None:
        """Take some joints from other poses."""
        others = self.poses[:, joints][torch.randperm(len(self.poses), generator=self.random)]
        self.poses[:, joints] = torch.where(self.chance(share)[..., None], others, self.poses[:, joints])

    def hand_up(self, joint: int, rotvecs: Tensor) -> None:
        """Turn a joint's parent and turn the joint back, so that it stays as it was in the world."""
        parent = self.tree.parents[joint]
        self.poses[:, parent] = q.turned(self.poses[:, parent], rotvecs)
        for child in self.tree.children(parent):
            self.poses[:, child] = q.product(q.exp(-rotvecs), self.poses[:, child])

    def exaggerate(self, joints: list[int], most: float, share: float) -> None:
        extra = self.uniform(0, most, share)[..., None]
        self.poses[:, joints] = q.exp(q.log(self.poses[:, joints]) * (1 + extra))

    def nudge(self, joint: int, most: float, share: float) -> None:
        axis = normalize(torch.randn(len(self.poses), 3, generator=self.random), dim=-1)
        self.poses[:, joint] = q.turned(self.poses[:, joint], axis * self.uniform(0, most, share))


class _HumanWidener(Widener):
    def reach(self, side: str, share: float) -> None:
        shoulder, elbow, _ = limb(side, ARM)
        rows = self.chance(share)[:, 0].nonzero()[:, 0]
        bones = torch.tensor(_REACHES)[torch.randint(len(_REACHES), (len(rows),), generator=self.random)]
        upper, lower = normalize(bones + 0.13 * torch.randn(bones.shape, generator=self.random), dim=-1).unbind(1)
        hinge = normalize(torch.linalg.cross(lower, upper), dim=-1)
        turn = q.nearest_to_matrix(torch.stack([upper, hinge, torch.linalg.cross(upper, hinge)], -1))
        bend = q.exp(-_Y * (upper * lower).sum(-1, keepdim=True).clamp(-0.8, 1).acos())
        mirror = torch.tensor([1, 1, 1, 1] if side == "left" else [1, -1, -1, 1])
        self.poses[rows, shoulder], self.poses[rows, elbow] = turn * mirror, bend * mirror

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
        self.hand_up(shoulder, -q.log(self.poses[:, collar]) * self.uniform(0.5, 1, 0.2))
        self.hand_up(shoulder, q.swing_twist(self.poses[:, shoulder], _X)[0] * self.uniform(0, 0.33, 0.35))
        # Twist sits in the upper arm, the forearm or the hand, as the rigger pleased.
        hinge = q.swing_twist(self.poses[:, elbow], _X)[0]
        tilt = torch.atan2(-hinge[:, 2:] * hinge[:, 1:2].sign(), hinge[:, 1:2].abs() + 0.1)
        self.hand_up(elbow, -_X * tilt * self.uniform(0.7, 1, 0.4))
        self.hand_up(elbow, _X * self.uniform(-0.9, 0.9, 0.2))
        self.hand_up(wrist, _X * q.swing_twist(self.poses[:, wrist], _X)[1][:, None] * self.uniform(0, 1, 0.3))
        self.hand_up(wrist, -_X * q.swing_twist(self.poses[:, elbow], _X)[1][:, None] * self.uniform(0, 1, 0.3))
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
        self.hand_up(knee, _Y * self.uniform(-0.55, 0.55, 0.15))
        self.poses[:, knee] = q.turned(self.poses[:, knee], _Y * self.uniform(-0.5, 0.5, 0.08))

    def trunk(self) -> None:
        self.mix(_TRUNK[3:], 0.2)
        self.exaggerate(_TRUNK[:3], 0.5, 0.2)
        self.exaggerate(_TRUNK[3:], 0.5, 0.2)
        self.poses[:, _TRUNK[4]] = q.turned(self.poses[:, _TRUNK[4]], _Y * self.uniform(-1, 1, 0.1))
        for parent, joint in ((_TRUNK[0], _TRUNK[1]), (_TRUNK[1], _TRUNK[2]), (_TRUNK[3], _TRUNK[4])):
            self.hand_up(joint, q.log(self.poses[:, joint]) * self.uniform(0, 1, 0.25))
            self.hand_up(joint, -q.log(self.poses[:, parent]) * self.uniform(0, 1, 0.25))

    def shift_neutrals(self) -> None:
        degrees = torch.tensor([_NEUTRAL_SPREAD.get(name.split("_")[-1], 0) for name in HUMAN.names])
        noise = torch.randn(*self.poses.shape[:2], 3, generator=self.random) * degrees[:, None] * math.pi / 180
        self.poses = q.turned(self.poses, noise * self.uniform(0.5, 1.5, 0.3)[..., None])


def widen(poses: Tensor, random: torch.Generator) -> Tensor:
    """One new pose for each of (poses, joints, 4). Where that is no longer human, the old one, or its mirror."""
    flip = torch.rand(len(poses), 1, 1, generator=random) < 0.5
    poses = torch.where(flip, mirrored(poses), poses)
    widener = _HumanWidener(HUMAN, poses, random)
    for side in SIDES:
        widener.arm(side)
        widener.leg(side)
    widener.trunk()
    widener.shift_neutrals()
    changed = widener.chance(0.8) & ~broken_joints(widener.poses).any(-1, keepdim=True)
    return torch.where(changed[..., None], normalize(widener.poses, dim=-1), poses)


def widen_any(tree: JointTree, poses: Tensor, random: torch.Generator) -> Tensor:
    """The same with no anatomy to go by: poses are mirrored, and their branches blended, mixed and exaggerated."""
    widener = Widener(tree, poses, random)
    if partners := mirror_partners(tree):
        widener.poses = torch.where(
            widener.chance(0.5)[..., None], poses[:, partners] * torch.tensor([1, -1, -1, 1]), poses
        )
    for run in tree.branches:
        widener.mix(run, 0.4)
        for _ in range(2):  # toward another pose, or a little away from it
            own = widener.poses[:, run]
            way = q.difference(own, own[torch.randperm(len(own), generator=random)])
            each = torch.rand(len(own), len(run), 1, generator=random) + 0.5
            widener.poses[:, run] = q.turned(own, way * each * widener.uniform(-0.2, 0.6, 0.35)[..., None])
        for joint in run:
            widener.mix([joint], 0.1)
            widener.nudge(joint, 0.6 if joint == run[0] else 0.25, 0.3)
    return torch.where(widener.chance(0.85)[..., None], normalize(widener.poses, dim=-1), poses)
