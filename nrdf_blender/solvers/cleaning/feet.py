"""Locks planted feet, by the least change of the legs and the root."""

import numpy as np

from ...body.clip import Clip
from ...body.human import HUMAN, LIMBS
from ...body.kinematics import local_to_world
from ...body.matrices import Array, X, cross, length, rotvec_to_matrix, transposed
from ...body.smpl import HIPS
from ..human_motion import bend
from ..least_squares import solve_many
from .contacts import find_floor, holding_shift
from .findings import Repair, runs

_LEGS = np.array(LIMBS[:2])
_TOES = [HUMAN.children(ankle)[0] for ankle in _LEGS[:, 2]]
_ROUNDS = 4
_WORTH_TELLING = 0.01  # metres


def _fitted(poses: Array, points: Array, goals: Array, give: Array) -> tuple[Array, Array]:
    """The poses and the hips' place that put the ankles at `goals`, (frames, 2, 3). All lengths are in metres.

    The freedoms are the root's shift and turn, then each hip's turn and knee's bend, and `give` is how
    readily each moves. A straight leg cannot lengthen, so the root comes down and the knee does not pop.
    """
    turns = local_to_world(HUMAN.parents, poses)
    centre, change = points[:, HIPS].mean(1), np.zeros((len(poses), len(give)))
    hips, thighs, shins = points[:, HIPS] - centre[:, None], *np.moveaxis(np.diff(points[:, _LEGS], axis=2), 2, 0)
    hinges, straight = turns[:, _LEGS[:, 0]] @ X, -np.stack([bend(poses, knee) for knee in _LEGS[:, 1]], 1).clip(0)
    give = np.tile(give, (len(poses), 1))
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
    poses, pelvis, thigh = poses.copy(), turns[:, :1], root @ hip @ turns[:, _LEGS[:, 0]]
    shin = root @ hip @ knee @ turns[:, _LEGS[:, 1]]
    poses[:, :1] = root @ pelvis
    poses[:, _LEGS[:, 0]], poses[:, _LEGS[:, 1]] = transposed(root @ pelvis) @ thigh, transposed(thigh) @ shin
    poses[:, _LEGS[:, 2]] = transposed(shin) @ turns[:, _LEGS[:, 2]]
    return poses, centre + change[:, :3]


def lock_feet(
    clip: Clip, rough: Array, free: np.ndarray, metre: float, strength: float
) -> tuple[Clip, list[Repair]]:
    """`rough` is where the joints were before they were smoothed, which shows how noisy the feet are."""
    (poses, points), retarget = clip.joints(), clip.retarget
    linear, origin = clip.placement[:, :3, :3], clip.placement[:, None, :3, 3]
    size = metre * np.abs(np.linalg.det(linear)).mean() ** (1 / 3)
    world = (points @ transposed(linear) + origin) / size
    floor = find_floor(world[:, HIPS].mean(1), world[:, _LEGS[:, 2]])
    noise = float(np.median(length(rough - points)[:, _LEGS[:, 2]])) / metre
    shifts, repairs = np.zeros((len(clip), 2, 3)), []
    sides = [
        side
        for side, leg in enumerate(_LEGS)
        if set(leg) <= set(retarget.mapped) and free[np.take(retarget.bones, leg)].all()
    ]
    for side in sides:
        ankle = _LEGS[side, 2]
        shift, planted = holding_shift(world[:, ankle], world[:, _TOES[side]], clip.times, floor, noise)
        shifts[:, side] = strength * shift
        for first, last in runs(planted > 0.5):
            if (slid := float(length(np.ptp(shift[first : last + 2], axis=0)))) > _WORTH_TELLING:
                repairs.append(Repair("skate", retarget.bone_name(ankle), first, last + 1, 100 * slid))
    if not repairs:
        return clip, []
    goals = points[:, _LEGS[:, 2]] + size * shifts @ transposed(np.linalg.inv(linear))
    rooted = 1.0 if clip.root >= 0 and free[clip.root] else 1e-6
    legs = [[0.05 if side in sides else 1e-8] * 4 for side in (0, 1)]
    give = np.array([*[rooted * 0.004] * 3, *[rooted * (1e-4 + 0.5 * noise)] * 3, *legs[0], *legs[1]])
    poses, hips = _fitted(poses, points / metre, goals / metre, give)
    return clip.posed(poses, hips * metre if rooted == 1 else None), repairs
