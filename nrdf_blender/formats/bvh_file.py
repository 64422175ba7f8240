"""A BVH file whose motion can be replaced. Its hierarchy is written back as it was."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..geometry.eulers import continuous_eulers
from ..geometry.matrices import Array
from ..rig.clip import changed_bones
from .bvh import read_bvh
from .takes import FileTake, check_size, reading

_CHUNK = 2000


class BvhFile:
    def __init__(self, path: Path) -> None:
        take = self._take = read_bvh(path)
        with reading(path, "BVH"):
            check_size(len(take) * len(take.skeleton))
        self._columns: list[dict[int, int]] = [{} for _ in take.skeleton.names]  # by channel, in the file's order
        counts = np.zeros((len(take.skeleton), 6), int)
        for column, (bone, channel) in enumerate(take.channels):
            self._columns[bone][channel] = column
            counts[bone, channel] += 1
        local = np.concatenate(
            [take.local(slice(at, at + _CHUNK)).astype(np.float32) for at in range(0, len(take), _CHUNK)]
        )
        turns, slides = counts[:, 3:].max(1) == 1, (counts[:, :3] == 1).all(1)
        slides[list(take.unused_positions)] = False
        self.takes = [FileTake("", take.skeleton, take.frame_time * np.arange(len(take)), local, turns, slides)]
        self.companions: list[Path] = []

    def written(self, cleaned: Sequence[Array]) -> bytes:
        take, values = self.takes[0], self._take.values.copy()
        turned, moved = changed_bones(take.skeleton, take.local, cleaned[0])
        for bone, columns in enumerate(self._columns):
            new: dict[int, Array] = {}
            own = cleaned[0][:, bone].astype(float)
            if turned[bone] and take.rotations[bone]:
                axes = list(dict.fromkeys([*(channel - 3 for channel in columns if channel >= 3), 0, 1, 2]))
                near = np.radians(np.nan_to_num([values[0, columns[c]] if c in columns else 0 for c in (3, 4, 5)]))
                angles = continuous_eulers(own[:, :3, :3], "".join("XYZ"[axis] for axis in axes[::-1]), near)
                new.update(enumerate(np.degrees(angles).T, 3))
            if moved[bone] and bone not in self._take.unused_positions:
                new.update(enumerate(own[:, :3, 3].T))
            for channel in new.keys() & columns.keys():
                values[:, columns[channel]] = new[channel]
        text = io.BytesIO()
        text.write(
            self._take.hierarchy
            + f"MOTION\nFrames: {len(values)}\nFrame Time: {self._take.frame_time:.10f}\n".encode()
        )
        np.savetxt(text, np.nan_to_num(values), "%.6f")
        return text.getvalue()
