"""A SMPL motion file whose body motion can be replaced. Its keys, shapes and other arrays stay."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..body.human import HUMAN, SMPL_OFFSETS, SMPLX_OFFSETS
from ..errors import NrdfError
from ..geometry.matrices import Array, matrix_to_rotvec, rotvec_to_matrix, transform
from ..rig.skeleton import skeleton_from_offsets
from .arrays import MAX_BYTES, parse_npz
from .files import read_bytes
from .smpl_motion import DEFAULT_RATE, body_arrays, parse_motion
from .takes import FileTake, check_size, reading


class SmplFile:
    def __init__(self, path: Path) -> None:
        self._data = read_bytes(path, MAX_BYTES)
        self._arrays = parse_npz(self._data, path.name)
        motion = self.motion = parse_motion(self._arrays, path.name)
        with reading(path, "SMPL"):
            check_size(len(motion) * len(HUMAN))
            if not len(motion):
                raise NrdfError("it has no frames")
        offsets, vectors = (
            np.array(SMPLX_OFFSETS if motion.model == "smplx" else SMPL_OFFSETS),
            motion.poses[:, : len(HUMAN)],
        )
        local = transform(rotvec_to_matrix(np.nan_to_num(vectors)), offsets)
        local[np.isnan(vectors).any(-1), :3, :3], local[:, 0, :3, 3] = np.nan, motion.translation
        held = body_arrays(self._arrays, vectors, motion.translation)
        turns, slides = np.ones(len(HUMAN), bool), np.zeros(len(HUMAN), bool)
        turns[0], slides[0] = "root" in held, "translation" in held
        times = np.arange(len(motion)) / (motion.rate or DEFAULT_RATE)
        self.takes = [
            FileTake("", skeleton_from_offsets(HUMAN.names, HUMAN.parents, offsets), times, local, turns, slides)
        ]
        self.companions: list[Path] = []

    def written(self, cleaned: Sequence[Array]) -> bytes:
        local, old = cleaned[0], self.motion.poses[:, : len(HUMAN)]
        same = (np.abs(local - self.takes[0].local)[..., :3, :3] < 1e-6).all((2, 3))
        vectors = np.where(same[..., None], old, matrix_to_rotvec(local[..., :3, :3]))
        path, was = local[:, 0, :3, 3], self.motion.translation
        parts = body_arrays(self._arrays, vectors, np.where(np.abs(path - was) < 1e-7, was, path)).values()
        new, stream = {f"{key}.npy": array for part in parts for key, array in part.items()}, io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(self._data)) as source, zipfile.ZipFile(stream, "w") as archive:
            for member in source.infolist():
                if member.filename in new:
                    np.lib.format.write_array(content := io.BytesIO(), new[member.filename], allow_pickle=False)
                data = content.getvalue() if member.filename in new else source.read(member)
                archive.writestr(zipfile.ZipInfo(member.filename), data, member.compress_type)
        return stream.getvalue()
