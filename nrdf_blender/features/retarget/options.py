"""What the user chooses for a retargeting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    travel: str = "HIPS"  # or ROOT, or IN_PLACE
    mirror: bool = False
    all_actions: bool = False
    fingers: bool = True
