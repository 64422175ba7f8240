"""What an animator chooses of physics. It imports nothing heavy, for the operators' sake."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """Each but `gravity` is a strength from 0 to 1."""

    strength: float = 1.0
    gravity: float = 1.0  # times the scene's
    arms: float = 0.0
    spine: float = 0.0
    head: float = 0.0
    balance: float = 0.0
    chains: float = 0.0
