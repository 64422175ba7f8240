"""Lays a reach over an animation: the targets are met as on its `Route`, and the rest of the body helps steadily.

Each frame of a route leans just as far as its own target needs, so over a walk it would nod with every step.
"""

from dataclasses import replace

import numpy as np

from ....collision.clip_bodies import PosedBodyAt
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Mask, length
from ....priors.field import JointField
from ....rig.clip import Clip
from ....work import Work, part_of
from ...ik.tasks.frame import ROTATION_LEVER, FrameTask
from ...ik.tasks.look_at import LookAtTask
from ...measures import UNCHANGED
from ...take.constraints.apart import Apart
from ...take.constraints.joint_limits import hinge_limits
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.stay_near import KeepFacing, Smooth, StayNear, usual_costs
from ...take.terms import TakeTask
from ..clearance.depenetration import depenetrate_clip
from ..world import rig_motion
from .route import Route

_MET = 30.0  # the weight of a place that the route has found
_TRUNK_SMOOTHING, _LIMB_SMOOTHING = 0.25, 0.03  # seconds


def _as_on_the_route(followed: Motion, route: Route) -> list[TakeTask]:
    """Feet, and what a target steers, stay where the route has them."""
    is_placed = np.zeros(followed.points.shape[:2], bool)
    is_placed[:, followed.feet] = True
    is_turned = is_placed.copy()
    for frame, targets in route.targets.items():
        for target in targets:
            is_look = isinstance(target, LookAtTask)
            is_placed[frame, target.joint] |= not is_look
            is_turned[frame, target.joint] |= is_look or target.rotation is not None
    tasks: list[TakeTask] = []
    for joint in np.flatnonzero((is_placed | is_turned).any(0)).tolist():
        in_place = FrameTask(joint, followed.points[:, joint], weight=_MET)
        tasks.append(During(np.flatnonzero(is_placed[:, joint]), in_place))
        tasks.append(KeepFacing(followed, [joint], is_turned[:, joint] * (_MET * ROTATION_LEVER) ** 2))
    return tasks


def baked(
    field: JointField, clip: Clip, route: Route, posed_body_at: PosedBodyAt | None
) -> Work[tuple[Clip, Mask]]:
    """`clip` is the animation. Also returns where a limb that was moved is in something, (frames, limbs)."""
    animation = rig_motion(clip)
    poses = np.array([posture.pose for posture in route.postures])
    followed = replace(animation, poses=poses, points=np.array([posture.points for posture in route.postures]))
    everything = slice(None)
    change = animation.body(everything).difference(animation.postures(everything), followed.postures(everything))
    has_moved = length(change.reshape(len(clip), -1, 3)) > UNCHANGED
    held = ~np.outer(has_moved.any(1), has_moved.any(0))

    limbs = collision_pairs(animation.tree).limbs
    seconds = np.full((len(animation.tree) + 1, 1), _TRUNK_SMOOTHING)
    seconds[[joint for limb in limbs for joint in (*limb, *animation.tree.children(limb[2]))]] = _LIMB_SMOOTHING
    costs = usual_costs(animation)
    tasks: list[TakeTask] = [
        StayNear(followed, costs, smoothing=0),
        Smooth(animation, costs, seconds),
        *_as_on_the_route(followed, route),
    ]
    constraints = [*hinge_limits(followed), Apart(followed, route.proximities)]
    motion = yield from part_of(solve_take(followed, tasks, constraints, held), 0, 0.3)

    clip = clip.posed(motion.poses, motion.points[:, clip.binding.centre].mean(1))
    pinned = np.column_stack([held[:, limb].all(1) for limb in limbs]) if limbs else None
    movable = set(np.flatnonzero(~held[:, :-1].all(0)).tolist())
    return (yield from part_of(depenetrate_clip(field, clip, movable, posed_body_at, pinned), 0.3, 1))
