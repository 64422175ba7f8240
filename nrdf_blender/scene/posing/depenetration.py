"""Takes a character's present pose out of itself and of its obstacles."""

from ...collision.pairs import collision_pairs
from ...geometry.matrices import slerp
from ...priors.field import JointField
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.shapes import present_posed_body
from ...solvers.pose.depenetration import clearing_pose
from ...work import Work
from ..character.shapes import has_meshes

_ROUNDS = 3  # a control rig may not take the pose exactly, so what it did take is checked again


def depenetrate(
    character: Character, field: JointField, movable: set[int], share: float = 1
) -> Work[tuple[list[Change], list[int]]]:
    """Goes `share` of the way. Returns what changed, and the knees and elbows of limbs that stay inside."""
    rounds = _ROUNDS if share >= 1 else 1
    changed: list[Change] = []
    stuck_joints: list[int] = []
    for of_obstacles in (False,) if has_meshes(character) else (False, True):
        stuck_limbs: list[int] = []
        for _ in range(rounds):
            posed_body = present_posed_body(character, of_obstacles)
            if posed_body is None:
                break
            pose = posed_body.body.start.pose
            separated, stuck_limbs = yield from clearing_pose(field, posed_body, pose, movable)
            if separated is pose:
                break
            changed += character.write(slerp(pose, separated, min(share, 1)))
        stuck_joints += [collision_pairs(character.binding.tree).limbs[limb][1] for limb in stuck_limbs]
    return changed, stuck_joints
