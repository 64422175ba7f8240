"""What the animator asks of one cleaning."""

from dataclasses import dataclass

from ...solvers.motion.clean.findings import Strengths


@dataclass(frozen=True)
class Options:
    strengths: Strengths = Strengths()
    frame_start: int | None = None  # None is the take's first
    frame_end: int | None = None  # None is its last
    fingers: bool = True
    selected: tuple[str, ...] | None = None  # with Only Selected, the bones that were selected
