"""What the user asks of the cleaner, and what it reports. It imports nothing heavy, for the panels' sake."""

from dataclasses import dataclass, field

from ..contacts.kinds import ContactSpan


@dataclass(frozen=True)
class Strengths:
    """For each stage: 0 is off, and 1 is what the take is judged to need."""

    glitches: float = 1.0
    joints: float = 1.0
    jitter: float = 1.0
    feet: float = 1.0
    intersections: float = 1.0
    root: str = "AUTO"  # AUTO, SOLVE or KEEP, for the Feet stage


@dataclass(frozen=True)
class Repair:
    kind: str  # as in `batch.labels`
    bone: str
    first: int  # samples of the take, from 0
    last: int
    size: float = 0.0


@dataclass
class Findings:
    repairs: list[Repair] = field(default_factory=list)
    left: list[Repair] = field(default_factory=list)
    contacts: list[ContactSpan] = field(default_factory=list)
