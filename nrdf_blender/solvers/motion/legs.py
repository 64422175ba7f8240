"""Puts the feet of many poses where they should be, by the least change of the legs and the root."""

import numpy as np

from ...body.human import HIPS, HUMAN, LIMBS
from ...body.kinematics import local_to_world
from ...body.tree import JointTree
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, X, cross, length, rotvec_to_matrix, transform, transposed, unit
from ...rig.binding import JointBinding
from ..ik.costs import bend
from ..ik.quadratic_program import solve_many

LEGS = np.array(LIMBS[:2])
TOES = [HUMAN.children(ankle)[0] for ankle in LEGS[:, 2]]
_ROUNDS = 5
_SIDEWAYS = 0.1  # how readily a creature's knee or hock leaves its plane


def legs_of(binding: JointBinding) -> list[list[int]]:
    """The joints of each leg that a body stands on, down to the one that is planted."""
    if binding.is_human:
        return LIMBS[:2]
    feet = {leg[2] for leg in collision_pairs(binding.tree).legs}
    runs = (
        [joint for joint in run if joint in binding.mapped] for run in binding.tree.branches if run[-1] in feet
    )
    return [run for run in runs if len(run) > 2]


def fit_human_legs(
    poses: Array, points: Array, goals: Array, give: Array, soles: Array | None = None
) -> tuple[Array, Array]:
    """The freedoms are the root's shift and turn, then each hip's turn and knee's bend.

    A straight leg cannot lengthen, so the root comes down and the knee does not pop.
    """
    give, turns = np.repeat(give, (3, 3, 4, 4), -1), local_to_world(HUMAN.parents, poses)
    centre, change = points[:, HIPS].mean(1), np.zeros((len(poses), give.shape[-1]))
    hips, thighs, shins = points[:, HIPS] - centre[:, None], *np.moveaxis(np.diff(points[:, LEGS], axis=2), 2, 0)
    hinges, straight = turns[:, LEGS[:, 0]] @ X, -np.stack([bend(poses, knee) for knee in LEGS[:, 1]], 1).clip(0)
    give = np.maximum(np.broadcast_to(give, change.shape), 1e-8)
    for step in range(_ROUNDS + 1):
        own = change[:, 6:].reshape(-1, 2, 4)
        root, hip = rotvec_to_matrix(change[:, None, 3:6]), rotvec_to_matrix(own[..., :3])
        knee = rotvec_to_matrix(hinges * own[..., 3:])
        if step == _ROUNDS:
            break
        shin = (root @ hip @ knee @ shins[..., None])[..., 0]
        leg = (root @ hip @ thighs[..., None])[..., 0] + shin
        arm = (root @ hips[..., None])[..., 0] + leg
        rows = np.zeros((len(poses), 2, 3, give.shape[1]))
        rows[..., :3], rows[..., 3:6] = np.eye(3), cross(arm[:, :, None], np.eye(3))
        for side in (0, 1):
            rows[:, side, :, 6 + 4 * side : 9 + 4 * side] = cross(leg[:, side, None], np.eye(3))
            rows[:, side, :, 9 + 4 * side] = cross((root @ hip @ hinges[..., None])[:, side, :, 0], shin[:, side])
        rows, miss = rows.reshape(len(poses), 6, -1), goals - (centre + change[:, :3])[:, None] - arm
        wanted = miss.reshape(-1, 6) + (rows @ change[..., None])[..., 0]
        change += (1 if step else 0.7) * (solve_many(rows, wanted, np.square(0.001 / give)) - change)
        give[:, 9::4] *= np.where(change[:, 9::4] < 0.7 * straight, 0.5, 1)
        change[:, 9::4] = np.maximum(change[:, 9::4], straight)
    poses, pelvis, thigh = poses.copy(), turns[:, :1], root @ hip @ turns[:, LEGS[:, 0]]
    shin = root @ hip @ knee @ turns[:, LEGS[:, 1]]
    poses[:, :1] = root @ pelvis
    poses[:, LEGS[:, 0]], poses[:, LEGS[:, 1]] = transposed(root @ pelvis) @ thigh, transposed(thigh) @ shin
    poses[:, LEGS[:, 2]] = transposed(shin) @ (turns[:, LEGS[:, 2]] if soles is None else soles)
    return poses, centre + change[:, :3]


