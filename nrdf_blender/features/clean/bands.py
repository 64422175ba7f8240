"""The bands under the timeline: contacts, repairs, pins and stale in-betweens, in pixels of its region."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Context, Object

from ...errors import NrdfError
from ...scene.animation import layers
from ...scene.animation.lost_frames import lost_frames
from ...scene.animation.stale_cache import stale_now
from ...scene.pins import pins_of
from ...scene.selection import active_armature
from ...scene.staging import physics_preview
from ...solvers.motion.contacts.kinds import CONTACTS
from . import record
from .comparison import shown

# In pixels, at an interface scale of 1.
_ROW = (3, 9)  # as high as there is room for
_ABOVE_SCROLLER, _UNDER_RULER = 13, 23
_GRIP = 6

_WHOLE_TAKE = 0.9  # of the take; a repair that covers more would hide the others


@dataclass(frozen=True)
class Band:
    kind: str  # a contact's, or "repair", "left", "stale" or "pin"
    left: float
    right: float
    bottom: float
    top: float
    contact: Any = None


def _spans(armature: Object) -> list[tuple[str, str, float, float, Any]]:
    """Each one's row, kind, first and last frame of the scene, and contact."""
    timing = layers.timing_of(layers.take_strip(armature))
    spans = [("stale", "stale", first, last, None) for first, last in stale_now(armature)]
    for pin in pins_of(bpy.context.scene, armature):
        settings = pin.nrdf
        spans.append(
            ("pin", "left" if settings.pin_left else "pin", settings.pin_start - 0.5, settings.pin_end + 0.5, None)
        )
    if preview := physics_preview.preview_of(armature):
        spans += [("pin", "left", first - 0.5, last + 0.5, None) for first, last in preview.impossible]
    if action := record.cleaned_action(armature):
        contacts = [contact for contact in action.nrdf.contacts if contact.kind in CONTACTS]
        spans += [
            (own.kind, own.kind, timing.to_scene(own.first), timing.to_scene(own.last), own) for own in contacts
        ]
        lost = [(timing.to_scene(first), timing.to_scene(last)) for first, last in lost_frames(action)]
        spans += [("repair", "left", first - 0.5, last + 0.5, None) for first, last in lost]
    if action and shown(armature):
        longest = _WHOLE_TAKE * abs(timing.scale) * (action.frame_range[1] - action.frame_range[0])
        for kind, rows in (("repair", armature.nrdf.repairs), ("left", armature.nrdf.left)):
            spans += [
                ("repair", kind, row.first - 0.5, row.last + 0.5, None)
                for row in rows
                if row.last - row.first < longest
            ]
    return spans


def bands_of(context: Context) -> list[Band]:
    """Those that are in view."""
    if not context.window_manager.nrdf_overlays.bands:
        return []
    try:
        spans = _spans(active_armature(context))
    except NrdfError:
        return []
    scale = context.preferences.system.ui_scale
    used = {row for row, *_ in spans}
    rows = [row for row in (*sorted(CONTACTS, reverse=True), "repair", "stale", "pin") if row in used]
    room = context.region.height / scale - _ABOVE_SCROLLER - _UNDER_RULER
    height = min(max(room // max(len(rows), 1), _ROW[0]), _ROW[1])
    view = context.region.view2d
    start, end = view.region_to_view(0, 0)[0], view.region_to_view(context.region.width, 0)[0]
    bands = []
    for row, kind, first, last, contact in spans:
        first, last = sorted((first, last))
        if last >= start and first <= end:
            left, right = (
                (min(max(frame, start - 1), end + 1) - start) / (end - start) * context.region.width
                for frame in (first, last)
            )
            bottom = scale * (_ABOVE_SCROLLER + height * rows.index(row))
            bands.append(
                Band(kind, left, max(right, left + scale), bottom, bottom + scale * (height - 1), contact)
            )
    return bands


def contact_end_at(context: Context, x: float, y: float) -> tuple[Any, str] | None:
    """The contact under the mouse, and "first" or "last"."""
    grip = _GRIP * context.preferences.system.ui_scale
    in_row = [band for band in bands_of(context) if band.contact and band.bottom <= y <= band.top]
    ends = [
        (abs(x - edge), band.contact, name)
        for band in in_row
        for edge, name in ((band.right, "last"), (band.left, "first"))
    ]
    nearest = min(ends, key=lambda end: end[0], default=None)
    return nearest[1:] if nearest and nearest[0] <= grip else None
