"""One take's part of the report. Its frames count from 1, and its distances are in centimetres on an adult."""

import base64
import zlib
from typing import Any

import numpy as np

from ..body.human import LIMBS
from ..geometry.matrices import Array, length
from ..rig.binding import metre_of
from ..rig.clip import Clip
from ..solvers.motion.clean.findings import Findings, Repair
from ..solvers.motion.contacts.kinds import ContactSpan
from ..solvers.motion.world import World
from ..solvers.take.motion import Motion
from .labels import describe

_PLOTTED = 300  # points in a curve of the report
_CENTIMETRES = 100  # in a metre
_TRAIL_POINTS = 120
_PLAYED_SECONDS, _PLAYED_RATE = 4.0, 30  # of the stretch that the page plays, and its most frames a second
_PLAYED_UNIT = 0.2  # centimetres
_ANKLES = [leg[2] for leg in LIMBS[:2]]


def _thinned(values: Array) -> list[float]:
    """Peaks survive."""
    if not len(values):
        return []
    starts = np.unique(np.linspace(0, len(values), _PLOTTED, endpoint=False).astype(int))
    return np.maximum.reduceat(values, starts).round(2).tolist()


def _acceleration(points: Array) -> Array:
    """The mean over the joints, for each frame."""
    return length(np.diff(points, 2, axis=0)).mean(1)


def _frames(row: Repair | ContactSpan) -> dict[str, int]:
    return {"first": int(row.first) + 1, "last": int(row.last) + 1}


def _finding(found: Repair) -> dict[str, Any]:
    return {"kind": found.kind, "bone": found.bone, **_frames(found), "size": round(float(found.size), 2)}


def _trails(points: Array) -> list[list[list[int]]]:
    """Of each ankle over the floor."""
    rows = np.unique(np.linspace(0, len(points) - 1, _TRAIL_POINTS).astype(int))
    return points[rows][:, _ANKLES][..., [0, 2]].swapaxes(0, 1).round().astype(int).tolist()


def _player(times: Array, both: Array, moved: Array) -> dict[str, Any]:
    """The stretch around the largest change, of `both` (frames, 2, joints, 3): deflated steps, as int16."""
    rate = (len(times) - 1) / np.ptp(times) if len(times) > 1 else _PLAYED_RATE
    stride = max(1, round(rate / _PLAYED_RATE))
    count = min(len(times), max(2, round(_PLAYED_SECONDS * rate)))
    first = int(np.clip(moved.argmax() - count // 2, 0, len(times) - count))
    played = both[first : first + count : stride]
    played = played - (played[0, 1, 0, 0], played[:, 1, :, 1].min(), played[0, 1, 0, 2])
    steps = np.diff(np.nan_to_num(played / _PLAYED_UNIT).clip(-1e9, 1e9).round(), axis=0, prepend=0)
    packed = zlib.compress(steps.clip(-32767, 32767).astype("<i2").transpose(1, 2, 3, 0).tobytes())
    return {
        "first": first + 1,
        "stride": stride,
        "rate": round(rate / stride, 2),
        "unit": _PLAYED_UNIT,
        "steps": base64.b64encode(packed).decode(),
    }


def _summary(name: str, times: Array, old_points: Array, new_points: Array, moved: Array) -> dict[str, Any]:
    """The points are upright. `moved` is (frames, joints)."""
    return {
        "name": name,
        "frames": len(times),
        "seconds": round(float(np.ptp(times)), 3),
        "moved_cm": round(float(moved.mean()), 3),
        "repairs": [],
        "left": [],
        "contacts": [],
        "plots": {
            "before": _thinned(_acceleration(old_points)),
            "after": _thinned(_acceleration(new_points)),
            "moved": _thinned(moved.max(1)),
            "trails": {"before": _trails(old_points), "after": _trails(new_points)},
            "player": _player(times, np.stack([old_points, new_points], 1), moved.max(1)),
        },
    }


def summary_of(name: str, before: Clip, after: Clip, findings: Findings) -> dict[str, Any]:
    """Of a cleaning. The clips have no dropouts and no hidden bones."""
    _, old_points = before.joints()
    _, new_points = after.joints()
    world = World(after.part(slice(None, None, 1 + len(after) // _PLOTTED)))
    upright = world.located(np.eye(3)) - world.located(np.zeros(3))
    upright *= _CENTIMETRES / metre_of(new_points[-1]) / length(upright[0])
    old_points, new_points = old_points @ upright, new_points @ upright
    moved = length(new_points - old_points)[:, before.binding.mapped]
    return _summary(name, before.times, old_points, new_points, moved) | {
        "repairs": [_finding(repair) for repair in findings.repairs],
        "left": [_finding(left) | {"reason": describe(left.kind, left.size)} for left in findings.left],
        "contacts": [{"kind": span.name, **_frames(span), "use": bool(span.use)} for span in findings.contacts],
    }


def summary_of_motions(name: str, performer: Motion, character: Motion) -> dict[str, Any]:
    """Of a retargeting. What has moved is measured from each body's own pelvis."""
    old_points, new_points = _CENTIMETRES * performer.points, _CENTIMETRES * character.points
    new_points += old_points[0, 0] - new_points[0, 0]
    offsets = new_points - old_points
    return _summary(name, performer.times, old_points, new_points, length(offsets - offsets[:, :1]))
