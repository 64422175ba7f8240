"""What Show Physics found, until an action changes. Light enough for a redraw."""

from dataclasses import dataclass
from typing import Any

from bpy.types import Object

from ..animation.action_caches import until_an_action_changes


@dataclass(frozen=True, eq=False)
class Preview:
    """In the scene's frames, and in the world."""

    frames: Any  # (frames,)
    bones: Any  # (frames, ends, 3): of the result, two ends for each
    arcs: tuple[Any, Any]  # (frames, 3): the centre of mass as it is, and in the result
    impossible: list[tuple[float, float]]


_previews: dict[int, Preview] = until_an_action_changes({})


def preview_of(armature: Object) -> Preview | None:
    return _previews.get(armature.session_uid)


def show(armature: Object, preview: Preview) -> None:
    _previews[armature.session_uid] = preview
