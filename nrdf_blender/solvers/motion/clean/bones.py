"""A clip taken apart into a track for each bone's rotation and position, while the first stages work on them."""

import dataclasses

import numpy as np

from ....geometry.matrices import Array, Mask, length, rotation_of, transposed
from ....rig.clip import Clip
from ...curves.runs import runs
from ...curves.smoothing import Smoother
from .findings import Findings, Repair
from .tracks import SHIN, RotationTrack, Track

_FLIP = 140  # degrees; a larger spike is reported as a flip


class Bones:
    """Dropouts are refilled at once, in any bone. After that only the `free` ones of the body change."""

    def __init__(self, clip: Clip, free: Mask, findings: Findings) -> None:
        self.source = self._latest = clip
        self.free = free
        self.findings = findings
        self.smoother = Smoother(clip.times)
        self.rotations: dict[int, RotationTrack] = {}
        self.positions: dict[int, Track] = {}
        self._stretches: dict[int, Array] = {}

        skeleton = clip.binding.skeleton
        parents = np.array(skeleton.parents)
        parent_scales = np.where(parents >= 0, length(skeleton.rest[parents, :3, 0]), 1)
        self._shins = SHIN * clip.binding.metre / parent_scales  # in each bone's parent's units
        has_dropouts = ~np.isfinite(clip.local).all((0, 2, 3))
        for bone in np.flatnonzero(clip.carries_body | has_dropouts).tolist():
            self._add(bone, clip.local[:, bone].astype(float), skeleton.rest_on_parents[bone])

    def _add(self, bone: int, local: Array, rest: Array) -> None:
        has_rotation = np.isfinite(local[:, :3, :3]).all((1, 2))
        has_position = np.isfinite(local[:, :3, 3]).all(1)
        if not (has_rotation & has_position).any():
            local = np.where(np.isfinite(local), local, rest)
        has_rotation |= ~has_rotation.any()
        has_position |= ~has_position.any()

        linear = np.where(has_rotation[:, None, None], local[:, :3, :3], local[has_rotation.argmax(), :3, :3])
        rotations = rotation_of(linear)
        times = self.source.times
        self._stretches[bone] = transposed(rotations) @ linear
        self.rotations[bone] = RotationTrack(self.smoother, times, rotations, has_rotation)
        self.positions[bone] = Track(self.smoother, times, local[:, :3, 3] / self._shins[bone], has_position)
        self.report("dropout", bone, ~(has_rotation & has_position))
        for track in (self.rotations[bone], self.positions[bone]):
            track.drop(~track.sound)

    @property
    def changeable(self) -> list[int]:
        return np.flatnonzero(self.source.carries_body & self.free).tolist()

    def unstretch(self, bone: int, frames: Mask, with_position: bool) -> None:
        """Its scale in these frames is refilled from their neighbours, and its place on its parent may be."""
        if frames.all():
            return
        stretches = Track(self.smoother, self.source.times, self._stretches[bone].reshape(-1, 9), ~frames)
        stretches.drop(frames)
        self._stretches[bone] = stretches.data.reshape(-1, 3, 3)
        if with_position:
            self.positions[bone].drop(frames)

    def _rows(self, kind: str, bone: int, frames: Mask, sizes: Array | None) -> list[Repair]:
        rows = []
        for first, last in runs(frames):
            size = 0.0 if sizes is None else float(sizes[first : last + 1].max())
            own_kind = "flip" if kind == "spike" and size > _FLIP else kind
            rows.append(Repair(own_kind, self.source.binding.skeleton.names[bone], first, last, size))
        return rows

    def report(self, kind: str, bone: int, frames: Mask, sizes: Array | None = None) -> None:
        self.findings.repairs += self._rows(kind, bone, frames, sizes)

    def leave(self, kind: str, bone: int, frames: Mask) -> None:
        self.findings.left += self._rows(kind, bone, frames, None)

    def clip(self) -> Clip:
        local = self.source.local.copy()
        for bone, track in self.rotations.items():
            local[:, bone, :3, :3] = track.data @ self._stretches[bone]
            local[:, bone, :3, 3] = self.positions[bone].data * self._shins[bone]
            local[:, bone, 3] = (0, 0, 0, 1)
        if not np.array_equal(local, self._latest.local):  # or else its joints are known already
            self._latest = dataclasses.replace(self.source, local=local)
        return self._latest
