"""What the user chooses for in-betweens."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    step: int = 1  # frames from one to the next
    fingers: bool = True
    footwork: bool = True  # feet step and jump, or else they may slide
    reduce: bool = False  # few keys with fitted handles
    gait: str = "AUTO"  # these three as in `Choices`
    lead: str = "AUTO"
    variation: int = 0
    style: str = ""  # the names of actions, with commas between
    physics: bool = False
