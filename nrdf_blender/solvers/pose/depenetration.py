"""Takes the limbs of one pose out of the body and of obstacles, by the least change.

As in CLOAF, a clear pose is found first, and flows toward the wanted one until it touches.
"""

from collections.abc import Iterator

import numpy as np
import torch

from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, length
from ...priors.field import JointField
from ...priors.tensors import to_torch
from ..ik.collision_free import ARRIVED, Flow
from ..ik.costs import Limits, stiffness
from .exits import LADDER, exits

_MOST_STEPS = 30
_PUSHES = 4


@torch.no_grad()
def no_less_plausible(field: JointField, before: Array, after: Array) -> bool:
    """For poses (poses, joints, 3, 3)."""
    excess = field.verdict(to_torch(np.concatenate([before, after]), field)).excess.cpu().numpy()
    allowed = np.maximum(0.7 * np.radians(field.tree.margins), excess[: len(before)] + 0.03)
    return bool((excess[len(before) :] < allowed).all())


def _starts(
    field: JointField, posed_body: PosedBody, flow: Flow, pose: Array, limb: int, quickly: bool
) -> Iterator[Array]:
    """Clear poses: pushed out along the contacts, which is quick, and then by jitter and key poses."""
    state = flow.state(posed_body.posture(pose))
    for _ in range(_PUSHES if state.crossings else 0):
        state = flow.outward(state)
        if not posed_body.blames(state.crossings, limb):
            if posed_body.is_clear(state.posture.pose, limb):
                yield state.posture.pose
            break
    ways = [] if quickly else list(exits(posed_body.body.tree, pose[None], limb))
    for distance in LADDER:
        for start in (way.at(0, distance) for way in ways if distance < 1.3 * way.span):
            if posed_body.is_clear(start, limb) and no_less_plausible(field, pose[None], start[None]):
                yield start


def depenetrate_limb(
    field: JointField, posed_body: PosedBody, pose: Array, limb: int, movable: set[int], quickly: bool = False
) -> Array | None:
    """The pose with one limb just clear, or None if there is no way out. `quickly` tries only a push."""
    costs = stiffness(posed_body.body.tree, {posed_body.pairs.limbs[limb][2]}, movable, 0)
    flow = Flow(posed_body.body, posed_body.collider, costs, Limits(field, pose))
    if (start := next(_starts(field, posed_body, flow, pose, limb, quickly), None)) is None or quickly:
        return start
    state, wanted = flow.state(posed_body.posture(start)), posed_body.posture(pose)
    left = posed_body.collider.travel(state.posture.frames, wanted.frames)
    for _ in range(_MOST_STEPS):
        state, before = flow.to_posture(state, wanted), left
        if (
            left := posed_body.collider.travel(state.posture.frames, wanted.frames)
        ) > before - ARRIVED * flow.metre:
            break
    return state.posture.pose if posed_body.is_clear(state.posture.pose, limb) else start


def free_limbs(movable: set[int], limbs: list[list[int]]) -> list[int]:
    return [limb for limb, chain in enumerate(limbs) if movable >= set(chain[:2])]


def depenetrate_pose(
    field: JointField, posed_body: PosedBody, pose: Array, movable: set[int], quickly: bool = False
) -> tuple[Array, list[int]]:
    """The cleared pose, and the limbs that are still in something. Of two that meet, one gives way."""
    untried = free_limbs(movable, posed_body.pairs.limbs)
    while (stuck := posed_body.stuck(pose)) and (limbs := [limb for limb in stuck if limb in untried]):
        pair = [limb for limb in limbs if limb // 2 == limbs[0] // 2]
        results = {limb: depenetrate_limb(field, posed_body, pose, limb, movable, quickly) for limb in pair}
        start = posed_body.posture(pose).points
        costs = {
            limb: np.inf if p is None else length(posed_body.posture(p).points - start).sum()
            for limb, p in results.items()
        }
        untried.remove(limb := min(pair, key=costs.__getitem__))
        pose = pose if (cleared := results[limb]) is None else cleared
    return pose, stuck
