"""One drag of a character's targets: its solver, what it has changed, and the way back if it is cancelled."""

import dataclasses
import math

import bpy
from bpy.types import Context, Object

from ...body.articulation import Posture
from ...collision.collider import STILL
from ...fallback import with_fallback
from ...geometry.matrices import length
from ...priors.field import JointField
from ...scene.armature import channels, correctives
from ...scene.armature.channels import pose_stamp
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.posing import intents
from ...scene.posing.holding import Holding
from ...scene.posing.reach import (
    CORRECTIONS,
    clear_start,
    is_taken,
    posed_body_of,
    reach_for,
    tasks_of,
    write_state,
)
from ...scene.selection import obstacle_objects
from ...solvers.ik.collision_free import State
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.pose.reach.following import Follower
from ...solvers.pose.reach.intent import Intent
from ...solvers.pose.reach.reach import Reach
from ...work import Work, for_a_while

_SLICE = 0.03  # seconds
_NEAR = 0.012  # metres; skin that is nearer to something is looked at in every update
_LOOK_AGAIN = 0.08  # metres that a joint may move before it is looked at anyway


def _is_hit(character: Character) -> bool:
    """Whether an obstacle passes through an arm."""
    posed_body = posed_body_of(character)
    pairs = posed_body.pairs
    arms = {joint for limb in pairs.limbs if limb not in pairs.legs for joint in limb}
    return any(other == STILL and joint in arms for joint, other in posed_body.crossings())


def _setup_of(character: Character, tasks: list[FrameTask]) -> object:
    """All that a solver is made from, but for the meshes and the pose."""
    armature = character.armature
    settings = armature.nrdf
    return (
        character.binding,
        character.movable(),
        [(type(task), task.joint, task.rotation is None) for task in tasks],
        settings.whole_body,
        settings.balance,
        settings.body_share,
        settings.use_floor,
        settings.floor_height,
        [obj.session_uid for obj in obstacle_objects(armature)],
        [tuple(row) for row in character.space],
    )


def _follower_from(reach: Reach, clearing: Work[State], is_pushed: bool) -> Work[Follower]:
    """A limb that starts inside something leaves it gradually. One that an obstacle has just entered is pushed."""
    clear = yield from clearing
    if is_pushed:
        return Follower(reach, clear)
    follower = Follower(reach, dataclasses.replace(clear, posture=reach.body.start))
    follower.leave_for(clear)
    return follower


class Drag:
    """Keeps no Blender data between calls."""

    def __init__(self, armature: Object, moved_from: dict[int, tuple[float, ...]]) -> None:
        self.holding = Holding(Character(bpy.context, armature), moved_from)
        self.brought: list[Object] = []  # the props that the last update moved
        self.before = channels.snapshot(armature)
        self.changed: dict[Change, None] = {}
        self.settled = False
        self.stale = False  # a mesh or an obstacle has changed
        self._follower: Follower | None = None
        self._start: Work[Follower] | None = None
        self._intent: Intent | None = None
        self._pose: bytes | None = None
        self._setup: object = None
        self._corrections_left = 0
        self._is_rough = False  # it was last written in one round, as the next update corrects what is left
        self._looked_at: Posture | None = None
        self._strayed = False  # the rig did not take the solver's posture

    def is_current(self, armature: Object) -> bool:
        """False once something else has posed the armature."""
        return self._pose in (None, pose_stamp(armature))

    def _starting(
        self, character: Character, field: JointField, tasks: list[FrameTask], is_pushed: bool
    ) -> Work[Follower]:
        posed_body = posed_body_of(character)
        self._intent = intents.recalled(character, tasks) or Intent(posed_body.body.start)
        reach = reach_for(character, field, posed_body, tasks, self._intent)
        return _follower_from(
            reach, clear_start(field, posed_body, reach, tasks, posed_body.body.start), is_pushed
        )

    def _follower_for(
        self, character: Character, field: JointField, tasks: list[FrameTask], steered: bool
    ) -> Follower | None:
        """None while a limb that starts inside something is still being taken out, a slice in each update."""
        setup = _setup_of(character, tasks)
        if self.stale or self._strayed or setup != self._setup:
            was_clear = self._follower is not None and not self._follower.is_leaving
            self._follower = None
            self._start = self._starting(character, field, tasks, is_pushed=was_clear or not steered)
            self._setup = setup
            self.stale = False
            self._strayed = False
        if self._follower is None and self._start is not None:
            self._follower = for_a_while(self._start, math.inf if bpy.app.background else _SLICE)
        return self._follower

    def _is_worth_a_look(self, follower: Follower) -> bool:
        state, metre = follower.state, follower.reach.body.metre
        if self._looked_at is None or state.least_gap() < _NEAR * metre:
            return True
        return bool(length(state.posture.points - self._looked_at.points).max() > _LOOK_AGAIN * metre)

    def _start_anew(self) -> None:
        self.stale = True

    def advance(self, context: Context, armature: Object, moved: bool, steered: bool) -> None:
        """Until it is `steered` by a target, a drag is of an obstacle, which has to touch the body to move it."""
        character = Character(context, armature)
        asked = tasks_of(character)
        tasks = self.holding.targets(character, asked)
        steered = steered or self.holding.is_dragged
        self.brought = []
        if not tasks or not (steered or self.changed or _is_hit(character)):
            self.settled = True
            return

        def step() -> tuple[Follower, State | None] | None:
            """Also returns a state that is known to be safe."""
            follower = self._follower_for(character, character.field(), tasks, steered)
            if follower is None:
                return None
            follower.reach.ties = self.holding.ties(asked)
            safe = follower.clear or follower.state
            follower.advance(tasks, moved)
            return follower, None if follower.is_leaving else safe

        written = self._follower and self._follower.state
        stepped = with_fallback(step, undo=self._start_anew)
        if stepped is None:
            self.settled = False
            self._pose = pose_stamp(armature)
            return
        follower, safe = stepped
        if follower.state is not written or self._is_rough:
            looks = not moved or self._is_worth_a_look(follower)
            follower.state, changed = write_state(
                character, follower.reach, follower.state, safe, not moved, looks
            )
            self._looked_at = follower.state.posture if looks else self._looked_at
            self.changed |= dict.fromkeys(changed)
            self._is_rough = moved
            self.brought = self.holding.bring_props(character, asked)
        if moved:
            self._corrections_left = CORRECTIONS
        is_on_its_way = follower.is_on_detour or follower.is_leaving
        if self._corrections_left and not is_on_its_way and not is_taken(character, follower.state.posture, moved):
            self._corrections_left -= 1
            self._strayed = True
        self.settled = follower.settled and not self._strayed
        self._pose = pose_stamp(armature)
        if self._intent:
            intents.remember(character, tasks, self._intent)

    def cancel(self, context: Context, armature: Object) -> None:
        channels.restore(armature, self.before)
        self.holding.put_back()
        correctives.update(context, armature, Character(context, armature).calibrated)


def warm_up(character: Character) -> None:
    """Loads the networks and fits the shapes, so that the first drag does not wait."""
    posed_body = posed_body_of(character)
    tasks = tasks_of(character, with_free=True)[:1]
    reach_for(character, character.field(), posed_body, tasks, Intent(posed_body.body.start))
