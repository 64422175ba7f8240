"""The 16 joints of a hand.

The standard hand is a left one, with its fingers along +X, its back toward +Y and its thumb toward +Z. Every joint
has X along its bone and curls about -Z. A right hand is read in its mirror image.
"""

from .tree import JointTree

FINGERS = ("thumb", "index", "middle", "ring", "little")
_KNUCKLES = ((0.03, -0.01, 0.02), (0.09, 0, 0.025), (0.09, 0, 0.005), (0.085, 0, -0.015), (0.08, 0, -0.035))
HAND = JointTree(
    ("wrist", *(f"{finger}{number}" for finger in FINGERS for number in (1, 2, 3))),
    (-1, *(parent for first in range(1, 16, 3) for parent in (0, first, first + 1))),
    ((0.0, 0.0, 0.0), *(offset for knuckle in _KNUCKLES for offset in (knuckle, (0.04, 0, 0), (0.027, 0, 0)))),
    (20.0, 25.0, 22.0, 22.0, *(18.0, 15.0, 18.0) * 4),
)
