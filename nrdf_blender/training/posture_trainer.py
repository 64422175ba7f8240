"""Trains the posture network on captured poses, of which it is told a random few joints."""

import torch
from torch import Tensor

from ..body import torch_kinematics
from ..body.human import HUMAN, LIMBS, SPINE, part
from ..geometry import quaternions as q
from ..priors.network import Dense, dense_layers
from ..priors.posture import CHEST, HEAD, TURNED, Cues, PostureNetwork
from .data.augmentation import augment_human, random_builds, with_one_convention
from .data.motions import Motions, from_hips
from .loop import Loop, Settings

_SHOULDERS, _ELBOWS = ([chain[index] for chain in LIMBS[2:]] for index in range(2))
_TRUNK = [0, *map(HUMAN.index, SPINE), *(HUMAN.parents[shoulder] for shoulder in _SHOULDERS)]
_AUGMENTED_FRACTION = 0.2
_POOL, _VALIDATION_POSES = 700_000, 4000
# The shares of the samples in which the pelvis is given; the chest as well; and beside those only one limb.
_WITH_PELVIS, _WITH_CHEST, _WITH_ONE_LIMB = 0.5, 0.4, 0.15
_WITH_HANDLES = 0.18  # the share in which the pelvis, the head, the hands and the feet are placed
_JOINTS = torch.arange(len(HUMAN))
_HANDLES = torch.isin(_JOINTS, torch.tensor([0, HEAD, *(chain[2] for chain in LIMBS)]))
_ON_LIMB = torch.stack([torch.isin(_JOINTS, torch.tensor(chain)) for chain in LIMBS])
# How often each part's position is given, and how often its rotation with it.
_POINT_CHANCES = {"pelvis": 0.4, "head": 0.35, "ankle": 0.88, "knee": 0.1, "wrist": 0.65, "elbow": 0.12}
_ROTATION_CHANCES = {"pelvis": 0.2, "head": 0.3, "ankle": 0.5, "wrist": 0.25}
_HEADING_SPREAD = 0.3  # radians by which a pose faces another way than the one that it started from
_HEAD_SPREAD = 0.015  # metres by which rigs disagree on where the head's joint is
_LOCAL_LEVER, _END_LEVER = 0.06, 0.03  # metres that a radian counts for: on a parent, and of an end in the world
_SMOOTHING = 1e-5  # keeps the gradient of a length finite


def _by_joint(chances: dict[str, float]) -> Tensor:
    return torch.tensor([chances.get(part(name), 0) for name in HUMAN.names])


def _masks(count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
    """Which positions are given, and which rotations: each (poses, joints)."""
    point_lots, rotation_lots = torch.rand(2, count, len(HUMAN), generator=random)
    trunk_lots = torch.rand(count, 1, generator=random)
    has_point = point_lots < _by_joint(_POINT_CHANCES)
    has_rotation = has_point & (rotation_lots < _by_joint(_ROTATION_CHANCES))
    has_point |= (trunk_lots > 1 - _WITH_HANDLES) & _HANDLES
    own_limb = _ON_LIMB[torch.randint(len(LIMBS), (count,), generator=random)]
    has_point &= own_limb | (trunk_lots > _WITH_ONE_LIMB)
    has_rotation &= has_point
    has_point[:, [0]] |= trunk_lots < _WITH_PELVIS
    has_rotation[:, [0]] |= trunk_lots < _WITH_PELVIS
    has_point[:, [CHEST, *_SHOULDERS]] = trunk_lots < _WITH_CHEST
    has_rotation[:, [CHEST]] = trunk_lots < _WITH_CHEST
    return has_point, has_rotation


def _angles(first: Tensor, second: Tensor) -> Tensor:
    """About the angle in radians between quaternions, with a finite gradient."""
    return 2 * (1 + _SMOOTHING - (first * second).sum(-1).square()).sqrt()


class PostureTrainer(Loop):
    weight_decay = 0.1
    figure = "held-out elbows are {:.1f} cm off, given the trunk and the hand"

    def __init__(self, motions: Motions, settings: Settings, device: torch.device) -> None:
        self.posture = PostureNetwork(HUMAN, settings.width or PostureNetwork.WIDTH)
        super().__init__(self.posture, motions.fingerprint, settings, device)
        self.poses = self._draw(motions, False, min(_POOL, 20 * len(motions.poses)))
        self.held_out = self._draw(motions, True, _VALIDATION_POSES)

    def hidden_layers(self) -> list[Dense]:
        return dense_layers(self.posture)[1:-1]

    def _draw(self, motions: Motions, aside: bool, count: int) -> Tensor:
        random = self.random(0, aside)
        poses = motions.still_poses(count, aside, random)[0]
        if not aside:
            augmented = int(_AUGMENTED_FRACTION * count)
            poses[:augmented] = augment_human(poses[:augmented], random)
        return with_one_convention(poses, random)

    def _errors(self, poses: Tensor, random: torch.Generator) -> tuple[Cues, Tensor, Tensor]:
        """The cues that were drawn, each joint's distance from the truth, and the rotations' error as metres."""
        count = len(poses)
        poses = poses.clone()
        poses[:, 0] = q.product(q.about_y(_HEADING_SPREAD * torch.randn(count, generator=random)), poses[:, 0])
        proportions, offsets = random_builds(count, random)
        points = from_hips(poses, offsets)
        rotations = torch_kinematics.to_world(HUMAN, poses)
        told = points.clone()
        told[:, CHEST] = points[:, _SHOULDERS].mean(1)
        told[:, HEAD] += _HEAD_SPREAD * torch.randn(count, 3, generator=random)
        has_point, has_rotation = _masks(count, random)
        cues = Cues(told, has_point, rotations, has_rotation, proportions)

        is_given = torch.zeros_like(has_point)
        is_given[:, _TRUNK] = has_rotation[:, [CHEST]]
        is_given[:, 0] = has_rotation[:, 0]
        device = self.posture.device
        is_given, poses, offsets, points, rotations = (
            tensor.to(device) for tensor in (is_given, poses, offsets, points, rotations)
        )
        predicted = torch.where(is_given[..., None], poses, self.posture(cues))
        distances = ((from_hips(predicted, offsets) - points).square().sum(-1) + _SMOOTHING).sqrt()
        ends = torch_kinematics.to_world(HUMAN, predicted)[:, TURNED]
        turns = (
            _LOCAL_LEVER * _angles(predicted, poses).mean()
            + _END_LEVER * _angles(ends, rotations[:, TURNED]).mean()
        )
        return cues, distances, turns

    def loss(self) -> Tensor:
        random = self.random(1, self.step)
        rows = torch.randint(len(self.poses), (self.settings.batch,), generator=random)
        _, distances, turns = self._errors(self.poses[rows], random)
        return distances.mean() + turns

    def validate(self) -> float:
        cues, distances, _ = self._errors(self.held_out, self.random(2))
        wrists = [HUMAN.children(elbow)[0] for elbow in _ELBOWS]
        asked = cues.has_point[:, [CHEST]] & cues.has_point[:, wrists] & ~cues.has_point[:, _ELBOWS]
        return 100 * float(distances[:, _ELBOWS].cpu()[asked].mean())
