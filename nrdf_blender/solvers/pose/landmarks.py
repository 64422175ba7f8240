"""The points of the body that people mark in a picture, and that detectors find."""

from dataclasses import dataclass

from ...body.human import HIPS, HUMAN, LIMBS, SIDES

LEAST_POINTS = 5

Offset = tuple[float, float, float]


@dataclass(frozen=True)
class Landmark:
    joint: int
    weight: float  # how exactly people and detectors place it
    offset: Offset = (0, 0, 0)  # from the joint, in metres


def _both(name: str, joint: str, weight: float, left: Offset) -> dict[str, Landmark]:
    offsets = left, (-left[0], left[1], left[2])
    return {
        f"{side}_{name}": Landmark(HUMAN.index(joint.format(side)), weight, offset)
        for side, offset in zip(SIDES, offsets, strict=True)
    }


LANDMARKS = {
    **{HUMAN.names[joint]: Landmark(joint, 0.6 if joint in HIPS else 1) for chain in LIMBS for joint in chain},
    "head": Landmark(HUMAN.index("head"), 0.6, (0, 0.05, 0)),
    "nose": Landmark(HUMAN.index("head"), 0.6, (0, 0.04, 0.11)),
    **_both("foot", "{}_foot", 0.4, (0, 0, 0.05)),
    **_both("heel", "{}_ankle", 0.4, (0, -0.05, -0.035)),
    **_both("hand", "{}_wrist", 0.3, (0.07, 0, 0)),
    **_both("ear", "head", 0.3, (0.07, 0.05, 0)),
}
# For each joint, the landmark that stands for it in what the pose flow is told.
OF_JOINT = {LANDMARKS[name].joint: name for name in HUMAN.names if name in LANDMARKS}
