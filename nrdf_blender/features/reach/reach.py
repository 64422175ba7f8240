"""Sets the reach solver up for a character and its targets, and writes what it finds."""

import dataclasses

import numpy as np
from bpy.types import Object

from ...body.articulation import Posture
from ...collision.posed_body import PosedBody
from ...errors import NrdfError
from ...geometry.matrices import Array, length, rotation_of
from ...priors.field import JointField
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.shapes import Shapes, shapes_of
from ...scene.meshes.mesh_data import relative_to
from ...scene.meshes.obstacles import obstacles_of
from ...scene.targets import targets_of
from ...solvers.ik.collision_free import Flow, Goal, State
from ...solvers.ik.costs import Limits, stiffness
from ...solvers.pose.depenetration import depenetrate_pose
from ...solvers.pose.reach import Reach

CORRECTIONS = 3  # times that solving starts again from the pose that a control rig really took


def goal_of(character: Character, target: Object) -> Goal:
    matrix, settings = relative_to(character.armature, target), target.nrdf
    if not np.isfinite(matrix).all():
        raise NrdfError(f'The target "{target.name}" has a transform that is not a number')
    names = character.binding.tree.names
    joint = names.index(settings.target_joint) if settings.target_joint in names else -1
    if joint not in character.binding.mapped:
        raise NrdfError(
            f'The bone of the target "{target.name}" is gone. Delete the target, or set its weight to 0'
        )
    turn = rotation_of(matrix) @ character.binding.axes[joint] if settings.target_rotation else None
    return Goal(joint, matrix[:3, 3], turn, settings.target_weight)


def goals_of(character: Character) -> list[Goal]:
    targets = targets_of(character.context.scene, character.armature)
    return [goal_of(character, target) for target in targets if target.nrdf.target_weight > 0]


def required_goals(character: Character) -> list[Goal]:
    if not (goals := goals_of(character)):
        raise NrdfError(f'"{character.armature.name}" has no target with a weight. Add one first')
    return goals


def posed_body_of(character: Character, shapes: Shapes | None = None) -> PosedBody:
    character.read()
    obstacles = obstacles_of(character.context, character.armature)
    return (shapes or shapes_of(character)).posed_body(character.binding, character.rig_pose(), obstacles)


def reach_for(
    character: Character, field: JointField, posed_body: PosedBody, goals: list[Goal], home: Posture | None = None
) -> Reach:
    """It holds no Blender data, so it may be kept."""
    targeted, movable = {goal.joint for goal in goals}, character.movable()
    movable = movable | {0} if character.controls.root else movable - {0}
    costs = stiffness(character.binding.tree, targeted, movable, character.armature.nrdf.body_share)
    flow = Flow(posed_body.body, posed_body.collider, costs, Limits(field, posed_body.body.start.pose))
    return Reach(flow, home or posed_body.body.start, targeted)


def clear_start(
    field: JointField, posed_body: PosedBody, reach: Reach, goals: list[Goal], posture: Posture
) -> State:
    """A limb with a target that starts inside something is taken out first."""
    chains = [
        chain
        for chain in posed_body.pairs.limbs
        if any(posed_body.body.moved_by[g.joint, chain[0]] for g in goals)
    ]
    limbs = {joint for chain in chains for joint in chain}
    free = {joint for joint in limbs if reach.flow.free[3 * joint]}
    posed_body = dataclasses.replace(posed_body, body=posed_body.body.starting_at(posture))
    return reach.flow.state(posed_body.posture(depenetrate_pose(field, posed_body, posture.pose, free)[0]))


def write_posture(character: Character, reach: Reach, posture: Posture) -> list[Change]:
    return character.write(
        posture.pose, posture.points[character.binding.centre].mean(0) if reach.flow.moving[0] else None
    )


def is_taken(character: Character, reach: Reach, posture: Posture) -> bool:
    """A control rig has its own hinges and stretch, and may land a little off the posture that was written."""
    return bool(length(character.points() - posture.points).max() < 0.003 * reach.flow.metre)


def solve_reach(character: Character, field: JointField, goals: list[Goal]) -> tuple[list[Change], Array]:
    """Pose the character. Returns what changed, and the distance left to each goal in metres of an adult."""
    changed: dict[Change, None] = {}
    home = None
    for _ in range(CORRECTIONS):
        posed_body = posed_body_of(character)
        reach = reach_for(character, field, posed_body, goals, home)
        state, home = (
            reach.solve(clear_start(field, posed_body, reach, goals, posed_body.body.start), goals),
            reach.home,
        )
        changed |= dict.fromkeys(write_posture(character, reach, state.posture))
        if is_taken(character, reach, state.posture):
            break
    points = character.points()
    return list(changed), np.array([length(goal.point - points[goal.joint]) for goal in goals]) / reach.flow.metre


def shortfall(character: Character, goals: list[Goal], left: Array) -> str:
    short = [
        f"{character.bone(g.joint).name} by {100 * d:.0f} cm" for g, d in zip(goals, left, strict=True) if d > 0.01
    ]
    return f"Short of the target: {', '.join(short)}" if short else ""
