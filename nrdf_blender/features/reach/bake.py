"""Turns animated targets into keys."""

import math

import numpy as np

from ...body.articulation import Posture
from ...geometry.matrices import Array, length, slerp
from ...priors.field import JointField
from ...scene.animation.actions import curves_of
from ...scene.character.baking import save_tracks
from ...scene.character.character import Character
from ...scene.character.clips import check_writable, go_to, read_clip, scene_rate, tracks_for, visiting_frames
from ...scene.character.shapes import shapes_of
from ...scene.targets import targets_of
from ...solvers.ik.collision_free import Goal
from ...solvers.pose.following import STEPS
from ...solvers.pose.reach import MET, paced, path_lengths
from ...work import Work, finish, part_of
from .reach import clear_start, goal_of, posed_body_of, reach_for, required_goals

_SPEED = 2.0  # metres a second along a way round
_LETTING_GO = 0.3  # the share of its change that a limb gives up in each frame, once its target has faded out
_LOOK_AGAIN = 0.08  # metres that a target moves before a way round is looked for again


def _goals(character: Character, animated: Posture) -> tuple[list[Goal], float]:
    """A keyed weight fades its target in from the animation. Also returns how far the strongest has faded in."""
    goals, most = [], 0.0
    for target in targets_of(character.context.scene, character.armature):
        if ("nrdf.target_weight", 0) in curves_of(target):
            goal = goal_of(character, target)
            share, joint = goal.weight, goal.joint
            turn = None if goal.turn is None else slerp(animated.rotations[joint], goal.turn, share)
            goals.append(Goal(joint, animated.points[joint] + share * (goal.point - animated.points[joint]), turn))
            most = max(most, share)
        elif target.nrdf.target_weight > 0:
            goals.append(goal_of(character, target))
            most = 1.0
    return goals or required_goals(character), most


def _follow(character: Character, field: JointField, frames: Array) -> Work[tuple[list[Posture], Array]]:
    """A posture for each frame, and the worst distance left in each.

    Each frame starts from its own animation, changed as the frame before was. A way round is found only
    once the limb is stuck, so the stuck frames are then done again along it.
    """
    shapes, left = shapes_of(character), np.zeros(len(frames))
    done: list[Posture] = []
    way: list[Posture] = []
    animated: dict[int, Posture] = {}
    last = searched = np.zeros((0, 3))
    latest_search, rate = -1, math.ceil(scene_rate(character.context.scene))
    with visiting_frames(character) as scene:
        while (index := len(done)) < len(frames):
            go_to(scene, frames[index])
            posed_body = posed_body_of(character, shapes)
            start = animated[index] = posed_body.body.start
            goals, share = _goals(character, start)
            reach = reach_for(character, field, posed_body, goals)
            points, walking = np.array([goal.point for goal in goals]), bool(way)
            if way:
                start = posed_body.body.changed(start, start.change_to(way.pop(0)) * reach.flow.free)
            elif done:
                kept = 1 - _LETTING_GO * (1 - share)
                start = posed_body.body.changed(
                    start, kept * animated[index - 1].change_to(done[-1]) * reach.flow.free
                )
            state = clear_start(field, posed_body, reach, goals, start)
            if not done:
                state = reach.solve(state, goals)
            elif not walking:
                hurry = length(points - last).max() / (0.02 * reach.flow.metre) if len(last) == len(points) else 0
                state = reach.straight(state, goals, None if left[index - 1] < MET else STEPS + math.ceil(hurry))
            done.append(state.posture)
            left[index], last = reach.flow.distances(state, goals).max(), points
            far = len(searched) != len(points) or length(points - searched).max() > _LOOK_AGAIN * reach.flow.metre
            if (
                left[index] > 3 * MET
                and index > max(latest_search, 0)
                and not walking
                and (far or index == len(frames) - 1)
            ):
                stuck, searched, latest_search = reach.straight(state, goals), points, index
                path = finish(reach.way_round(stuck, goals))
                if path:
                    first = max(1, index - rate, *np.flatnonzero(left[:index] < MET)[-1:] + 1)
                    whole = [*done[first - 1 :], *(step.posture for step in path)]
                    seconds = path_lengths(whole)[-1] / (_SPEED * reach.flow.metre)
                    count = max(index + 1 - first, math.ceil(seconds * rate))
                    way, done = [whole[step] for step in paced(whole, count)], done[:first]
                    latest_search = first + count
            yield index / len(frames)
    return done, left


def bake_targets(character: Character, field: JointField, frames: Array) -> Work[Array]:
    """Key the frames in a copy of the action. Returns the distance left in each, in metres of an adult."""
    check_writable(character.armature)
    postures, left = yield from part_of(_follow(character, field, frames), 0, 0.85)
    before = yield from part_of(read_clip(character, frames), 0.85, 0.9)
    after = before.posed(
        np.array([p.pose for p in postures]),
        np.array([p.points[character.binding.centre].mean(0) for p in postures]),
    )
    save_tracks(character, "Reach", (yield from part_of(tracks_for(character, frames, before, after), 0.9, 1)))
    return left
