"""A small network that predicts a human's whole pose from where any few of its joints are."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from ..body.human import HUMAN, LIMBS
from ..body.proportions import SPREAD
from ..body.tree import JointTree
from ..geometry import quaternions as q
from .encoder import through
from .network import Dense, Network, Residual

CHEST, HEAD = HUMAN.index("spine3"), HUMAN.index("head")
# The joints whose positions it can be told, and those whose rotations. Rigs put the pelvis and the chest anywhere,
# so their positions are the points between the hips and between the shoulders.
PLACED = [0, CHEST, HEAD, *(joint for chain in LIMBS[:2] for joint in chain[1:]), *LIMBS[2], *LIMBS[3]]
TURNED = [0, CHEST, HEAD, *(chain[2] for chain in LIMBS)]
_MIRRORED_POINT, _MIRRORED_QUAT = (-1, 1, 1), (1, -1, -1, 1)
_PLACED, _TURNED, _OPPOSITES = torch.tensor(PLACED), torch.tensor(TURNED), torch.tensor(HUMAN.opposites)
_BLOCKS = 3
_VIEW_SIZE = 3 * len(PLACED) + 6 * len(TURNED)
_FEATURES = 3 * _VIEW_SIZE + len(PLACED) + len(TURNED) + len(SPREAD)
# These bring inputs and outputs to about unit size. The weights were trained with them.
_POINT_SCALE = 4  # for each metre
_PROPORTION_SCALE = 4
_OUTPUT_SCALE = 0.25


class Cues(NamedTuple):
    """What is known of some poses. Y is up, they face about +Z, and lengths are in metres of an adult."""

    points: Tensor  # (poses, joints, 3)
    has_point: Tensor  # (poses, joints)
    rotations: Tensor  # (poses, joints, 4), in the world
    has_rotation: Tensor  # (poses, joints)
    proportions: Tensor  # (poses, 5), as `proportions_of` gives them


def _features(cues: Cues) -> Tensor:
    """The cues in the world, and also from the pelvis and the chest if those are known: limbs hang on them.

    Nothing that is unknown has any effect.
    """
    points, has_point = cues.points[:, _PLACED], cues.has_point[:, _PLACED, None]
    rotations, has_rotation = q.to_matrix(cues.rotations[:, _TURNED]), cues.has_rotation[:, _TURNED, None]
    centre = torch.where(has_point, points, 0).sum(1, keepdim=True) / has_point.sum(1, keepdim=True).clamp(min=1)

    # The three views, along the second axis. The pelvis and the chest come first among the cues.
    world = torch.eye(3, device=points.device).expand(len(points), 1, 3, 3)
    axes = torch.cat([world, rotations[:, :2]], 1)
    origins = torch.cat([centre, points[:, :2]], 1)
    is_known = nn.functional.pad(has_point[:, :2] & has_rotation[:, :2], (0, 0, 1, 0), value=True)

    seen_points = _POINT_SCALE * (points[:, None] - origins[:, :, None]) @ axes
    columns = rotations[..., :2].transpose(-1, -2).flatten(1, 2)
    seen_rotations = (columns[:, None] @ axes).view(len(points), 3, -1, 6)
    seen_points = torch.where(has_point[:, None], seen_points, 0).flatten(2)
    seen_rotations = torch.where(has_rotation[:, None], seen_rotations, 0).flatten(2)
    views = torch.where(is_known, torch.cat([seen_points, seen_rotations], 2), 0)
    return torch.cat(
        [views.flatten(1), has_point[..., 0], has_rotation[..., 0], _PROPORTION_SCALE * cues.proportions], 1
    )


def _mirrored(cues: Cues) -> Cues:
    other = _OPPOSITES
    return Cues(
        points=cues.points[:, other] * cues.points.new_tensor(_MIRRORED_POINT),
        has_point=cues.has_point[:, other],
        rotations=cues.rotations[:, other] * cues.rotations.new_tensor(_MIRRORED_QUAT),
        has_rotation=cues.has_rotation[:, other],
        proportions=cues.proportions,
    )


class PostureNetwork(Network):
    WIDTH = 256

    def __init__(self, tree: JointTree, width: int = WIDTH) -> None:
        super().__init__(tree, width)
        self.layers = nn.Sequential(
            Dense(_FEATURES, width),
            *(Residual(width) for _ in range(_BLOCKS)),
            nn.LayerNorm(width),
            Dense(width, 4 * len(tree), gain=0.2),
        )

    def forward(self, cues: Cues) -> Tensor:
        """Poses (poses, joints, 4). Where the pelvis or the chest is given, only what hangs on it is of use."""
        cues = Cues(*(part.to(self.device) for part in cues))
        outputs = _OUTPUT_SCALE * through(self.layers, _features(cues)).unflatten(1, (-1, 4))
        return normalize(outputs + outputs.new_tensor([0, 0, 0, 1]), dim=-1)

    def symmetric(self, cues: Cues) -> Tensor:
        """The mean of its answer and of that to the mirror image, so that left and right behave alike."""
        both = Cues(*(torch.cat(pair) for pair in zip(cues, _mirrored(cues), strict=True)))
        poses, mirrored = self(both).chunk(2)
        mirrored = mirrored[:, _OPPOSITES] * poses.new_tensor(_MIRRORED_QUAT)
        return normalize(poses + mirrored * (poses * mirrored).sum(-1, keepdim=True).sign(), dim=-1)
