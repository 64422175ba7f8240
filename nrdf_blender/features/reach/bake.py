"""Turns animated targets into keys."""

import dataclasses

import numpy as np

from ...body.articulation import Posture
from ...collision.pairs import collision_pairs
from ...errors import NrdfError
from ...geometry.matrices import Array, length, slerp
from ...priors.field import JointField
from ...rig.clip import Clip
from ...scene.animation.actions import curves_of
from ...scene.animation.playback import check_writable
from ...scene.character.baking import save_tracks
from ...scene.character.character import Character
from ...scene.character.clips import Tracks, read_clip, scene_rate, show_frame
from ...scene.character.landing import still_touching
from ...scene.character.shapes import posed_bodies_on_the_set, shapes_of
from ...scene.character.visiting import go_to, visiting_frames
from ...scene.character.writing import KeepClear, changes_of, write_changes
from ...scene.posing.reach import clear_start, distances, posed_body_of, reach_for, required_tasks, task_of
from ...scene.staging.grounding import on_the_set
from ...scene.targets import pulls, targets_of
from ...solvers.ik.costs import Joining
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.ik.tasks.look_at import LookAtTask
from ...solvers.measures import UNCHANGED
from ...solvers.motion.bake.bake import baked
from ...solvers.motion.bake.route import Route
from ...solvers.motion.world import legs_of
from ...solvers.pose.reach.intent import Intent
from ...work import Work, finish, part_of

_STEP = 0.05  # metres that a foot moves


def _faded(task: FrameTask, animated: Posture, weight: float) -> FrameTask:
    start = task.point(animated)
    if isinstance(task, LookAtTask):
        start = start + task.sight(animated)[0] * length(task.position - start)
    position: Array = start + weight * (task.position - start)
    rotation = None if task.rotation is None else slerp(animated.rotations[task.joint], task.rotation, weight)
    return dataclasses.replace(task, position=position, rotation=rotation, weight=1.0)


def _faded_tasks(character: Character, animated: Posture) -> tuple[list[FrameTask], float]:
    """A keyed weight fades its target in from the animation. Also returns how far the strongest has faded in."""
    tasks = []
    strongest = 0.0
    for target in targets_of(character.context.scene, character.armature):
        weight = target.nrdf.target_weight
        if ("nrdf.target_weight", 0) in curves_of(target):
            tasks.append(_faded(task_of(character, target), animated, weight))
            strongest = max(strongest, weight)
        elif weight > 0 and pulls(target):
            tasks.append(task_of(character, target))
            strongest = 1.0
    if not tasks:
        required_tasks(character)
        raise NrdfError("Every handle is free, so there is nothing to bake. Pin or key one first")
    return tasks, strongest


def _steps_about(clip: Clip) -> bool:
    """A body that walks is not in balance in any one frame, and must not be made so."""
    feet = [leg[-1] for leg in legs_of(clip.binding)]
    return bool((np.ptp(clip.joints()[1][:, feet], axis=0) > _STEP * clip.binding.metre).any())


def _follow(
    character: Character, field: JointField, frames: Array, stood: Tracks, may_balance: bool
) -> Work[Route]:
    """`stood` are the changes that put the animation on the set."""
    shapes = shapes_of(character)
    route = Route(len(frames), scene_rate(character.context.scene))
    joining = Joining.TRUNK
    with visiting_frames(character) as scene:
        while route.frame < len(frames):
            go_to(scene, frames[route.frame])
            if stood:
                show_frame(character.armature, stood, frames[route.frame])
                character.context.view_layer.update()
            posed_body = posed_body_of(character, shapes)
            tasks, strength = _faded_tasks(character, posed_body.body.start)
            intent = Intent(posed_body.body.start, joining, may_balance)
            reach = reach_for(character, field, posed_body, tasks, intent)
            reach.aim(tasks)
            joining = intent.joining  # what has moved in one frame has to come back in the next
            start = finish(clear_start(field, posed_body, reach, tasks, route.start(reach, strength)))
            route.solve(reach, start, tasks)
            yield route.frame / len(frames)
    return route


def bake_targets(character: Character, field: JointField, frames: Array) -> Work[tuple[Array, list[str]]]:
    """Key the frames in a copy of the action.

    Returns the distance left in each, in metres of an adult, and what the user should know.
    """
    check_writable(character.armature)
    before = yield from part_of(read_clip(character, frames), 0, 0.05)
    steps_about = _steps_about(before)
    grounded, warnings = before, list[str]()
    stood: Tracks = {}
    if steps_about:
        grounded, warnings = yield from part_of(on_the_set(character, frames, before), 0.05, 0.08)
    if grounded is not before:
        stood = (yield from part_of(changes_of(character, frames, before, grounded), 0.08, 0.1)).tracks
    route = yield from part_of(_follow(character, field, frames, stood, not steps_about), 0.1, 0.65)
    bodies = yield from part_of(posed_bodies_on_the_set(character, frames), 0.65, 0.7)
    after, stuck = yield from part_of(baked(field, grounded, route, bodies), 0.7, 0.9)
    has_moved = np.abs(after.joints()[0] - grounded.joints()[0]).max((2, 3)) > UNCHANGED
    limbs = np.array(collision_pairs(before.binding.tree).limbs, int).reshape(-1, 3)
    clear = KeepClear(field, character.movable(), bodies, pinned=~has_moved[:, limbs].any(2))
    written = yield from part_of(write_changes(character, frames, before, after, clear), 0.9, 1)
    stuck = stuck if written.stuck is None else written.stuck
    save_tracks(character, "Reach", written.tracks)

    _, points = after.joints()
    left = [distances(character, route.targets[frame], own).max() for frame, own in enumerate(points)]
    return np.array(left), [*warnings, still_touching(frames, stuck.any(1)), written.landing.missed(character)]
