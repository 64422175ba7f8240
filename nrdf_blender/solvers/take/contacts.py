"""What touches what in a take, and how surely. `motion.contacts` finds that."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.matrices import Array


@dataclass(frozen=True, eq=False)
class Touch:
    """A joint on another, of the same character or of a partner: a hand on a hip, or in a hand."""

    joint: int
    other: int
    offset: Array  # (frames, 3): from the other joint to this one, in the world
    confidence: Array  # (frames,), from 0 to 1
    partner: int | None = None  # the character that has the other joint


@dataclass(frozen=True, eq=False)
class Contacts:
    """A heel is its ankle's joint, and a toe the joint below that."""

    joints: list[int]  # those that may be planted on the ground
    planted: Array  # (frames - 1, joints): the confidence, from 0 to 1, that each stays still until the next frame
    touches: Sequence[Touch] = ()

    def of(self, *joints: int) -> Array:
        """The confidence that any of these is planted, (frames - 1,)."""
        return self.planted[:, np.isin(self.joints, joints)].max(1, initial=0)

    def on_frames(self, *joints: int) -> Array:
        """The same for each frame, from the steps on either side of it."""
        padded = np.pad(self.of(*joints), 1, "edge" if len(self.planted) else "constant")
        return (padded[1:] + padded[:-1]) / 2

    def only(self, joints: Collection[int]) -> "Contacts":
        chosen = np.isin(self.joints, list(joints))
        return replace(self, joints=np.compress(chosen, self.joints).tolist(), planted=self.planted[:, chosen])
