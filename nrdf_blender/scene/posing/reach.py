"""Sets the reach solver up for a character and its targets, and writes what it finds."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ...body.articulation import Articulation, Posture
from ...body.human import HUMAN
from ...collision.posed_body import PosedBody
from ...collision.skin import SkinCollider
from ...errors import NrdfError
from ...geometry.matrices import Array, Y, degrees_apart, length, rotation_of, split_tilt, swing
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.posture import PostureNetwork
from ...rig.binding import JointBinding
from ...scene.armature.driving import EXACT, Change, Tolerance
from ...scene.character.character import Character
from ...scene.character.floor import floors_of
from ...scene.character.landing import misses_of
from ...scene.character.shapes import Shapes, as_shown, body_of, shapes_of
from ...scene.character.skins import ShownSkin, needs_a_look
from ...scene.meshes.obstacles import obstacles_of
from ...scene.targets import LOOK_AT, joint_of, pulls, sets_rotation, targets_of
from ...solvers.ik.collision_free import CollisionFreeIK, State
from ...solvers.ik.constraints.plausible_range import joint_limits
from ...solvers.ik.costs import Participation, reach_costs
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.ik.tasks.holding import HoldingTask
from ...solvers.ik.tasks.look_at import EYES, LookAtTask, face_of, without_looks
from ...solvers.measures import WORTH_TELLING
from ...solvers.pose.depenetration import clearing_pose
from ...solvers.pose.reach.intent import Intent
from ...solvers.pose.reach.planning import Planner
from ...solvers.pose.reach.reach import Reach
from ...solvers.pose.reach.stance import Stance
from ...work import Work, part_of
from . import intents

CORRECTIONS = 3  # times that solving starts again from the pose that a control rig really took
TAKEN = 0.003  # metres; a rig that lands this near a posture has taken it
_ROUGHLY_TAKEN = 0.015
_PUSHES = 4
_WORTH_TELLING_DEGREES = 3  # by which a look or a rotation misses
_AT_REST = 0.5  # degrees


def task_of(character: Character, target: Object) -> FrameTask:
    matrix = character.located(target)
    if not np.isfinite(matrix).all():
        raise NrdfError(f'The target "{target.name}" has a transform that is not a number')
    binding = character.binding
    settings = target.nrdf
    joints = {binding.tree.names[joint]: joint for joint in binding.mapped}
    joint_name = joint_of(settings.target_joint)
    if joint_name not in joints:
        raise NrdfError(
            f'The bone of the target "{target.name}" is gone. Delete the target, or set its weight to 0'
        )
    joint = joints[joint_name]
    if settings.target_joint == LOOK_AT:
        eyes = EYES * binding.metre
        return LookAtTask(joint, matrix[:3, 3], weight=settings.target_weight, offset=eyes, face=face_of(binding))
    rotation = rotation_of(matrix) @ binding.axes[joint] if sets_rotation(target) else None
    return FrameTask(joint, matrix[:3, 3], rotation, settings.target_weight)


def tasks_of(character: Character, with_free: bool = False) -> list[FrameTask]:
    targets = targets_of(character.context.scene, character.armature)
    weighted = [target for target in targets if target.nrdf.target_weight > 0]
    return [task_of(character, target) for target in weighted if with_free or pulls(target)]


def required_tasks(character: Character) -> list[FrameTask]:
    """If every handle is free and on its joint, they all count."""
    tasks = tasks_of(character) or tasks_of(character, with_free=True)
    if not tasks:
        raise NrdfError(f'"{character.armature.name}" has no target with a weight. Add one first')
    return tasks


def posed_body_of(character: Character, shapes: Shapes | None = None) -> PosedBody:
    character.read()  # refuses bad values
    obstacles = obstacles_of(character.context, character.armature, character.space)
    shapes = shapes or shapes_of(character, for_now=True)
    return as_shown(character, shapes.posed_body(character.binding, character.rig_pose(), obstacles))


def _targeted(tasks: list[FrameTask]) -> frozenset[int]:
    return frozenset(task.joint for task in without_looks(tasks))


def _carrying_other_limbs(binding: JointBinding) -> set[int]:
    """A Biped's arms hang from its neck. Turning that would move them in a way that the solver cannot foresee."""
    if not binding.is_human:
        return set()
    neck, shoulder = HUMAN.index("neck"), HUMAN.index("left_shoulder")
    carries_arms = neck in binding.mapped and binding.skeleton.under[binding.bones[shoulder], binding.bones[neck]]
    return {neck} if carries_arms else set()


