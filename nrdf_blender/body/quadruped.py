"""The 25 joints of an animal on four legs. Its axes are the human's.

In the standard pose the legs hang straight, so a leg's zigzag is part of its pose and not of the rig.
"""

import itertools

from .tree import JointTree

_PARTS = ("girdle", "upper", "middle", "lower", "foot")
_LEGS = list(itertools.product(("hind", "front"), ("left", "right")))
_SEGMENTS = ((0.03, -0.12, 0), (0, -0.2, 0), (0, -0.22, 0), (0, -0.16, 0))
QUADRUPED = JointTree(
    ("pelvis", "spine", "chest", "neck", "head", *(f"{side}_{end}_{p}" for end, side in _LEGS for p in _PARTS)),
    (-1, 0, 1, 2, 3, *(p for n in range(4) for p in (2 * (n // 2), *range(5 + 5 * n, 9 + 5 * n)))),
    (
        (0, 0, 0), (0, 0, 0.3), (0, 0, 0.3), (0, 0.05, 0.15), (0, 0.15, 0.2),
        *((sign * x, y, z) for sign in (1, -1, 1, -1) for x, y, z in ((0.06, 0, 0), *_SEGMENTS)),
    ),
    (25.0, 25.0, 25.0, 35.0, 35.0, *(35.0, 25.0, 22.0, 22.0, 35.0) * 4),
)  # fmt: skip
