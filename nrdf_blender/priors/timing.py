"""A small direct model of the path from one key to the next, given the key on either side of them."""

import torch
from torch import Tensor, nn

from ..body import torch_kinematics
from ..body.tree import JointTree
from ..geometry import quaternions as q
from .network import Dense, Network, Residual

SHORTEST = 0.1  # seconds between two keys that it has seen
LONGEST = 1.5
_WAVES = 4
_BLOCKS = 3
_JOINT_FEATURES = 27  # a 6D rotation, a position, and a rotation and a displacement over each of three steps
_MAX_STEP_STRETCH = 2  # times; a short neighbouring step is scaled up to the middle one's span by at most this
# How much the three steps add to the first two waves, to give nearly a Catmull-Rom spline.
_SPLINE_MIX = ((1 / 16, 0, -1 / 16), (1 / 40, -2 / 40, 1 / 40))

# These bring inputs and outputs to about unit size. The weights were trained with them.
_ROTATION_SCALE = 2
_POSITION_SCALE = 3  # for each metre
_STEP_ANGLE_SCALE = 5  # for each radian
_DISPLACEMENT_SCALE = 8  # for each metre
_LOG_SPAN_SCALE = 3
_LOG_SPAN_SHIFT = 3
_MIX_GAIN = 0.1
_FREE_WAVE_GAIN = 0.15  # of the mean size of a step


class Timing(Network):
    """Each joint's path, and the root's, is a straight line plus sine waves that vanish on both keys:

        path(t) = t * step + sum_k amplitude_k * sin(pi * k * t)

    The network gives each amplitude as a mix of the three steps between four keys, plus a free vector.
    """

    def __init__(self, tree: JointTree, width: int = 384) -> None:
        super().__init__(tree, width)
        self.reader = nn.Sequential(
            Dense(_JOINT_FEATURES * len(tree) + 3, width),
            *(Residual(width) for _ in range(_BLOCKS)),
            nn.LayerNorm(width),
        )
        # For each wave of each joint and of the root's path: the free vector, and the mix.
        self.waves = Dense(width, (len(tree) + 1) * _WAVES * 6, gain=0.05)

    def _features(self, poses: Tensor, rotation_steps: Tensor, root_steps: Tensor, spans: Tensor) -> Tensor:
        """(n, features), from keys that are in the axes of the second one's heading."""
        positions = torch_kinematics.positions(self.tree, poses)
        displacements = positions.diff(dim=1) + root_steps[:, :, None]
        features = (
            _ROTATION_SCALE * q.to_six(poses[:, 1]),
            _POSITION_SCALE * positions[:, 1],
            (_STEP_ANGLE_SCALE * rotation_steps).asinh(),
            (_DISPLACEMENT_SCALE * displacements).asinh(),
            _LOG_SPAN_SCALE * spans.log() + _LOG_SPAN_SHIFT,
        )
        return torch.cat([feature.flatten(1) for feature in features], 1)

    def _amplitudes(self, features: Tensor, steps: Tensor) -> Tensor:
        """(n, waves, joints + 1, 3), for `steps` (n, 3, joints + 1, 3)."""
        outputs = self.waves(self.reader(features))
        free_vectors, mix = outputs.unflatten(1, (_WAVES, -1, 6)).chunk(2, -1)
        spline_mix = mix.new_zeros(_WAVES, 1, 3)
        spline_mix[: len(_SPLINE_MIX), 0] = mix.new_tensor(_SPLINE_MIX)
        mixed_steps = torch.einsum("nwjs,nsjx->nwjx", spline_mix + _MIX_GAIN * mix, steps)
        mean_step = steps.norm(dim=-1).mean((1, 2))
        return mixed_steps + _FREE_WAVE_GAIN * free_vectors * mean_step[:, None, None, None]

    def forward(self, poses: Tensor, roots: Tensor, spans: Tensor, phases: Tensor) -> tuple[Tensor, Tensor]:
        """Poses (n, samples, joints, 4) and root positions (n, samples, 3) between the middle two of four keys.

        `poses` is (n, 4, joints, 4), `roots` (n, 4, 3) in metres with Y up, and `spans` (n, 3) in seconds.
        `phases` (n, samples) runs from 0 on the second key to 1 on the third.
        """
        to_heading = q.about_y(-q.heading(poses[:, 1:2, 0]))
        root_rotations = q.product(to_heading, poses[:, :, 0])
        aligned_poses = torch.cat([root_rotations[:, :, None], poses[:, :, 1:]], 2)
        rotation_steps = q.difference(poses[:, :-1], poses[:, 1:])
        root_steps = q.rotate(to_heading, roots.diff(dim=1))
        spans = spans.clamp(SHORTEST, LONGEST)
        features = self._features(aligned_poses, rotation_steps, root_steps, spans)

        stretch = (spans[:, 1:2] / spans).clamp(max=_MAX_STEP_STRETCH)
        steps = torch.cat([rotation_steps, root_steps[:, :, None]], 2) * stretch[..., None, None]
        amplitudes = self._amplitudes(features, steps)

        harmonics = torch.arange(1, _WAVES + 1, device=phases.device)
        waves = torch.sin(torch.pi * phases[..., None] * harmonics)
        straight_line = phases[..., None, None] * steps[:, 1:2]
        path = torch.einsum("ntw,nwjx->ntjx", waves, amplitudes) + straight_line

        new_poses = q.turned(poses[:, 1:2], path[:, :, :-1])
        new_roots = roots[:, 1:2] + q.rotate(q.inverse(to_heading), path[:, :, -1])
        return new_poses, new_roots
