"""The frames of a captured action on which the person was not seen, and which were bridged."""

import contextlib

from bpy.types import Action

VERSION = 1
_KEY = "nrdf_lost"


def mark_lost(action: Action, spans: list[tuple[float, float]]) -> None:
    action.pop(_KEY, None)
    if spans:
        action[_KEY] = {"version": VERSION, "frames": [float(frame) for span in spans for frame in span]}


def lost_frames(action: Action) -> list[tuple[float, float]]:
    """The first and the last of each stretch. What cannot be read counts as none."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        if action[_KEY]["version"] == VERSION:
            frames = list(map(float, action[_KEY]["frames"]))
            return list(zip(frames[::2], frames[1::2], strict=True))
    return []
