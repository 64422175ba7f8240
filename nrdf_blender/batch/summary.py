"""One take's part of the report. Its frames count from 1, and its distances are in centimetres on an adult."""

from typing import Any

import numpy as np

from ..geometry.matrices import Array, length
from ..rig.binding import metre_of
from ..rig.clip import Clip
from ..solvers.motion.clean.findings import ContactSpan, Findings, Repair, describe

_PLOTTED = 300  # points in a curve of the report
_CENTIMETRES = 100  # in a metre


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


def summary_of(name: str, before: Clip, after: Clip, findings: Findings) -> dict[str, Any]:
    """The clips have no dropouts and no hidden bones."""
    _, old_points = before.joints()
    _, new_points = after.joints()
    to_centimetres = _CENTIMETRES / metre_of(new_points[-1])
    old_points = old_points[:, before.binding.mapped] * to_centimetres
    new_points = new_points[:, before.binding.mapped] * to_centimetres
    moved = length(new_points - old_points)
    return {
        "name": name,
        "frames": len(before),
        "seconds": round(float(np.ptp(before.times)), 3),
        "moved_cm": round(float(moved.mean()), 3),
        "repairs": [_finding(repair) for repair in findings.repairs],
        "left": [_finding(left) | {"reason": describe(left.kind, left.size)} for left in findings.left],
        "contacts": [{"kind": span.name, **_frames(span), "use": bool(span.use)} for span in findings.contacts],
        "plots": {
            "before": _thinned(_acceleration(old_points)),
            "after": _thinned(_acceleration(new_points)),
            "moved": _thinned(moved.max(1)),
        },
    }
