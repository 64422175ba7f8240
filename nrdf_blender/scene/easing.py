"""Takes a character's present pose out of itself and of its obstacles."""

from ..body.matrices import slerp
from ..collision.plans import plan_of
from ..priors.field import JointField
from ..solvers.clearing import clear_pose
from .character import Character
from .driving import Change
from .shapes import present_moment

_ROUNDS = 3  # a control rig may not take the pose exactly, so what it did take is checked again


def ease_out(
    character: Character, field: JointField, movable: set[int], share: float = 1
) -> tuple[list[Change], list[int]]:
    """Goes `share` of the way. Returns what changed, and the knees and elbows of limbs that stay inside."""
    changed: list[Change] = []
    inside: list[int] = []
    for of_obstacles in (False, True):
        stuck: list[int] = []
        for _ in range(_ROUNDS if share >= 1 else 1):
            if (moment := present_moment(character, of_obstacles)) is None:
                break
            pose = moment.body.start.pose
            cleared, stuck = clear_pose(field, moment, pose, movable)
            if cleared is pose:
                break
            changed += character.write(slerp(pose, cleared, min(share, 1)))
        inside += [plan_of(character.retarget.tree).limbs[limb][1] for limb in stuck]
    return changed, inside
