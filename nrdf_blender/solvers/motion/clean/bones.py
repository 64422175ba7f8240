"""The stages that work on each bone's own tracks: dropouts, glitches and impossible joints."""

import dataclasses

import numpy as np
import torch
from scipy.ndimage import binary_dilation, gaussian_filter1d

from ....geometry.matrices import Array, Mask, length, rotation_of, slerp, transposed
from ....priors.field import JointField
from ....priors.tensors import to_numpy, to_torch
from ....rig.clip import Clip
from ....work import Work
from ...curves.runs import runs
from ...curves.smoothing import Smoother
from ...pose.snap import snap
from .findings import Repair
from .tracks import Track, Turns

SHIN = 0.4  # metres
_FAULT, _DOUBT = 1.6, 0.6  # shares of a joint's margin: past one it is impossible, and past the other suspect
_BATCH = 2000


class Bones:
    """The body's bones while they are cleaned. Only the `free` ones change."""

    def __init__(self, clip: Clip, free: Mask, metre: float) -> None:
        self.source, self.free, self.unit = clip, free, SHIN * metre
        self.repairs: list[Repair] = []
        self.smoother, skeleton = Smoother(clip.times), clip.binding.skeleton
        self.rotations: dict[int, Turns] = {}
        self.places: dict[int, Track] = {}
        self._scales: dict[int, Array] = {}
        self._parent_scales = length(skeleton.rest[list(skeleton.parents), :3, 0]) ** (
            np.array(skeleton.parents) >= 0
        )
        for bone, own in enumerate(clip.local.swapaxes(0, 1)):
            turned, placed = np.isfinite(own[:, :3, :3]).all((1, 2)), np.isfinite(own[:, :3, 3]).all(1)
            if not (clip.carries_body[bone] or not (turned & placed).all()):
                continue
            own = np.where(np.isfinite(own) | (turned & placed).any(), own, skeleton.rest_on_parents[bone]).astype(
                float
            )
            turned, placed = turned | ~turned.any(), placed | ~placed.any()
            linear = np.where(turned[:, None, None], own[:, :3, :3], own[turned.argmax(), :3, :3])
            self.rotations[bone] = Turns(self.smoother, clip.times, rotation_of(linear), turned)
            self._scales[bone] = transposed(rotation_of(linear)) @ linear
            self.places[bone] = Track(self.smoother, clip.times, own[:, :3, 3] / self._unit_of(bone), placed)
            self.report("dropout", bone, ~(turned & placed), np.zeros(len(own)))
            for track in (self.rotations[bone], self.places[bone]):
                track.drop(~track.sound)

    def _unit_of(self, bone: int) -> float:
        return self.unit / self._parent_scales[bone]

    def report(self, kind: str, bone: int, frames: Mask, sizes: Array) -> None:
        for first, last in runs(frames):
            size = float(sizes[first : last + 1].max())
            own = "flip" if kind == "spike" and size > 140 else kind
            self.repairs.append(Repair(own, self.source.binding.skeleton.names[bone], first, last, size))

    def _body(self) -> list[int]:
        return np.flatnonzero(self.source.carries_body & self.free).tolist()

    def clip(self) -> Clip:
        local = self.source.local.copy()
        for bone, track in self.rotations.items():
            local[:, bone, :3, :3] = track.data @ self._scales[bone]
            local[:, bone, :3, 3], local[:, bone, 3] = self.places[bone].data * self._unit_of(bone), (0, 0, 0, 1)
        return dataclasses.replace(self.source, local=local)

    def _drop(self, track: Track, frames: Mask, share: float) -> Array:
        before, sound = track.data, track.sound.copy()
        moved = track.drop(frames)
        if share < 1:
            blend = (
                slerp(before, track.data, share)
                if isinstance(track, Turns)
                else before + share * (track.data - before)
            )
            track.data, track.sound = blend, sound
        return moved

    def drop_glitches(self, share: float) -> Work[None]:
        nothing = np.zeros(len(self.source), bool)
        for count, bone in enumerate(body := self._body()):
            for track, kind, scale in (
                (self.rotations[bone], "spike", 180 / np.pi),
                (self.places[bone], "jump", 100 * SHIN),
            ):
                detours, frozen = track.glitches(nothing)
                if (detours | frozen).any():
                    moved = scale * self._drop(track, detours | frozen, share)
                    self.report(kind, bone, detours, moved)
                    self.report("dropout", bone, frozen, moved)
            yield count / len(body)

    @torch.no_grad()
    def _beyond(self, field: JointField, poses: Array) -> Array:
        """Each joint's excess as a share of its margin, with its flicker taken out."""
        parts = [
            field.verdict(to_torch(poses[at : at + _BATCH], field)).excess.cpu()
            for at in range(0, len(poses), _BATCH)
        ]
        shares = torch.cat(parts).numpy() / np.radians(field.tree.margins)
        return gaussian_filter1d(shares, 0.03 / self.smoother.step, axis=0)

    def _faults(self, field: JointField, poses: Array) -> dict[int, Mask]:
        """For each free joint, the suspect stretches in which it is at some time impossible."""
        beyond, binding, faults = self._beyond(field, poses), self.source.binding, {}
        for joint in (joint for joint in binding.mapped if self.free[binding.bones[joint]]):
            if (impossible := beyond[:, joint] > _FAULT).any():
                faults[joint] = binary_dilation(impossible, iterations=-1, mask=beyond[:, joint] > _DOUBT)
        return faults

    def repair_joints(self, field: JointField, share: float) -> Work[None]:
        """A joint that jumps into a fault is refilled from its neighbours. What is still at fault is snapped."""
        binding, (poses, _) = self.source.binding, self.clip().joints()
        faults, refilled = self._faults(field, poses), False
        yield 0.3
        for joint, frames in faults.items():
            track = self.rotations[binding.bones[joint]]
            if (detours := track.glitches(frames)[0]).any() and detours.mean() < 0.5:
                moved, refilled = np.degrees(self._drop(track, detours, share)), True
                self.report("impossible", binding.bones[joint], detours, moved)
        if refilled:
            poses = self.clip().joints()[0]
            faults = self._faults(field, poses) if share >= 1 else {}
        at_fault = np.flatnonzero(np.any([*faults.values(), np.zeros(len(poses))], axis=0))
        movable = torch.tensor(
            [binding.carrier(joint) in faults for joint in range(poses.shape[1])], device=field.device
        )
        for at in range(0, len(at_fault), _BATCH):
            part = at_fault[at : at + _BATCH]
            poses[part] = to_numpy(snap(field, to_torch(poses[part], field), 1, movable)[0])
            yield 0.5 + 0.5 * at / len(at_fault)
        snapped = self.clip().posed(poses).local if faults else None
        for joint, faulty in faults.items():
            assert snapped is not None
            self._draw_to(
                binding.bones[joint], rotation_of(snapped[:, binding.bones[joint]].astype(float)), faulty, share
            )

    def _draw_to(self, bone: int, snapped: Array, faulty: Mask, share: float) -> None:
        """The prior's term stands in for the data. It is a verdict on each frame alone, so it is smoothed."""
        track, before = self.rotations[bone], self.rotations[bone].data
        faulty = faulty & (length(track.between(before, snapped)) > 0.02)
        around: Mask = (
            binary_dilation(faulty, iterations=max(1, round(0.1 / self.smoother.step)))
            if track.is_dense
            else faulty
        )
        track.data = np.where(faulty[:, None, None], snapped, before)
        if track.is_dense and faulty.any():
            track.relax(np.where(faulty, 0.3, 0.02), around, 4.0)
        track.data = slerp(before, track.data, share) if share < 1 else track.data
        self.report("impossible", bone, around, np.degrees(length(track.between(before, track.data))))