def _giving(poses: Array, offsets: Array, leg: list[int]) -> Array:
    """For each joint above the foot, (joints, 3, 3): from a freedom to a turn in its own axes.

    The lower ones favour the plane that they are bent in.
    """
    forms = np.tile(np.eye(3), (len(leg) - 1, 1, 1))
    for index in range(1 + (len(leg) > 4), len(leg) - 1):
        above = (transposed(poses[:, leg[index]]) @ offsets[:, leg[index], :, None])[..., 0]
        bends = cross(unit(above), unit(offsets[:, leg[index + 1]]))
        if length(bends).max() > 0.1:
            hinge = np.linalg.eigh(bends.T @ bends)[1][:, -1]
            forms[index] = _SIDEWAYS * np.eye(3) + (1 - _SIDEWAYS) * np.outer(hinge, hinge)
    return forms


def _fit_any_legs(
    tree: JointTree,
    legs: list[list[int]],
    poses: Array,
    points: Array,
    goals: Array,
    give: Array,
    soles: Array | None,
) -> tuple[Array, Array]:
    """The freedoms are the root's shift, and a turn of each joint above a foot."""
    turns, parents, feet = local_to_world(tree.parents, poses), [0, *tree.parents[1:]], [leg[-1] for leg in legs]
    offsets = (transposed(turns[:, parents]) @ (points - points[:, parents])[..., None])[..., 0]
    joints, owners = np.transpose([(joint, side) for side, leg in enumerate(legs) for joint in leg[:-1]])
    forms = np.concatenate([_giving(poses, offsets, leg) for leg in legs])
    stiffness = np.square(0.001 / np.maximum(give[..., [0, *(2 + owners)]], 1e-8)).repeat(3, -1)
    change = np.zeros((len(poses), 1 + len(joints), 3))
    for step in range(_ROUNDS + 1):
        fitted = poses.copy()
        fitted[:, joints] = poses[:, joints] @ rotvec_to_matrix((forms @ change[:, 1:, :, None])[..., 0])
        offsets[:, 0] = points[:, 0] + change[:, 0]
        frames = local_to_world(tree.parents, transform(fitted, offsets))
        if step == _ROUNDS:
            break
        places, rows = frames[..., :3, 3], np.zeros((len(poses), len(legs), 3, 1 + len(joints), 3))
        rows[..., 0, :] = np.eye(3)
        for index, (joint, side) in enumerate(zip(joints, owners, strict=True)):
            lever = cross((places[:, feet[side]] - places[:, joint])[:, None], np.eye(3))
            rows[:, side, :, 1 + index] = lever @ frames[:, joint, :3, :3] @ forms[index]
        rows, flat = rows.reshape(len(poses), 3 * len(legs), -1), change.reshape(len(poses), -1)
        wanted = (goals - places[:, feet]).reshape(len(poses), -1) + (rows @ flat[..., None])[..., 0]
        change += 0.7 * (solve_many(rows, wanted, stiffness) - flat).reshape(change.shape)
    above = frames[:, [tree.parents[foot] for foot in feet], :3, :3]
    fitted[:, feet] = transposed(above) @ (turns[:, feet] if soles is None else soles)
    return fitted, offsets[:, 0]


def fit_legs(
    binding: JointBinding, poses: Array, points: Array, goals: Array, give: Array, soles: Array | None = None
) -> tuple[Array, Array]:
    """The poses and the body's place that put the feet at `goals`, (frames, legs, 3). All lengths are in metres.

    `give`, (..., 2 + legs), is how readily the root shifts, the root turns, and each leg moves. The feet keep
    their orientation, or take that of `soles`.
    """
    if binding.is_human:
        return fit_human_legs(poses, points, goals, give, soles)
    return _fit_any_legs(binding.tree, legs_of(binding), poses, points, goals, give, soles)
