"""Takes as the priors read them: on the standard skeleton, Y up, in metres of an adult."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from torch import Tensor

from nrdf_blender.body.human import HIPS, HUMAN
from nrdf_blender.body.kinematics import local_to_world
from nrdf_blender.geometry.matrices import Array, quat_to_matrix, transform
from nrdf_blender.training.data.corpus import find_takes
from nrdf_blender.training.data.motions import RATE, pieces_of
from nrdf_blender.training.data.takes import sound_poses

OFFSETS = np.array(HUMAN.offsets)
TAKE_STRIDE = 8  # of the files, for motions
SHORTEST_SECONDS = 4
LONGEST_SECONDS = 8  # a longer motion is cut


def poses_by_take(folder: Path, stride: int = 1, tilted: bool = False) -> list[Tensor]:
    """The sound poses of every `stride`th file, each (poses, joints, 4)."""
    return [sound_poses(path, tilted)[0] for path in find_takes([folder])[::stride]]


@dataclass(frozen=True)
class TrueMotion:
    poses: Array  # (frames, joints, 3, 3)
    hips: Array  # (frames, 3)

    @property
    def times(self) -> Array:
        return np.arange(len(self.poses)) / RATE

    def points(self, offsets: Array = OFFSETS) -> Array:
        points = local_to_world(HUMAN.parents, transform(self.poses, offsets))[..., :3, 3]
        return points + (self.hips - points[:, HIPS].mean(1))[:, None]


def true_motions(folder: Path) -> list[TrueMotion]:
    """The start of each file's first sound piece that is long enough."""
    motions = []
    for path in find_takes([folder])[::TAKE_STRIDE]:
        pieces = [piece for piece in pieces_of(path) if len(piece[0]) >= SHORTEST_SECONDS * RATE]
        if pieces:
            quaternions, hips = (part[: LONGEST_SECONDS * RATE].double().numpy() for part in pieces[0])
            motions.append(TrueMotion(quat_to_matrix(quaternions), hips))
    if not motions:
        raise RuntimeError(f"{folder} has no sound motion of {SHORTEST_SECONDS} seconds or more")
    return motions
