"""A user's bone map, as JSON. The same text is stored in the .blend and in a preset file."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..body.human import HUMAN
from ..errors import NrdfError
from .files import read_text, replacing

FORMAT, VERSION = "nrdf-bone-map", 1
MAX_BYTES = 8 << 20


@dataclass(frozen=True)
class StoredMap:
    bones: dict[str, str] = field(default_factory=dict)  # joint to bone, "" for none; others are automatic
    neutral: dict[str, list[float]] | None = None  # the calibration: each bone's turn from rest, XYZW

    def for_bones(self, names: Iterable[str]) -> "StoredMap":
        """The map for a rig whose names may differ in case, or before a colon (`mixamorig7:`)."""
        exact = set(names)
        loose = {name.rpartition(":")[2].casefold(): name for name in sorted(exact)}

        def own(name: str) -> str:
            return name if name in exact or not name else loose.get(name.rpartition(":")[2].casefold(), name)

        neutral = None if self.neutral is None else {own(name): turn for name, turn in self.neutral.items()}
        return StoredMap({joint: own(name) for joint, name in self.bones.items()}, neutral)

    def to_text(self) -> str:
        content = {"format": FORMAT, "version": VERSION, "bones": self.bones, "neutral": self.neutral}
        return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _is_quaternion(value: object) -> bool:
    if not isinstance(value, list) or len(value) != 4:
        return False
    return all(isinstance(x, int | float) and abs(x) < 2 for x in value) and math.hypot(*value) > 0.5


def parse_map(text: str, source: str) -> StoredMap:
    """`source` names where the text is from, in messages."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NrdfError(f"{source}: not valid JSON ({str(error)[:100]})") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise NrdfError(f'{source}: not an NRDF bone map, whose "format" is "{FORMAT}"')
    version, bones, neutral = (content.get(key) for key in ("version", "bones", "neutral"))
    if not isinstance(version, int):
        raise NrdfError(f'{source}: "version" must be a whole number')
    if version > VERSION:
        raise NrdfError(f"{source}: made by a newer version of NRDF. Update the add-on")
    if not isinstance(bones, dict) or not all(isinstance(name, str | None) for name in bones.values()):
        raise NrdfError(f'{source}: "bones" must give a bone\'s name for each joint')
    if unknown := [joint for joint in bones if joint not in HUMAN.names]:
        raise NrdfError(f"{source}: unknown joint {unknown[0][:40]!r}; choose from {', '.join(HUMAN.names)}")
    if neutral is not None and not (isinstance(neutral, dict) and all(map(_is_quaternion, neutral.values()))):
        raise NrdfError(f'{source}: "neutral" must give a unit quaternion for each bone')
    return StoredMap({joint: name or "" for joint, name in bones.items()}, neutral)


def read_map(path: Path) -> StoredMap:
    return parse_map(read_text(path, MAX_BYTES), path.name)


def write_map(stored: StoredMap, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(stored.to_text(), encoding="utf-8")
