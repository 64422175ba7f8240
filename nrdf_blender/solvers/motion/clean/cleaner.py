"""Cleans a take: repairs what is wrong, and keeps what is right. Here it is divided up; `stages` does the work."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ....collision.clip_bodies import PosedBodyAt
from ....errors import NrdfError
from ....geometry.matrices import Mask
from ....priors.field import JointField
from ....rig.clip import Clip
from ....rig.hiding import at_full_size
from ....work import Work, part_of
from ...curves.runs import runs
from ..contacts.kinds import ContactSpan
from .bones import Bones
from .findings import Findings, Repair, Strengths
from .piece import Piece
from .seams import closed, faded_in
from .stages import clean_body, clean_fingers
from .structure import ends_where_it_starts, find_cuts, is_loop, looks_keyed, starts_with_a_t_pose

_CONTEXT = 2.0  # seconds that are looked at beyond a range
_LONGEST_BRIDGE = 0.25  # seconds
_FINGERS_SHARE = 0.2  # of the time

Row = TypeVar("Row", Repair, ContactSpan)


@dataclass(frozen=True, eq=False)
class Scope:
    """What may change, and what the animator has decided."""

    free: Mask | None = None  # (bones,)
    span: tuple[int, int] | None = None  # the first and last sample
    fingers: bool = True
    contacts: list[ContactSpan] | None = None  # in place of those that would be found


def _moved(rows: list[Row], by: int, first: int, last: int) -> list[Row]:
    """Later by some samples, and cut to a range."""
    moved = (
        dataclasses.replace(row, first=max(row.first + by, first), last=min(row.last + by, last)) for row in rows
    )
    return [row for row in moved if row.first <= row.last]


def _refilled(clip: Clip) -> Clip:
    if not np.isfinite(clip.local[:, clip.carries_body, :3, :3]).all((2, 3)).any():
        raise NrdfError("every frame has values that are not numbers")
    if np.isfinite(clip.local).all():
        return clip
    return Bones(clip, np.zeros(clip.local.shape[1], bool), Findings()).clip()


def _gaps(clip: Clip) -> list[tuple[int, int]]:
    """Where the body is not seen for so long that what is filled in could not tell where it stepped."""
    is_unseen = ~np.isfinite(clip.local[:, clip.carries_body, :3, :3]).all((2, 3)).any(1)
    return [
        (first, last) for first, last in runs(is_unseen) if np.ptp(clip.times[[first, last]]) > _LONGEST_BRIDGE
    ]


def _later(posed_body_at: PosedBodyAt | None, by: int) -> PosedBodyAt | None:
    return None if posed_body_at is None else lambda frame, rig_pose: posed_body_at(frame + by, rig_pose)


def _clean_piece(
    field: JointField, piece: Piece, strengths: Strengths, fingers: bool
) -> Work[tuple[Clip, Findings]]:
    findings = Findings()
    if fingers:  # first, so that the arms are cleared with the fingers as they will be
        clip = yield from part_of(clean_fingers(field, piece, strengths, findings), 0, _FINGERS_SHARE)
        piece = dataclasses.replace(piece, clip=clip)
    clip = yield from part_of(clean_body(field, piece, strengths, findings), _FINGERS_SHARE, 1)
    return clip, findings


def clean(
    field: JointField,
    clip: Clip,
    strengths: Strengths,
    scope: Scope | None = None,
    posed_body_at: PosedBodyAt | None = None,
) -> Work[tuple[Clip, Findings]]:
    """The cleaned take, and what was found in order of time."""
    scope = scope or Scope()
    first, last = scope.span or (0, len(clip))
    first, last = max(first, 0), min(last, len(clip) - 1)
    if first > last:
        raise NrdfError(f"it has only {len(clip):,} frames")
    free = np.ones(clip.local.shape[1], bool) if scope.free is None else scope.free
    given = clip
    full_size, hiding = at_full_size(clip.binding.skeleton, clip.local)
    clip = dataclasses.replace(clip, local=full_size)
    opening = 1 if starts_with_a_t_pose(clip) else 0
    first = max(first, opening)
    if first > last:
        return given, Findings()

    start, end = np.searchsorted(clip.times, [clip.times[first] - _CONTEXT, clip.times[last] + _CONTEXT]).tolist()
    start = max(start, opening)
    sound = _refilled(clip.part(slice(start, end)))
    gaps = [(start + begin, start + last_unseen + 1) for begin, last_unseen in _gaps(clip.part(slice(start, end)))]
    cuts = [
        start + cut for cut in find_cuts(sound) if not any(begin <= start + cut <= stop for begin, stop in gaps)
    ]
    is_whole = first == opening and last == len(clip) - 1
    loops = is_whole and not cuts and not gaps and is_loop(sound)
    outside = (np.arange(len(clip)) < first) | (np.arange(len(clip)) > last)

    local = clip.local.copy()
    at_cuts = [Repair("cut", clip.binding.bone_name(0), cut, cut) for cut in cuts]
    findings = Findings(left=_moved(at_cuts, 0, first, last))
    for begin, stop in itertools.pairwise(sorted({start, *cuts, *itertools.chain(*gaps), end})):
        frames = slice(begin, stop)
        if outside[frames].all():
            continue
        if (begin, stop) in gaps:
            findings.repairs += _moved(
                [Repair("dropout", clip.binding.bone_name(0), begin, stop - 1)], 0, first, last
            )
            continue
        piece = Piece(
            clip.part(frames),
            free,
            looks_keyed(sound.part(slice(begin - start, stop - start))),
            outside[frames],
            loops and ends_where_it_starts(sound),
            None if scope.contacts is None else _moved(scope.contacts, -begin, 0, stop - begin - 1),
            _later(posed_body_at, begin),
        )
        work = _clean_piece(field, piece, strengths, scope.fingers)
        cleaned, found = yield from part_of(work, (begin - start) / (end - start), (stop - start) / (end - start))
        local[frames] = (closed(sound, cleaned) if loops else cleaned).local
        findings.repairs += _moved(found.repairs, begin, first, last)
        findings.left += _moved(found.left, begin, first, last)
        findings.contacts += _moved(found.contacts, begin, first, last)

    if gaps:
        local[start:end] = _refilled(dataclasses.replace(clip, local=local).part(slice(start, end))).local

    inside = slice(first, last + 1)
    after = dataclasses.replace(clip, local=local).part(inside)
    faded = faded_in(clip.part(inside), after, at_start=first > opening, at_end=last < len(clip) - 1)
    changing = free | ~np.isfinite(clip.local[inside]).all((0, 2, 3))
    local = clip.local.copy()
    local[inside, changing] = faded[:, changing]
    for rows in (findings.repairs, findings.left, findings.contacts):
        rows.sort(key=lambda row: (row.first, row.last))
    return dataclasses.replace(clip, local=hiding.applied_to(local) if hiding else local), findings
