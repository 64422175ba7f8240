"""Turns animated targets into keys."""

import math

import numpy as np

from ..body.articulation import Posture
from ..body.matrices import Array, length
from ..body.smpl import HIPS
from ..priors.field import JointField
from ..solvers.following import STEPS
from ..solvers.reach import MET, paced, path_lengths
from ..solvers.work import Work, finish, part_of
from .baking import save_tracks
from .character import Character
from .clips import check_writable, go_to, read_clip, scene_rate, tracks_for, visiting_frames
from .reaching import clear_start, moment_of, reach_for, required_goals
from .shapes import shapes_of

_SPEED = 2.0  # metres a second along a way round
_LOOK_AGAIN = 0.08  # metres that a target moves before a way round is looked for again


def _follow(character: Character, field: JointField, frames: Array) -> Work[tuple[list[Posture], Array]]:
    """A posture for each frame, and the worst distance left in each.

    A way round is found only once the limb is stuck, so the stuck frames are then done again along it.
    """
    shapes, left = shapes_of(character), np.zeros(len(frames))
    done: list[Posture] = []
    way: list[Posture] = []
    last = searched = np.zeros((0, 3))
    latest_search, rate = -1, math.ceil(scene_rate(character.context.scene))
    with visiting_frames(character) as scene:
        while (index := len(done)) < len(frames):
            go_to(scene, frames[index])
            goals, moment = required_goals(character), moment_of(character, shapes)
            reach, start = reach_for(character, field, moment, goals), moment.body.start
            points, walking = np.array([goal.point for goal in goals]), bool(way)
            if done:
                carried = way.pop(0) if way else done[-1]
                start = moment.body.changed(start, start.change_to(carried) * reach.flow.free)
            state = clear_start(field, moment, reach, goals, start)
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
    required_goals(character)
    postures, left = yield from part_of(_follow(character, field, frames), 0, 0.85)
    before = yield from part_of(read_clip(character, frames), 0.85, 0.9)
    after = before.posed(
        np.array([p.pose for p in postures]), np.array([p.points[HIPS].mean(0) for p in postures])
    )
    save_tracks(character, "Reach", (yield from part_of(tracks_for(character, frames, before, after), 0.9, 1)))
    return left
