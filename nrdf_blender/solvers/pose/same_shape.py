"""The plausible pose that is nearest in shape: the IK holds every joint in its place, within the field's range.

Most faults that are made by hand are a good shape on the wrong bones. So the collarbone takes a share of a raised
arm, a bend spreads over the spine and the hips, and a twist goes to the joint that can make it. Where no plausible
pose has the shape, the same search moves the limb by the least that mends it.
"""

import numpy as np
import torch

from ...body.articulation import Articulation, Posture
from ...body.hinges import BONE_DIRECTIONS, HINGES
from ...body.human import HUMAN, SPINE, WHOLE_LIMBS, part
from ...body.tree import JointTree
from ...geometry.matrices import (
    Array,
    Mask,
    cross,
    degrees_apart,
    length,
    matrix_to_rotvec,
    rotvec_to_matrix,
    transposed,
    unit,
)
from ...priors.field import JointField
from ...priors.tensors import to_numpy, to_torch
from ...rig.twist import twist_about
from ..ik.constraints.hinge_limits import HingeLimits
from ..ik.constraints.plausible_range import BackInRange, way_back
from ..ik.solver import solve_ik
from ..ik.tasks.posture import DampingTask, PostureTask
from ..ik.tasks.shape import ShapeTask
from ..ik.terms import Constraint, Task

_STEPS = 4  # at most, with each damping
_WRUNG_COLLAR = 50  # degrees
_SIDEWAYS = 2  # the axis about which a knee or an elbow bends to the side
_SETTLED = 0.02  # radians, about; the search ends once no joint turns further in a step
# Fractions of a joint's margin.
_SLIGHT_REPAIR = 0.8  # where a joint that was only just at fault ends; a worse one ends further in
_FULL_REPAIR = 0.3  # but no further than this

# Of a joint's position; the others have 1. A spine that kept its own joints in place would zigzag.
_WEIGHTS = {"wrist": 2, "head": 2, "ankle": 8, "foot": 4, **dict.fromkeys(SPINE, 0.1)}
_LEVERS = {"wrist": 0.08, "head": 0.1, "ankle": 0.2, "foot": 0.05}  # metres that a radian counts for
_TIP_LEVER = 0.05  # the same, for the ends of any other tree
# In square metres a square radian.
# Of a change in a joint that helps. An even curve of the spine comes before the shape.
_PART_STAY_COSTS = {"pelvis": 0.02, "collar": 0.01, **dict.fromkeys(SPINE, 0.15)}
_STAY_COSTS = np.array([_PART_STAY_COSTS.get(part(name), 1e-3) for name in HUMAN.names])
_FAULT_STAY_COST = 1e-4  # of a change in a limb's joint that is at fault
_SIDEWAYS_COST = 0.2  # of what a repair leaves of a knee's or elbow's bend to the side
_DAMPING_COSTS = (2e-3, 2e-2, 2e-1, 2)  # rising, since long steps along a curved edge overshoot
# These grow with how far the shape has had to move, so that no joint is wrung for the last centimetres.
_DAMPING_A_STRAIN, _RESTRAINT_A_STRAIN = 1.0, 0.03
_SAME_PLACE = 0.04  # metres that a joint may move with no strain
_HELD_COST = 1e3
_NATURAL_COST = 0.01  # of a joint's distance from the most likely pose, for each unit of strength


def _joints(*parts: str) -> list[int]:
    return [joint for joint, name in enumerate(HUMAN.names) if part(name) in parts]


_LEG = ("hip", "knee", "ankle", "foot")
_SPINE = _joints(*SPINE)
_NECK = _joints("neck", "head")


def _helpers() -> Mask:
    """[a, b] is true where joint b may take over some of a fault in joint a."""
    helps = np.zeros((len(HUMAN), len(HUMAN)), bool)
    for group in [*WHOLE_LIMBS, _NECK]:
        helps[np.ix_(group, group)] = True
    helps[np.ix_(_SPINE, [0, *_SPINE, *_NECK, *_joints(*_LEG)])] = True
    return helps


