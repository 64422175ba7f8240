"""A small network that predicts a human's whole pose from where any few of its joints are."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from ..body.human import HUMAN, LIMBS
from ..body.proportions import SPREAD
from ..body.tree import JointTree
from ..geometry import quaternions as q
from .network import Dense, Network, Residual

CHEST, HEAD = HUMAN.index("spine3"), HUMAN.index("head")
# The joints whose positions it can be told, and those whose rotations. Rigs put the pelvis and the chest anywhere,
# so their positions are the points between the hips and between the shoulders.
PLACED = [0, CHEST, HEAD, *(joint for chain in LIMBS[:2] for joint in chain[1:]), *LIMBS[2], *LIMBS[3]]
TURNED = [0, CHEST, HEAD, *(chain[2] for chain in LIMBS)]
_MIRRORED_POINT, _MIRRORED_QUAT = (-1, 1, 1), (1, -1, -1, 1)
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


def _view(cues: Cues, origin: Tensor, axes: Tensor) -> Tensor:
    """The cues as seen from (poses, 1, 3) and (poses, 1, 4). Nothing that is unknown has any effect."""
    into = q.inverse(axes)
    points = q.rotate(into, cues.points[:, PLACED] - origin)
    rotations = q.to_six(q.product(into, cues.rotations[:, TURNED]))
    points = torch.where(cues.has_point[:, PLACED, None], _POINT_SCALE * points, 0)
    rotations = torch.where(cues.has_rotation[:, TURNED, None], rotations, 0)
    return torch.cat([points.flatten(1), rotations.flatten(1)], 1)


def _features(cues: Cues) -> Tensor:
    """The cues in the world, and also from the pelvis and the chest if those are known: limbs hang on them."""
    known = cues.has_point[:, PLACED, None]
    centre = torch.where(known, cues.points[:, PLACED], 0).sum(1) / known.sum(1).clamp(min=1)
    views = [_view(cues, centre[:, None], q.exp(torch.zeros_like(centre[:, None])))]
    for joint in (0, CHEST):
        is_known = cues.has_point[:, joint, None] & cues.has_rotation[:, joint, None]
        view = _view(cues, cues.points[:, joint, None], cues.rotations[:, joint, None])
        views.append(torch.where(is_known, view, 0))
    flags = [cues.has_point[:, PLACED], cues.has_rotation[:, TURNED]]
    return torch.cat([*views, *flags, _PROPORTION_SCALE * cues.proportions], 1)


def _mirrored(cues: Cues) -> Cues:
    other = HUMAN.opposites
    return Cues(
        points=cues.points[:, other] * cues.points.new_tensor(_MIRRORED_POINT),
        has_point=cues.has_point[:, other],
        rotations=cues.rotations[:, other] * cues.rotations.new_tensor(_MIRRORED_QUAT),
        has_rotation=cues.has_rotation[:, other],
        proportions=cues.proportions,
    )


class PostureNetwork(Network):
    def __init__(self, tree: JointTree, width: int = 256) -> None:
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
        outputs = _OUTPUT_SCALE * self.layers(_features(cues)).unflatten(1, (-1, 4))
        return normalize(outputs + outputs.new_tensor([0, 0, 0, 1]), dim=-1)

    def symmetric(self, cues: Cues) -> Tensor:
        """The mean of its answer and of that to the mirror image, so that left and right behave alike."""
        both = Cues(*(torch.cat(pair) for pair in zip(cues, _mirrored(cues), strict=True)))
        poses, mirrored = self(both).chunk(2)
        mirrored = mirrored[:, HUMAN.opposites] * poses.new_tensor(_MIRRORED_QUAT)
        return normalize(poses + mirrored * (poses * mirrored).sum(-1, keepdim=True).sign(), dim=-1)
