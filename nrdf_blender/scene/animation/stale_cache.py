"""The stale in-betweens of each armature, kept for drawing until an action changes."""

from bpy.types import Object

from ...scene.animation.staleness import KEY, Span, stale_spans
from .action_caches import until_an_action_changes

_spans: dict[tuple[int, int], list[Span]] = until_an_action_changes({})  # by armature and action


def stale_now(armature: Object) -> list[Span]:
    action = armature.animation_data and armature.animation_data.action
    if not action or KEY not in action:
        return []
    key = armature.session_uid, action.session_uid
    if key not in _spans:
        _spans[key] = stale_spans(armature)
    return _spans[key]


def in_words(spans: list[Span]) -> str:
    frames = [frame for span in spans for frame in span if abs(frame) != float("inf")]
    if len(frames) < 2:
        return "Some in-betweens are stale"
    return f"In-betweens from frame {frames[0]:g} to {frames[-1]:g} are stale"
