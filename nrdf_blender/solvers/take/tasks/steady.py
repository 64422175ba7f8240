"""The motion itself is smooth, as one must be that is made from shaky measurements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..terms import Rows, Window, position_of, rows_of


@dataclass(frozen=True, eq=False)
class LittleAcceleration:
    joints: Sequence[int]
    cost: float  # of a metre a second squared

    def objectives(self, window: Window) -> Iterator[Rows]:
        if len(window.frames) > 2:
            for joint in self.joints:
                yield rows_of(window, position_of(window, joint), 2, self.cost)
