"""Puts the ankles of many poses where they should be, by the least change of the legs and the root."""

import numpy as np

from ..body.human import HUMAN, LIMBS
from ..body.kinematics import local_to_world
from ..body.matrices import Array, X, cross, rotvec_to_matrix, transposed
from ..body.smpl import HIPS
from .human_motion import bend
from .least_squares import solve_many

LEGS = np.array(LIMBS[:2])
TOES = [HUMAN.children(ankle)[0] for ankle in LEGS[:, 2]]
_ROUNDS = 5


def fit_legs(
    poses: Array, points: Array, goals: Array, give: Array, soles: Array | None = None
) -> tuple[Array, Array]:
    """The poses and the hips' place that put the ankles at `goals`, (frames, 2, 3). All lengths are in metres.

    The freedoms are the root's shift and turn, then each hip's turn and knee's bend, and `give` is how
    readily each moves. A straight leg cannot lengthen, so the root comes down and the knee does not pop.
    The feet keep their orientation, or take that of `soles`.
    """
    turns = local_to_world(HUMAN.parents, poses)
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