_HELPERS = _helpers()


def shape_task(tree: JointTree, posture: Posture) -> ShapeTask:
    """Hands, feet and the head matter most, and keep their orientations too."""
    if tree != HUMAN:
        tips = np.array([not tree.children(joint) for joint in range(len(tree))])
        return ShapeTask(posture, np.ones(len(tree)), _TIP_LEVER * tips)
    weights = np.array([_WEIGHTS.get(part(name), 1.0) for name in tree.names])
    levers = np.array([_LEVERS.get(part(name), 0.0) for name in tree.names])
    return ShapeTask(posture, weights, levers)


def _allowed_excess(relative_excess: Array) -> Array:
    """In margins. It falls as a fault grows, so the result does not jump where the fault begins."""
    repaired = np.maximum(_FULL_REPAIR, _SLIGHT_REPAIR - (relative_excess - 1) / 2)
    return np.where(relative_excess > 1, repaired, np.maximum(relative_excess, _FULL_REPAIR))


def _freedoms(by_joint: np.ndarray) -> np.ndarray:
    """From (..., joints) to degrees of freedom. The root travels as it turns."""
    return np.repeat(np.concatenate([by_joint, by_joint[..., :1]], -1), 3, -1)


def _with_collars_untwisted(body: Articulation, movable: Mask) -> Articulation:
    """A collarbone's large twist is handed to its upper arm, which moves no joint. Or else `body` itself."""
    pose = body.start.pose.copy()
    for collar, shoulder, *_ in WHOLE_LIMBS[2:]:
        if (degrees_apart(pose[:, collar], np.eye(3)) < _WRUNG_COLLAR).all():
            continue
        twist = twist_about(pose[:, collar], unit(body.offsets[:, shoulder]))
        can_untwist = movable[..., collar] & movable[..., shoulder]
        is_large = (degrees_apart(twist, np.eye(3)) > _WRUNG_COLLAR) & can_untwist
        pose[is_large, collar] = pose[is_large, collar] @ transposed(twist[is_large])
        pose[is_large, shoulder] = twist[is_large] @ pose[is_large, shoulder]
    if np.array_equal(pose, body.start.pose):
        return body
    return body.starting_at(body.posture(pose, body.start.points[:, 0]))


def _search(
    field: JointField, body: Articulation, moving: Mask, allowed: Array, posture_task: PostureTask, *more: Task
) -> Posture:
    free = _freedoms(moving)
    shape = shape_task(body.tree, body.start)
    limits: list[Constraint] = [BackInRange(field, np.where(moving, allowed, np.pi))]
    if body.tree == HUMAN:
        limits.append(HingeLimits())

    found = body.start
    for cost in np.repeat(_DAMPING_COSTS, _STEPS):
        moved = length(found.points - body.start.points) / body.metre
        strain = (np.maximum(0, moved - _SAME_PLACE) @ shape.weights**2)[:, None]
        damping = DampingTask(np.where(free, cost + _DAMPING_A_STRAIN * strain, _HELD_COST))
        restraint = PostureTask(posture_task.target, _RESTRAINT_A_STRAIN * strain * np.ones(body.freedoms))
        last_pose = found.pose
        tasks: list[Task] = [shape, posture_task, damping, restraint, *more]
        found = solve_ik(body, found, tasks, limits, free.any(0), steps=1)
        if np.abs(found.pose - last_pose).max() < _SETTLED:
            break
    pose = np.where(moving[..., None, None], found.pose, body.start.pose)
    return body.posture(pose, np.where(moving[:, :1], found.points[:, 0], body.start.points[:, 0]))