def _movable(character: Character, tasks: list[FrameTask]) -> frozenset[int]:
    movable = frozenset(character.movable() - {0} - _carrying_other_limbs(character.binding))
    root = character.controls.root
    if not character.root_is_free() and 0 not in _targeted(tasks):
        return movable
    targets = targets_of(character.context.scene, character.armature)
    carries_a_target = root == character.armature and not set(targets).isdisjoint(root.children_recursive)
    return movable | {0} if root and not carries_a_target else movable


def _planner(
    character: Character, field: JointField, body: Articulation, tasks: list[FrameTask], intent: Intent
) -> Planner:
    armature = character.armature
    binding = character.binding
    upright = swing(Y, character.up)
    heading, _ = split_tilt(upright.T @ intent.home.pose[0])
    obstacles = obstacles_of(character.context, armature, character.space)
    stance = Stance(body, intent.home, upright @ heading, floors_of(character), obstacles)

    is_at_rest = degrees_apart(intent.home.pose, binding.pose_of(binding.skeleton.rest)) < _AT_REST
    joins_as_needed = armature.nrdf.whole_body
    parts = Participation(
        targeted=_targeted(tasks),
        movable=_movable(character, tasks),
        body_share=None if joins_as_needed else armature.nrdf.body_share,
        looks=any(isinstance(task, LookAtTask) for task in tasks),
        balances=joins_as_needed and armature.nrdf.balance and intent.may_balance,
        is_grounded=stance.is_grounded,
        at_rest=frozenset(np.flatnonzero(is_at_rest).tolist()),
    )
    return Planner(beside(field, "body-posture", PostureNetwork), body, intent, parts, stance)


def reach_for(
    character: Character, field: JointField, posed_body: PosedBody, tasks: list[FrameTask], intent: Intent
) -> Reach:
    """It holds no Blender data, so it may be kept."""
    body = posed_body.body
    planner = None
    if character.binding.is_human:
        planner = _planner(character, field, body, tasks, intent)
        costs = planner.parts.costs(intent.joining)
    else:
        costs = reach_costs(
            body.tree, _targeted(tasks), _movable(character, tasks), character.armature.nrdf.body_share
        )
    ik = CollisionFreeIK(
        body, posed_body.collider, costs, joint_limits(field, body.start.pose, home=intent.home.pose)
    )
    return Reach(ik, intent.home, _targeted(tasks), planner)


def clear_start(
    field: JointField, posed_body: PosedBody, reach: Reach, tasks: list[FrameTask], posture: Posture
) -> Work[State]:
    """A limb with a target that starts inside something is taken out first."""
    body = posed_body.body
    steered = body.moved_by[[task.joint for task in tasks]].any(0)
    chains = [chain for chain in posed_body.pairs.limbs if steered[chain[0]]]
    movable = {joint for chain in chains for joint in chain if reach.ik.free[3 * joint]}
    posed_body = dataclasses.replace(posed_body, body=body.starting_at(posture))
    pose, _ = yield from clearing_pose(field, posed_body, posture.pose, movable)
    return reach.ik.state(posed_body.posture(pose))


def _write_posture(
    character: Character, reach: Reach, posture: Posture, tolerance: Tolerance | None
) -> list[Change]:
    hips = posture.points[character.binding.centre].mean(0) if reach.ik.moving[0] else None
    return character.write(posture.pose, hips, points=posture.points, tolerance=tolerance)


