"""Takes the limbs of one pose out of the body and of obstacles, by the least change.

As in CLOAF, a clear pose is found first, and then moved toward the wanted one until it touches. A search can
take seconds, so it is `Work`, though it cannot tell how far it has got.
"""

import numpy as np
import torch

from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, length
from ...priors.field import JointField
from ...priors.tensors import to_torch
from ...work import Work, finish
from ..ik.collision_free import ARRIVED, CollisionFreeIK
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import reach_costs
from ..ik.tasks.velocity_fields import GeodesicTask
from .exits import LADDER, exits

_MAX_STEPS = 30
_PUSHES = 4
_PLAUSIBLE = 0.7  # of a joint's margin
_EXCESS_SLACK = 0.03  # radians that a joint which is further out already may add


@torch.no_grad()
def no_less_plausible(field: JointField, before: Array, after: Array) -> bool:
    """For poses (poses, joints, 3, 3)."""
    excess = field.verdict(to_torch(np.concatenate([before, after]), field)).excess.cpu().numpy()
    was, now = np.split(excess, [len(before)])
    allowed = np.maximum(_PLAUSIBLE * np.radians(field.tree.margins), was + _EXCESS_SLACK)
    return bool((now < allowed).all())


def _pushed_out(posed_body: PosedBody, ik: CollisionFreeIK, pose: Array, limb: int) -> Work[Array | None]:
    """Along the normals of the overlap, which is quick, and serves where that is shallow."""
    state = ik.state(posed_body.posture(pose))
    if not state.crossings:
        return None
    for _ in range(_PUSHES):
        state = ik.pushed_out(state)
        yield 0.0
        if not posed_body.blames(state.crossings, limb):
            return state.posture.pose if posed_body.is_clear(state.posture.pose, limb) else None
    return None


def _clear_exit(
    field: JointField, posed_body: PosedBody, pose: Array, limb: int, furthest: float
) -> Work[Array | None]:
    """The nearest clear and plausible pose along the limb's exits."""
    candidates = list(exits(posed_body.body.tree, pose[None], limb, posed_body.holds_a_prop(limb)))
    for distance in LADDER:
        if distance > furthest:
            break
        for candidate in candidates:
            if not candidate.reaches(distance):
                continue
            moved = candidate.at(0, distance)
            if posed_body.is_clear(moved, limb) and no_less_plausible(field, pose[None], moved[None]):
                return moved
            yield 0.0
    return None


def _back_to_contact(posed_body: PosedBody, ik: CollisionFreeIK, clear: Array, wanted: Array) -> Work[Array]:
    state = ik.state(posed_body.posture(clear))
    target = posed_body.posture(wanted)
    tasks = [GeodesicTask(target, ik.moving, ik.costs)]
    left = ik.collider.travel(state.posture.frames, target.frames)
    for _ in range(_MAX_STEPS):
        state = ik.step(state, tasks)
        yield 0.0
        before = left
        left = ik.collider.travel(state.posture.frames, target.frames)
        if left > before - ARRIVED * ik.body.metre:
            break
    return state.posture.pose


def clearing_limb(
    field: JointField,
    posed_body: PosedBody,
    pose: Array,
    limb: int,
    movable: set[int],
    quickly: bool = False,
    furthest: float = np.inf,
) -> Work[Array | None]:
    """The pose with one limb just clear, or None if there is no way out.

    `quickly` tries only a push. No exit is followed beyond `furthest`, in metres.
    """
    body = posed_body.body
    end = posed_body.pairs.limbs[limb][2]
    costs = reach_costs(body.tree, {end}, movable, body_share=0)
    ik = CollisionFreeIK(body, posed_body.collider, costs, joint_limits(field, pose))

    clear = yield from _pushed_out(posed_body, ik, pose, limb)
    if quickly:
        return clear
    if clear is None:
        clear = yield from _clear_exit(field, posed_body, pose, limb, furthest)
    if clear is None:
        return None
    touching = yield from _back_to_contact(posed_body, ik, clear, pose)
    return touching if posed_body.is_clear(touching, limb) else clear


def free_limbs(movable: set[int], limbs: list[list[int]]) -> list[int]:
    return [limb for limb, chain in enumerate(limbs) if movable >= set(chain[:2])]


def _travel(posed_body: PosedBody, before: Array, after: Array | None) -> float:
    if after is None:
        return np.inf
    return float(length(posed_body.posture(after).points - posed_body.posture(before).points).sum())


def clearing_pose(
    field: JointField, posed_body: PosedBody, pose: Array, movable: set[int], quickly: bool = False
) -> Work[tuple[Array, list[int]]]:
    """The clear pose, and the limbs that are still in something.

    Of two arms or two legs that are stuck, the one that has less far to go gives way.
    """
    untried = free_limbs(movable, posed_body.pairs.limbs)
    while True:
        stuck = posed_body.stuck(pose)
        limbs = [limb for limb in stuck if limb in untried]
        if not limbs:
            return pose, stuck
        pair = [limb for limb in limbs if limb // 2 == limbs[0] // 2]
        results = []
        for limb in pair:
            results.append((yield from clearing_limb(field, posed_body, pose, limb, movable, quickly)))
        best = int(np.argmin([_travel(posed_body, pose, result) for result in results]))
        untried.remove(pair[best])
        cleared = results[best]
        if cleared is not None:
            pose = cleared


def depenetrate_pose(
    field: JointField, posed_body: PosedBody, pose: Array, movable: set[int], quickly: bool = False
) -> tuple[Array, list[int]]:
    """The same, all at once."""
    return finish(clearing_pose(field, posed_body, pose, movable, quickly))
