"""An action that is blended onto NLA strips: the way to the take beneath it."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from bpy.types import Action, NlaStrip, Object

from ...errors import NrdfError
from .. import compat
from .playback import check_not_soloed, check_not_tweaking, is_layer, playing_strips


@dataclass(frozen=True)
class TakeTiming:
    """Where a strip plays its action's frames."""

    delay: float = 0.0  # frames
    scale: float = 1.0

    def to_scene(self, frame: float) -> float:
        return self.delay + self.scale * frame

    def to_take(self, frame: float) -> float:
        return (frame - self.delay) / self.scale


def _key_counts(owner: Object | NlaStrip) -> list[int]:
    return [len(curve.keyframe_points) for curve in compat.fcurves(owner)]


def take_strip(armature: Object) -> NlaStrip | None:
    """The strip that holds the take, if the assigned action is only a layer of corrections, or there is none."""
    data = armature.animation_data
    if not data or data.use_tweak_mode or (data.action and not is_layer(armature)):
        return None
    strips = [strip for strip in playing_strips(armature) if strip.blend_type == "REPLACE"]
    strip = max(strips, key=lambda strip: sum(_key_counts(strip)), default=None)
    return strip if strip and sum(_key_counts(strip)) > sum(_key_counts(armature)) else None


def posed_strip(armature: Object) -> NlaStrip | None:
    """The same for in-betweens, which go on the layer itself once that has two keys."""
    return take_strip(armature) if max(_key_counts(armature), default=0) < 2 else None


def take_action(armature: Object) -> Action | None:
    holder = take_strip(armature) or armature.animation_data
    return holder.action if holder else None


def timing_of(strip: NlaStrip | None) -> TakeTiming:
    """Of its first repeat."""
    if strip is None:
        return TakeTiming()
    if strip.use_reverse:
        return TakeTiming(strip.frame_start + strip.scale * strip.action_frame_end, -strip.scale)
    return TakeTiming(strip.frame_start - strip.scale * strip.action_frame_start, strip.scale)


def trim(strip: NlaStrip, first: float, last: float) -> None:
    """To these frames of its action. Blender moves its end, and it starts where it did."""
    strip.action_frame_start = min(first, strip.action_frame_start)
    strip.action_frame_end = last
    strip.action_frame_start = first


@contextlib.contextmanager
def alone(armature: Object, strip: NlaStrip | None) -> Iterator[TakeTiming]:
    """Meanwhile the strip's action is the assigned one, and nothing else plays.

    Afterwards the strip has whichever action is assigned by then, and the layer is on top of it again.
    """
    if strip is None:
        yield TakeTiming()
        return
    check_not_tweaking(armature)
    check_not_soloed(armature)
    data = armature.animation_data
    if data.is_property_readonly("action") or strip.is_property_readonly("action"):
        raise NrdfError(f'The NLA strip "{strip.name}" of "{armature.name}" is linked. Make it local first')
    layer = compat.assignment(data)
    blending = data.action_blend_type, data.action_influence
    compat.assign(data, compat.assignment(strip))
    data.use_nla = False
    data.action_blend_type, data.action_influence = "REPLACE", 1
    try:
        yield timing_of(strip)
    finally:
        if strip.action != data.action:
            compat.assign(strip, compat.assignment(data))
        compat.assign(data, layer)
        data.use_nla = True
        data.action_blend_type, data.action_influence = blending
        armature.update_tag(refresh={"OBJECT", "DATA", "TIME"})
