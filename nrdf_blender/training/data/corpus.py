"""Folders of takes in, one cached set of poses out."""

import hashlib
import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ...errors import NrdfError
from ...formats.files import replacing
from ...formats.progress import with_bar
from .augmentation import augment_for_field
from .takes import sound_poses

RECIPE_VERSION = 4  # raise it when filtering or augmentation changes, so that caches are made again
MIN_POSES = 20
C = TypeVar("C")
_SOURCE_POWER = 0.35  # a source's share grows as this power of its size, which weights small ones up
_HELD_OUT = 16  # one subject in this many is set aside
_CHUNK = 50_000
_SUFFIXES = (".bvh", ".npz", ".smpl")


@dataclass(frozen=True)
class Corpus:
    train: Tensor  # (poses, joints, 4): mirrored and augmented
    validation: Tensor  # as captured, from subjects that `train` does not have
    report: str
    fingerprint: str


def find_takes(paths: Sequence[Path], suffixes: Collection[str] = _SUFFIXES) -> list[Path]:
    """The takes among and under `paths`, in a fixed order."""
    takes: dict[Path, None] = {}
    for path in paths:
        if not path.exists():
            raise NrdfError(f"{path}: no such file or folder")
        under = (p for p in path.rglob("*") if p.suffix.lower() in suffixes and not p.name.startswith("._"))
        takes.update(dict.fromkeys(p.resolve() for p in (sorted(under) if path.is_dir() else [path])))
    if not takes:
        raise NrdfError(f"No .bvh files, or others of {' '.join(suffixes)}, in {', '.join(map(str, paths))}")
    return list(takes)


def source_of(path: Path) -> Path:
    """AMASS has a folder for each subject, inside one for each source."""
    return path.parent if path.suffix.lower() == ".bvh" else path.parent.parent


def _subject(path: Path) -> str:
    return path.stem.split("_")[0].lstrip("0") if path.suffix.lower() == ".bvh" else path.parent.name


def set_aside(takes: Collection[Path]) -> set[Path]:
    """The takes of whole subjects, from folders that have many. Never all of them."""
    subjects = defaultdict(set)
    for path in takes:
        subjects[source_of(path)].add(_subject(path))
    aside = {
        subject
        for names in subjects.values()
        for subject in names
        if len(names) >= _HELD_OUT and zlib.crc32(subject.encode(errors="replace")) % _HELD_OUT == 0
    }
    found = {path for path in takes if _subject(path) in aside}
    return found if len(found) < len(takes) else set()


def _split(takes: dict[Path, Tensor]) -> tuple[dict[Path, Tensor], Tensor]:
    """Set whole subjects aside; failing that, the end of every take."""
    if aside := set_aside(takes):
        train = {path: poses for path, poses in takes.items() if path not in aside}
        return train, torch.cat([poses for path, poses in takes.items() if path in aside])
    cuts = {path: len(poses) - len(poses) // 10 for path, poses in takes.items()}
    validation = torch.cat([poses[cuts[path] :] for path, poses in takes.items()])
    train = {path: poses[: cuts[path]] for path, poses in takes.items()}
    return train, validation if len(validation) else torch.cat(list(train.values()))


def rarity_of(poses: Tensor, random: torch.Generator) -> Tensor:
    """Mocap is mostly standing and walking, so a pose counts for more the further it is from its peers."""
    peers = poses[torch.randint(len(poses), (300,), generator=random)]
    gaps = [
        (1 - torch.einsum("ajq,bjq->abj", chunk, peers).square()).sum(-1).kthvalue(4).values
        for chunk in poses.split(2000)
    ]
    rarity = torch.cat(gaps).clamp(min=1e-3).sqrt()
    return rarity.clamp(max=3 * float(rarity.median()))


def _draw(takes: dict[Path, Tensor], size: int, random: torch.Generator) -> Tensor:
    folders = defaultdict(list)
    for path, poses in takes.items():
        folders[source_of(path)].append(poses)
    sources = [torch.cat(parts) for parts in folders.values()]
    rarities = [rarity_of(poses, random) for poses in sources]
    weights = torch.cat([rarity / rarity.sum() * len(rarity) ** _SOURCE_POWER for rarity in rarities])
    poses = torch.cat(sources)
    drawn = torch.multinomial(weights, min(size, 50 * len(poses)), replacement=True, generator=random)
    return torch.cat([augment_for_field(poses[chunk], random) for chunk in drawn.split(_CHUNK)])


def _report(counts: dict[Path, Counter[str]], skipped: list[str]) -> str:
    lines = []
    for folder, count in counts.items():
        lines.append(f"{folder.name}: {count.total():,} frames")
        lines += [f"  {number:>9,}  {reason}" for reason, number in count.most_common()]
    return "\n".join(lines + [f"skipped {message}" for message in skipped])


def build_corpus(paths: Sequence[Path], size: int, seed: int, fingerprint: str = "") -> Corpus:
    """Read every take. One that cannot be used is named in the report, and the others go on."""
    takes, skipped = {}, []
    counts: dict[Path, Counter[str]] = defaultdict(Counter)
    for path in with_bar(find_takes(paths), "Reading takes"):
        try:
            poses, dropped = sound_poses(path)
        except NrdfError as error:
            skipped.append(str(error))
            continue
        counts[source_of(path)].update({f"dropped: {why}": n for why, n in dropped.items()}, kept=len(poses))
        if len(poses):
            takes[path] = poses
    report = _report(counts, skipped)
    if (total := sum(map(len, takes.values()))) < MIN_POSES:
        raise NrdfError(f"Too few distinct poses to train on: {total}, and {MIN_POSES} are needed\n{report}")
    train, validation = _split(takes)
    drawn = _draw(train, size, torch.Generator().manual_seed(seed))
    report += f"\n{total - len(validation):,} poses augmented to {len(drawn):,}; {len(validation):,} set aside"
    return Corpus(drawn, validation, report, fingerprint)


def cached(kind: type[C], build: Callable[[str], C], paths: Sequence[Path], cache: Path, *settings: int) -> C:
    """A dataclass of tensors and text from `cache`, made again if the takes or the settings have changed."""
    files = [(p.parent.name, p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in find_takes(paths)]
    fingerprint = hashlib.sha256(json.dumps([RECIPE_VERSION, *settings, files]).encode()).hexdigest()
    try:
        with safetensors.safe_open(cache, "pt") as stored:
            if (notes := stored.metadata() or {}).get("fingerprint") == fingerprint:
                return kind(**{name: stored.get_tensor(name) for name in stored.keys()}, **notes)  # noqa: SIM118
    except (OSError, safetensors.SafetensorError):
        pass  # a missing or damaged cache is simply made again
    parts = vars(built := build(fingerprint))
    with replacing(cache) as scratch:
        notes = {name: text for name, text in parts.items() if isinstance(text, str)}
        safetensors.torch.save_file(
            {n: v.contiguous() for n, v in parts.items() if n not in notes}, scratch, notes
        )
    return built


def cached_corpus(paths: Sequence[Path], cache: Path, size: int, seed: int) -> Corpus:
    return cached(
        Corpus, lambda fingerprint: build_corpus(paths, size, seed, fingerprint), paths, cache, size, seed
    )
