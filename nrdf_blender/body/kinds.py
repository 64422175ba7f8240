"""The kinds of pose that an animator can ask for, and those that a pose's own shape tells."""

import numpy as np

from ..geometry.matrices import Array, Mask, Y, degrees_between, length
from .human import HUMAN, LIMBS
from .masses import centre_of_mass

ANY = "ANY"
KINDS = {
    "STAND": "Standing",
    "SIT": "Sitting",
    "KNEEL": "Kneeling",
    "CROUCH": "Crouching",
    "LIE": "Lying",
    "WALK": "Walking",
    "RUN": "Running",
    "JUMP": "Jumping",
    "FIGHT": "Fighting",
    "DANCE": "Dancing",
    "REACH": "Reaching or Carrying",
}
STILL_KINDS = ("STAND", "SIT", "KNEEL", "CROUCH", "LIE")
JUMP_HEIGHT = 0.3  # metres under a jumping pose

_HIPS, _KNEES, _ANKLES = np.array(LIMBS[:2]).T
_SHOULDERS = [arm[0] for arm in LIMBS[2:]]
_HEAD = HUMAN.index("head")
# Heights in metres, over the lowest joint.
_ON_THE_FLOOR = 0.1  # of a knee
_FOOT_DOWN = 0.2
_LOW, _BENT, _TALL = 0.24, 0.66, 0.76  # of the hips
_HEAD_DOWN = 0.42
_UNSUPPORTED = 0.2  # metres from the ankles to the centre of mass, beyond which a seat bears it
# Degrees from the vertical.
_UPRIGHT, _LEANING, _FLAT = 30, 50, 65  # of the trunk
_LEG_DOWN, _THIGH_LEVEL = 35, 62


def trunk_tilt(points: Array) -> Array:
    """In degrees from upright, for joints (..., joints, 3) with Y up."""
    return degrees_between((points[..., _SHOULDERS, :] - points[..., _HIPS, :]).mean(-2), Y)


def is_off_the_floor(points: Array) -> Mask:
    """Whether the hips are. One who sits so is on a seat."""
    return points[..., _HIPS, 1].mean(-1) - points[..., 1].min(-1) > _LOW


def shapes_of_poses(points: Array) -> dict[str, Mask]:
    """Which poses (..., joints, 3), in metres of an adult with Y up, are of each kind that a shape tells."""
    heights = points[..., 1] - points[..., 1].min(-1, keepdims=True)
    hips, trunk = heights[..., _HIPS].mean(-1), trunk_tilt(points)
    thighs = points[..., _HIPS, :] - points[..., _KNEES, :]
    overhang = length((centre_of_mass(points) - points[..., _ANKLES, :].mean(-2))[..., ::2])
    feet_are_down = heights[..., _ANKLES].max(-1) < _FOOT_DOWN
    kneels = ((heights[..., _KNEES] < _ON_THE_FLOOR) & (degrees_between(thighs, Y) < _FLAT)).any(-1) & (
        hips > _LOW
    )
    has_a_lap = (degrees_between(thighs.mean(-2), Y) > _THIGH_LEVEL) & (trunk < _LEANING) & ~kneels
    return {
        "STAND": (trunk < _UPRIGHT)
        & (degrees_between(thighs, Y).max(-1) < _LEG_DOWN)
        & (hips > _TALL)
        & feet_are_down,
        "SIT": has_a_lap & ((hips < _LOW) | ((hips < _BENT) & (overhang > _UNSUPPORTED))),
        "KNEEL": kneels & (trunk < _FLAT) & (heights[..., _ANKLES].max(-1) < _LOW),
        "CROUCH": (hips > _LOW)
        & (hips < _BENT)
        & feet_are_down
        & ~kneels
        & (overhang < _UNSUPPORTED)
        & (trunk < _FLAT),
        "LIE": (trunk > _FLAT) & (hips < _LOW) & (heights[..., _HEAD] < _HEAD_DOWN),
    }


def may_be(kind: str, points: Array) -> Mask:
    """False where a pose's shape says that it is not of that kind."""
    return shapes_of_poses(points).get(kind, np.ones(points.shape[:-2], bool))
