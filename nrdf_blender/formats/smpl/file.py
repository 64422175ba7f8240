"""A SMPL motion file whose body motion can be replaced. Its keys, shapes and other arrays stay."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...body.human import HUMAN, SMPL_OFFSETS, SMPLX_OFFSETS
from ...geometry.matrices import Array, matrix_to_rotvec, rotvec_to_matrix, transform
from ...rig.skeleton import skeleton_from_offsets
from ..containers import open_container
from ..takes import FileTake, check_size, reading
from .motion import DEFAULT_RATE, UP_AXES
from .people import Person, people_in

_SAME_ROTATION = 1e-6  # of a matrix's entries
_SAME_PLACE = 1e-7  # metres


def _take(person: Person) -> FileTake:
    motion = person.motion
    offsets = np.array(SMPLX_OFFSETS if motion.model == "smplx" else SMPL_OFFSETS)
    vectors = motion.poses[:, : len(HUMAN)]
    local = transform(rotvec_to_matrix(np.nan_to_num(vectors)), offsets)
    local[np.isnan(vectors).any(-1), :3, :3] = np.nan
    local[:, 0, :3, 3] = motion.translation
    rotations = np.ones(len(HUMAN), bool)
    rotations[0] = person.holds_root
    slides = np.zeros(len(HUMAN), bool)
    slides[0] = person.holds_translation
    times = np.arange(len(motion)) / (motion.rate or DEFAULT_RATE)
    skeleton = skeleton_from_offsets(HUMAN.names, HUMAN.parents, offsets)
    return FileTake(person.name, skeleton, times, local, rotations, slides, motion.notes, UP_AXES[motion.up])


class SmplFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = open_container(path)
        self.people = people_in(self._file, path)
        with reading(path, "SMPL"):
            check_size(sum(len(person.motion) for person in self.people) * len(HUMAN))
        self.takes = [_take(person) for person in self.people]
        self.companions: list[Path] = []

    def written(self, cleaned: Sequence[Array]) -> bytes:
        """Values that were not changed stay to the last digit."""
        with reading(self._path, "SMPL"):
            for person, take, local in zip(self.people, self.takes, cleaned, strict=True):
                motion = person.motion
                is_same = (np.abs(local - take.local)[..., :3, :3] < _SAME_ROTATION).all((2, 3))
                vectors = matrix_to_rotvec(local[..., :3, :3])
                vectors[is_same] = motion.poses[:, : len(HUMAN)][is_same]
                path = local[:, 0, :3, 3]
                path = np.where(np.abs(path - motion.translation) < _SAME_PLACE, motion.translation, path)
                person.store(vectors, path)
            return self._file.written()
