"""Takes the limbs of one pose out of the body and of obstacles, by the least change.

As in CLOAF, a clear pose is found first, and flows toward the wanted one until it touches.
"""

from collections.abc import Iterator

import numpy as np
import torch

from ..body.matrices import Array, length
from ..collision.moment import Moment
from ..priors.field import JointField
from .escapes import LADDER, escapes
from .flow import ARRIVED, Flow
from .human_motion import Limits, stiffness
from .rig import to_torch

_MOST_STEPS = 30
_PUSHES = 4


@torch.no_grad()
def no_less_plausible(field: JointField, before: Array, after: Array) -> bool:
    """For poses (poses, joints, 3, 3)."""
    excess = field.verdict(to_torch(np.concatenate([before, after]), field)).excess.cpu().numpy()
    allowed = np.maximum(0.7 * np.radians(field.tree.margins), excess[: len(before)] + 0.03)
    return bool((excess[len(before) :] < allowed).all())


def _starts(
    field: JointField, moment: Moment, flow: Flow, pose: Array, limb: int, quickly: bool
) -> Iterator[Array]:
    """Clear poses: pushed out along the contacts, which is quick, and then by jitter and key poses."""
    state = flow.state(moment.posture(pose))
    for _ in range(_PUSHES if state.crossings else 0):
        state = flow.outward(state)
        if not moment.blames(state.crossings, limb):
            if moment.is_clear(state.posture.pose, limb):
                yield state.posture.pose
            break
    ways = [] if quickly else list(escapes(moment.body.tree, pose[None], limb))
    for distance in LADDER:
        for start in (way.at(0, distance) for way in ways if distance < 1.3 * way.span):
            if moment.is_clear(start, limb) and no_less_plausible(field, pose[None], start[None]):
                yield start


def clear_limb(
    field: JointField, moment: Moment, pose: Array, limb: int, movable: set[int], quickly: bool = False
) -> Array | None:
    """The pose with one limb just clear, or None if there is no way out. `quickly` tries only a push."""
    costs = stiffness(moment.body.tree, {moment.plan.limbs[limb][2]}, movable, 0)
    flow = Flow(moment.body, moment.collider, costs, Limits(field, pose))
    if (start := next(_starts(field, moment, flow, pose, limb, quickly), None)) is None or quickly:
        return start
    state, wanted = flow.state(moment.posture(start)), moment.posture(pose)
    left = moment.collider.travel(state.posture.frames, wanted.frames)
    for _ in range(_MOST_STEPS):
        state, before = flow.to_posture(state, wanted), left
        if (left := moment.collider.travel(state.posture.frames, wanted.frames)) > before - ARRIVED * flow.metre:
            break
    return state.posture.pose if moment.is_clear(state.posture.pose, limb) else start


def free_limbs(movable: set[int], limbs: list[list[int]]) -> list[int]:
    return [limb for limb, chain in enumerate(limbs) if movable >= set(chain[:2])]


def clear_pose(
    field: JointField, moment: Moment, pose: Array, movable: set[int], quickly: bool = False
) -> tuple[Array, list[int]]:
    """The cleared pose, and the limbs that are still in something. Of two that meet, one gives way."""
    untried = free_limbs(movable, moment.plan.limbs)
    while (stuck := moment.stuck(pose)) and (limbs := [limb for limb in stuck if limb in untried]):
        pair = [limb for limb in limbs if limb // 2 == limbs[0] // 2]
        results = {limb: clear_limb(field, moment, pose, limb, movable, quickly) for limb in pair}
        start = moment.posture(pose).points
        costs = {
            limb: np.inf if p is None else length(moment.posture(p).points - start).sum()
            for limb, p in results.items()
        }
        untried.remove(limb := min(pair, key=costs.__getitem__))
        pose = pose if (cleared := results[limb]) is None else cleared
    return pose, stuck
