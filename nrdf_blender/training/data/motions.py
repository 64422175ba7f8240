"""Folders of takes in, one long motion out: at one rate, on a floor, and cut where the capture is broken."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ...body import torch_kinematics
from ...body.human import HIPS, HUMAN, part
from ...errors import NrdfError
from ...formats.progress import with_bar
from ...geometry import quaternions as q
from ...solvers.curves.runs import runs
from ...solvers.curves.splines import resampled, resampled_quats
from ...solvers.motion.contacts.ground import estimate_floor
from .anatomy import mirrored
from .corpus import MIN_POSES, cached, find_takes, rarity_of, set_aside, source_of
from .takes import Capture, read_performance, sound_frames

RATE = 30
_SOURCE_POWER = 0.5
_POOL = 400_000
_NEIGHBOURS, _GOLDEN = 20, 0.618034  # pieces in a row, which are mostly one performer's, stay together
_THICKNESS = torch.tensor([{"ankle": 0.08, "foot": 0.02}.get(part(name), 0.05) for name in HUMAN.names])


def from_hips(poses: Tensor, offsets: Tensor | None = None) -> Tensor:
    """The joints' places from the point between the hips, which also stands in for the pelvis."""
    points = torch_kinematics.positions(HUMAN, poses, offsets)
    return torch.cat([points[..., :1, :], points[..., 1:, :] - points[..., HIPS, :].mean(-2, keepdim=True)], -2)


def lowest(points: Tensor) -> Tensor:
    """About how high the lowest skin is, for joints (..., joints, 3)."""
    return (points[..., 1] - _THICKNESS).amin(-1)


@dataclass(frozen=True)
class Motions:
    poses: Tensor  # (frames, joints, 4)
    hips: Tensor  # (frames, 3), with the floor at Y = 0
    offsets: Tensor  # (frames, joints, 3), in half precision: the performer's own build
    left: Tensor  # (frames,): how many follow without a cut
    weights: Tensor  # (frames,): rare poses and small sources count for more
    aside: Tensor  # (frames,): kept for validation
    report: str
    fingerprint: str

    def starts(self, length: int, aside: bool, random: torch.Generator, count: int = _POOL) -> Tensor:
        """Frames, drawn by weight, from which `length` more follow."""
        fit = self.left >= length
        if not fit.any():
            raise NrdfError(f"No take has {length / RATE:.1f} s of sound motion in one piece\n{self.report}")
        own = fit & (self.aside == aside)
        total = (self.weights.double() * (own if own.any() else fit)).cumsum(0)
        return torch.searchsorted(total, total[-1] * (1 - torch.rand(count, generator=random, dtype=total.dtype)))

    def part(self, share: float) -> "Motions":
        """To train on only that share of the pieces, for a learning curve."""
        pieces = (self.left == 0).flip(0).cumsum(0).flip(0)
        is_kept = self.aside | ((pieces // _NEIGHBOURS * _GOLDEN) % 1 < share)
        return replace(self, weights=self.weights * is_kept, fingerprint=f"{self.fingerprint} {share}")

    def at(self, frames: Tensor, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """The poses and hips at (n, samples) frames, with half of the rows mirrored."""
        flip, poses = torch.rand(len(frames), 1, 1, generator=random) < 0.5, self.poses[frames]
        hips = self.hips[frames] * torch.where(flip, torch.tensor([-1, 1, 1]), 1)
        return torch.where(flip[..., None], mirrored(poses), poses), hips

    def still_poses(self, count: int, aside: bool, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """Single poses that face +Z, drawn by weight, and the heights of their hips."""
        poses, hips = self.at(self.starts(0, aside, random, count)[:, None], random)
        poses[:, 0, 0] = q.without_heading(poses[:, 0, 0])
        return poses[:, 0], hips[:, 0, 1]


def pieces_of(path: Path) -> list[tuple[Tensor, Tensor]]:
    """The poses and hips of each sound stretch of a take, at `RATE`."""
    return _pieces(read_performance(path))


def _pieces(performance: Capture) -> list[tuple[Tensor, Tensor]]:
    poses, hips, _, rate, _ = performance
    sound = sound_frames(poses, rate)[0] & (hips.diff(dim=0, append=hips[-1:]).norm(dim=-1) * rate < 12)
    if not sound.any():
        return []
    hips[:, 1] -= estimate_floor((lowest(from_hips(poses)) + hips[:, 1])[sound, None].numpy())
    pieces = []
    for first, last in runs(sound.numpy()):
        times, own = np.arange(last + 1 - first) / rate, slice(first, last + 1)
        wanted = np.arange(0, times[-1] + 1e-3, 1 / RATE)
        parts = resampled_quats(times, poses[own].numpy(), wanted), resampled(times, hips[own].numpy(), wanted)
        pieces.append((torch.tensor(parts[0]).float(), torch.tensor(parts[1]).float()))
    return pieces


def build_motions(paths: Sequence[Path], fingerprint: str = "") -> Motions:
    takes, builds, lines = {}, {}, []
    for path in with_bar(find_takes(paths), "Reading takes"):
        try:
            performance = read_performance(path)
            takes[path] = _pieces(performance)
            builds[path] = performance.offsets.half()
        except NrdfError as error:
            lines.append(f"skipped {error}")
    aside, sources, columns = set_aside(takes), defaultdict(list), []
    for path, pieces in takes.items():
        for poses, hips in pieces:
            left = torch.arange(len(poses) - 1, -1, -1)
            offsets = builds[path].expand(len(poses), -1, -1)
            held = torch.full_like(left, path in aside).bool()
            sources[source_of(path)].append((poses, hips, offsets, left, held))
    for folder, rows in sources.items():
        poses, hips, offsets, left, held = map(torch.cat, zip(*rows, strict=True))
        tilted = torch.cat([q.without_heading(poses[:, :1]), poses[:, 1:]], 1)
        rarity = rarity_of(tilted, torch.Generator().manual_seed(0))
        columns.append((poses, hips, offsets, left, rarity / rarity.sum() * len(poses) ** _SOURCE_POWER, held))
        lines.append(
            f"{folder.name}: {len(poses) / RATE / 60:,.1f} sound minutes, {held.float().mean():.0%} set aside"
        )
    if sum(len(own[0]) for own in columns) < MIN_POSES:
        raise NrdfError("\n".join([f"Too few sound frames to train on: {MIN_POSES} are needed", *lines]))
    poses, hips, offsets, left, weights, held = map(torch.cat, zip(*columns, strict=True))
    return Motions(poses, hips, offsets, left, weights, held, "\n".join(lines), fingerprint)


def cached_motions(paths: Sequence[Path], cache: Path) -> Motions:
    return cached(Motions, lambda fingerprint: build_motions(paths, fingerprint), paths, cache)