def _pushed_clear(reach: Reach, state: State, safe: State) -> State:
    for _ in range(_PUSHES):
        state = reach.ik.pushed_out(state)
        if state.crossing_kinds() <= safe.crossing_kinds():
            break
    return state


def write_state(
    character: Character, reach: Reach, state: State, safe: State | None, exactly: bool = True, looks: bool = True
) -> tuple[State, list[Change]]:
    """Returns the state that the rig is left in, and what changed.

    Where only Blender can tell where the skin is, it `looks` and shows that to the solver. A limb that then
    crosses something which it does not in the `safe` state is pushed out, or else the body goes back there.
    """
    changed = _write_posture(character, reach, state.posture, EXACT if exactly else None)
    if not looks or not needs_a_look(character):
        return state, changed
    skin = ShownSkin(character)
    collider = reach.ik.collider
    assert isinstance(collider, SkinCollider)
    for tries_left in reversed(range(CORRECTIONS + 1)):
        collider.match(state.posture.frames, skin.vertices())
        state = reach.ik.state(state.posture)
        if safe is None or state.crossing_kinds() <= safe.crossing_kinds() or not tries_left:
            break
        state = _pushed_clear(reach, state, safe) if tries_left > 1 else safe
        changed += _write_posture(character, reach, state.posture, EXACT)
    return state, changed


def is_taken(character: Character, posture: Posture, roughly: bool = False) -> bool:
    """A control rig may land off the posture that was written. `roughly` leaves IK its own knees and elbows."""
    ik_limbs = [ik.joints for ik in character.controls.limbs] if roughly else []
    misses = misses_of(character.binding, ik_limbs, posture.points[None], character.points()[None])
    return bool(misses.max() < (_ROUGHLY_TAKEN if roughly else TAKEN))


def distances(character: Character, tasks: list[FrameTask], points: Array) -> Array:
    """From joints at `points` to their targets, in metres of an adult. A look has none."""
    misses = [0 if isinstance(task, LookAtTask) else length(task.position - points[task.joint]) for task in tasks]
    return np.array(misses) / character.binding.metre


def solve_reach(
    character: Character, field: JointField, tasks: list[FrameTask], ties: Sequence[HoldingTask] = ()
) -> Work[tuple[list[Change], Array]]:
    """Pose the character. Returns what changed, and the distance left to each target."""
    changed: dict[Change, None] = {}
    intent = None
    for done in range(CORRECTIONS):
        posed_body = posed_body_of(character)
        intent = intent or intents.recalled(character, tasks) or Intent(posed_body.body.start)
        reach = reach_for(character, field, posed_body, tasks, intent)
        reach.ties = ties
        share = 1 - 0.2**done
        start = yield from part_of(
            clear_start(field, posed_body, reach, tasks, posed_body.body.start), share, share
        )
        state = yield from part_of(reach.solving(start, tasks), share, 1 - 0.2 ** (done + 1))
        state, written = write_state(character, reach, state, safe=start)
        changed |= dict.fromkeys(written)
        intents.remember(character, tasks, intent)
        left = distances(character, tasks, character.points())
        if is_taken(character, state.posture) or (
            left.max() < TAKEN and is_taken(character, state.posture, roughly=True)
        ):
            break
    return list(changed), left


def shortfall(character: Character, tasks: list[FrameTask], left: Array) -> str:
    short = [
        f"{character.bone(task.joint).name} by {100 * distance:.0f} cm"
        for task, distance in zip(tasks, left, strict=True)
        if distance > WORTH_TELLING
    ]
    posture = body_of(character.binding, character.rig_pose()).start
    for task in tasks:
        degrees = np.degrees(length(task.rotation_error(posture)))
        if degrees > _WORTH_TELLING_DEGREES:
            name = "the look" if isinstance(task, LookAtTask) else character.bone(task.joint).name
            short.append(f"{name} by {degrees:.0f}°")
    return f"Short of the target: {', '.join(short)}" if short else ""
