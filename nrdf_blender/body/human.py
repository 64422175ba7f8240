"""The 22 SMPL joints. Y is up, the body faces +Z, and its left is +X."""

from .tree import JointTree

SIDES = ("left", "right")
LEG = ("hip", "knee", "ankle")
ARM = ("shoulder", "elbow", "wrist")
SPINE = ("spine1", "spine2", "spine3")

NAMES = (
    "pelvis", "left_hip", "right_hip", "spine1", "left_knee", "right_knee", "spine2", "left_ankle",
    "right_ankle", "spine3", "left_foot", "right_foot", "neck", "left_collar", "right_collar", "head",
    "left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist",
)  # fmt: skip
PARENTS = (-1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 12, 13, 14, 16, 17, 18, 19)

# Offsets from the parent in centimetres, for the left side, rounded and made symmetric.
_SMPL = {
    "pelvis": (0, 0, 0), "hip": (6, -9, -2), "knee": (4, -39, 0), "ankle": (-2, -42, -4),
    "foot": (4, -6, 13), "spine1": (0, 12, -4), "spine2": (0, 14, 3), "spine3": (0, 6, 0),
    "neck": (0, 21, -3), "head": (0, 9, 5), "collar": (8, 11, -2), "shoulder": (12, 5, -1),
    "elbow": (26, -2, -3), "wrist": (27, 1, -1),
}  # fmt: skip
_SMPLX = {
    "pelvis": (0, 0, 0), "hip": (7, -11, -3), "knee": (5, -39, -2), "ankle": (-3, -43, -3),
    "foot": (5, -6, 12), "spine1": (0, 12, -3), "spine2": (0, 14, 0), "spine3": (0, 5, 3),
    "neck": (0, 18, -4), "head": (0, 17, 2), "collar": (5, 9, -1), "shoulder": (12, 6, -2),
    "elbow": (28, -6, -4), "wrist": (26, 1, -1),
}  # fmt: skip
# The standard pose straightens SMPL's limbs, so that twist and hinge axes are coordinate axes.
_STRAIGHT = _SMPL | {
    "hip": (9, -9, -2), "knee": (0, -40, 0), "ankle": (0, -42, 0), "foot": (0, -6, 13),
    "elbow": (26, 0, 0), "wrist": (27, 0, 0),
}  # fmt: skip
# A hinge that is a little past its stop already looks broken; a ball joint does not.
_MARGINS = {"knee": 10.0, "elbow": 15.0}
_DEFAULT_MARGIN = 20.0


def part(name: str) -> str:
    """A joint's name without its side."""
    return name.rpartition("_")[2]


def _metres(table: dict[str, tuple[int, int, int]]) -> tuple[tuple[float, ...], ...]:
    rows = ((table[part(name)], -1 if name.startswith("right") else 1) for name in NAMES)
    return tuple((sign * x / 100, y / 100, z / 100) for (x, y, z), sign in rows)


SMPL_OFFSETS, SMPLX_OFFSETS = _metres(_SMPL), _metres(_SMPLX)
HUMAN = JointTree(
    NAMES, PARENTS, _metres(_STRAIGHT), tuple(_MARGINS.get(part(name), _DEFAULT_MARGIN) for name in NAMES)
)


def limb(side: str, parts: tuple[str, ...]) -> list[int]:
    """The joint indices of `parts`, such as `ARM`, on one side."""
    return [HUMAN.index(f"{side}_{name}") for name in parts]


LIMBS = [limb(side, parts) for parts in (LEG, ARM) for side in SIDES]  # left and right leg, then arm
HIPS = [limb(side, LEG)[0] for side in SIDES]
FEET = [[leg[2], *HUMAN.children(leg[2])] for leg in LIMBS[:2]]  # each ankle, with its toe
WHOLE_LIMBS = [limb(side, parts) for parts in ((*LEG, "foot"), ("collar", *ARM)) for side in SIDES]
