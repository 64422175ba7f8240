"""Labels the frames of takes by kind, from their shape, speed and descriptions, and picks seeds of each.

The rules are model-written, so the labels are model-labelled.
"""

import contextlib
import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from ..body.human import HUMAN, LIMBS
from ..body.kinds import KINDS, is_off_the_floor, shapes_of_poses, trunk_tilt
from ..errors import NrdfError
from ..formats.files import read_text
from ..formats.progress import with_bar
from ..geometry import quaternions as q
from ..geometry.matrices import Mask, length
from .data.anatomy import hinged, mirrored
from .data.corpus import MIN_POSES, find_takes
from .data.motions import RATE, from_hips, lowest, pieces_of
from .seeds import central_poses

_EACH = 160  # seeds of a kind, at most
_RARITY_POWER = 2
_MOST_OF_A_TAKE = 80  # frames of one kind
_INDEX_BYTES = 16 << 20
_WORDS = {
    "SIT": r"\bsit|chair|stool|seat",
    "WALK": r"walk",
    "RUN": r"\brun|\bjog|sprint",
    "JUMP": r"jump|\bhop|leap",
    "FIGHT": r"boxing|punch|martial|fight|sword|\bjab|hook|uppercut|attack|karate|(front|side|house|back) kick",
    "DANCE": r"danc|salsa|ballet|charleston|lambada|waltz|macarena",
    "REACH": r"reach|carry|pick\w* ?up|\blift|put\w* ?down|suitcase",
}
_NOT_ON_LAND = r"swim|stroke|playground|climb|hang|swing from|ladder"
_SMOOTHING = 1.5  # frames
# Metres a second along the floor.
_RESTING, _STROLLING, _HURRYING, _RUNNING = 0.3, 0.6, 1.9, 2.3
_FALLING = -6.0  # metres a second squared
_AIRBORNE = 0.06  # metres under the lowest skin
_ARM_OUT = 0.4  # metres from a shoulder to its wrist, along the floor
_UPRIGHT, _ON_ITS_FEET = 25, 60  # degrees of the trunk
_SHOULDERS, _, _WRISTS = np.array(LIMBS[2:]).T


def _descriptions(indexes: Sequence[Path]) -> dict[str, str]:
    """By a take's name, from tables with the columns `clip` and `description`."""
    described: dict[str, str] = {}
    for path in indexes:
        rows = csv.DictReader(read_text(path, _INDEX_BYTES).splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE)
        try:
            described |= {row["clip"]: row["description"] or "" for row in rows}
        except (KeyError, csv.Error):
            raise NrdfError(
                f'{path.name}: it needs the columns "clip" and "description", with tabs between'
            ) from None
    return described


def _in_words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)


def label(poses: Tensor, hips: Tensor, description: str) -> dict[str, Mask]:
    """For each kind, the frames of a piece of a take that are of it."""
    says = {kind: bool(re.search(words, description, re.IGNORECASE)) for kind, words in _WORDS.items()}
    from_the_hips = from_hips(poses)
    points = from_the_hips.double().numpy()
    speeds = length(gaussian_filter1d(hips[:, ::2].numpy(), _SMOOTHING, axis=0, order=1, mode="nearest")) * RATE
    falls = gaussian_filter1d(hips[:, 1].numpy(), _SMOOTHING, order=2, mode="nearest") * RATE**2 < _FALLING
    is_up = (lowest(from_the_hips) + hips[:, 1]).numpy() > _AIRBORNE
    tilt = trunk_tilt(points)

    kinds = {kind: has_it & (speeds < _RESTING) & ~is_up for kind, has_it in shapes_of_poses(points).items()}
    kinds["SIT"] &= says["SIT"] | ~is_off_the_floor(points)
    is_on_its_feet = (tilt < _ON_ITS_FEET) & is_off_the_floor(points) & ~kinds["SIT"] & ~kinds["KNEEL"]
    has_an_arm_out = length((points[:, _WRISTS] - points[:, _SHOULDERS])[..., ::2]).max(1) > _ARM_OUT
    return kinds | {
        "WALK": says["WALK"] & (speeds > _STROLLING) & (speeds < _HURRYING) & (tilt < _UPRIGHT) & ~is_up,
        "RUN": says["RUN"] & (speeds > _RUNNING) & is_on_its_feet & ~(is_up & says["JUMP"]),
        "JUMP": says["JUMP"] & is_up & falls & is_on_its_feet,
        "FIGHT": says["FIGHT"] & is_on_its_feet & (speeds < _HURRYING),
        "DANCE": says["DANCE"] & is_on_its_feet,
        "REACH": says["REACH"] & is_on_its_feet & has_an_arm_out,
    }


def pick_kinds(paths: Sequence[Path], seed: int) -> tuple[dict[str, Tensor], str]:
    """A `.tsv` among the paths describes takes. Any other is described by its name. Also returns a report."""
    indexes = [path for path in paths if path.suffix.lower() == ".tsv"]
    described = _descriptions(indexes)
    random = torch.Generator().manual_seed(seed)
    found: dict[str, list[Tensor]] = defaultdict(list)
    for path in with_bar(find_takes([path for path in paths if path not in indexes]), "Reading takes"):
        description = f"{_in_words(path.stem)} {described.get(path.stem, '')}"
        with contextlib.suppress(NrdfError):  # the corpus report of a prior names these
            for poses, hips in [] if re.search(_NOT_ON_LAND, description, re.IGNORECASE) else pieces_of(path):
                for kind, frames in label(poses, hips, description).items():
                    own = poses[torch.from_numpy(frames)]
                    found[kind] += [own[torch.randperm(len(own), generator=random)[:_MOST_OF_A_TAKE]]] * bool(
                        len(own)
                    )

    seeds, lines = {}, []
    for kind in KINDS:
        if sum(map(len, found[kind])) < MIN_POSES:
            raise NrdfError(f"Too few poses of the kind {kind}: {MIN_POSES} are needed")
        poses = hinged(torch.cat(found[kind]))
        poses = torch.where(torch.rand(len(poses), 1, 1, generator=random) < 0.5, mirrored(poses), poses)
        poses[:, 0] = q.without_heading(poses[:, 0])
        sources = torch.cat([torch.full((len(take),), index) for index, take in enumerate(found[kind])])
        seeds[kind] = central_poses(HUMAN, poses, sources, _EACH, random, _RARITY_POWER, least_takes=1)
        lines.append(
            f"{kind}: {len(seeds[kind])} seeds, from {len(poses):,} frames of {len(found[kind]):,} pieces"
        )
    return seeds, "\n".join(lines)
