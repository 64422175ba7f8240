"""What a cleaning did, in a sentence or two."""

from ...batch.labels import describe
from ...solvers.motion.clean.findings import Findings


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def outcome_of(name: str, findings: Findings) -> str:
    if findings.repairs:
        repaired = _counted(len(findings.repairs), "repair")
    elif findings.left:
        repaired = "nothing was repaired"
    else:
        repaired = "nothing needed repair"
    if not findings.left:
        return f'"{name}": {repaired}'
    first = findings.left[0]
    lead = ":" if len(findings.left) == 1 else ". The first:"
    left = _counted(len(findings.left), "thing")
    return f'"{name}": {repaired}, and {left} found but left{lead} {describe(first.kind, first.size)}'
