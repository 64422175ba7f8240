"""The poses on offer in the panel, with their thumbnails. They last until the next batch or the next file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import bpy.utils.previews
from bpy.types import Object

from ...errors import NrdfError

if TYPE_CHECKING:
    from ...geometry.matrices import Array
    from .idea import Idea


@dataclass(frozen=True)
class Entry:
    idea: "Idea"
    pixels: "Array"
    icon: int


_entries: dict[int, list[Entry]] = {}  # for one armature, by its session_uid
_previews: list[Any] = []


def paint(preview: Any, pixels: "Array") -> None:
    preview.image_size = pixels.shape[:2]
    preview.image_pixels_float.foreach_set(pixels.astype("f4").ravel())


def clear() -> None:
    _entries.clear()
    while _previews:
        bpy.utils.previews.remove(_previews.pop())


def show(armature: Object, offers: "list[tuple[Idea, Array]]") -> None:
    clear()
    previews = bpy.utils.previews.new()
    _previews.append(previews)
    shown = _entries.setdefault(armature.session_uid, [])
    for number, (idea, pixels) in enumerate(offers):
        preview = previews.new(str(number))
        paint(preview, pixels)
        shown.append(Entry(idea, pixels, preview.icon_id))


def entries(armature: Object) -> list[Entry]:
    return _entries.get(armature.session_uid, [])


def entry(armature: Object, index: int) -> Entry:
    shown = entries(armature)
    if not 0 <= index < len(shown):
        raise NrdfError(
            f'The gallery of "{armature.name}" has {len(shown)} poses, so there is none at index {index}'
        )
    return shown[index]