def _with_spine_spread(body: Articulation, severity: Array, inward: Array, moving: Mask) -> Posture:
    """A spine's joints go toward their mean rotation about its fault's axis, all the way at a severity of 1."""
    worst = severity[:, _SPINE].argmax(1)
    axis = inward[:, _SPINE][np.arange(len(worst)), worst, None]
    rotvecs = matrix_to_rotvec(body.start.pose[:, _SPINE])
    bends = (rotvecs * axis).sum(-1)
    shares = moving[:, _SPINE] / np.maximum(1, moving[:, _SPINE].sum(1, keepdims=True))
    to_mean = moving[:, _SPINE] * ((shares * bends).sum(1, keepdims=True) - bends)
    to_mean *= severity[:, _SPINE].max(1, keepdims=True).clip(0, 1)
    pose = body.start.pose.copy()
    pose[:, _SPINE] = rotvec_to_matrix(rotvecs + to_mean[..., None] * axis)
    return body.posture(pose, body.start.points[:, 0])


def _onto_hinges(body: Articulation, severity: Array) -> PostureTask:
    """The field lets a hinge have some play. One that is at fault gives it up, wholly at a severity of 1."""
    pose = body.start.pose.copy()
    costs = np.zeros((len(pose), body.freedoms))
    for joint, hinge in HINGES.items():
        lower = pose[:, joint] @ BONE_DIRECTIONS[joint]
        out_of_plane = np.arcsin((lower @ hinge).clip(-1, 1))
        into_plane = rotvec_to_matrix(out_of_plane[:, None] * unit(cross(hinge, lower)))
        pose[:, joint] = into_plane @ pose[:, joint]
        costs[:, 3 * joint + _SIDEWAYS] = _SIDEWAYS_COST * severity[:, joint].clip(0, 1)
    return PostureTask(body.posture(pose, body.start.points[:, 0]), costs)


def helpers_of(faults: Mask) -> Mask:
    """The joints that may take over some of the faults, (..., joints)."""
    return faults @ _HELPERS


def mended_in_shape(field: JointField, body: Articulation, movable: Mask) -> Posture:
    """A batch of a human's poses, with the faults of the `movable` joints mended, (poses, joints) or (joints,).

    Only the limb with the fault changes. A fault in the spine also turns the pelvis, over feet that stay.
    """
    body = _with_collars_untwisted(body, movable)
    margins = np.radians(HUMAN.margins)
    excess, inward = way_back(field, body.start.pose, beyond=margins)
    relative_excess = excess / margins
    faults = (relative_excess > 1) & movable
    if not faults.any():
        return body.start
    moving = helpers_of(faults) & movable
    severity = np.where(faults, relative_excess - 1, 0)
    spread = _with_spine_spread(body, severity, inward, moving)
    in_limbs = faults & ~np.isin(range(len(HUMAN)), _SPINE)
    stay = PostureTask(spread, _freedoms(np.where(in_limbs, _FAULT_STAY_COST, _STAY_COSTS)))
    allowed = margins * _allowed_excess(relative_excess)
    return _search(field, body, moving, allowed, stay, _onto_hinges(body, severity))


def in_shape_of(body: Articulation, pose: Array, shape: Array, moving: Mask) -> Array:
    """A batch of poses, changed by the least that gives them the shapes of others. The root stays."""
    root = body.start.points[:, 0]
    free = _freedoms(moving)
    damping = DampingTask(np.where(free, _DAMPING_COSTS[0], _HELD_COST))
    tasks: list[Task] = [shape_task(body.tree, body.posture(shape, root)), damping]
    found = solve_ik(body, body.posture(pose, root), tasks, [HingeLimits()], free.any(0), _STEPS)
    return np.where(moving[..., None, None], found.pose, pose)


@torch.no_grad()
def more_natural(field: JointField, body: Articulation, movable: Mask, strength: float) -> Posture:
    """A batch of sound poses, drawn toward those that the field finds likeliest, as far as the shape allows."""
    verdict = field.verdict(to_torch(body.start.pose, field))
    likely = body.posture(to_numpy(verdict.nearest), body.start.points[:, 0])
    moving = np.tile(movable, (len(likely.pose), 1))
    moving[:, 0] = False
    allowed = np.maximum(verdict.excess.cpu().numpy(), _FULL_REPAIR * np.radians(body.tree.margins))
    natural = PostureTask(likely, np.full(body.freedoms, strength * _NATURAL_COST))
    return _search(field, body, moving, allowed, natural)
