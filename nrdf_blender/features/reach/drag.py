"""One drag of a character's targets: its solver, what it has changed, and the way back if it is cancelled."""

from bpy.types import Context, Object

from ...collision.collider import STILL
from ...priors.field import JointField
from ...scene import preferences
from ...scene.armature import channels, correctives
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.selection import obstacle_objects
from ...solvers.ik.collision_free import Goal
from ...solvers.pose.following import Follower
from .reach import CORRECTIONS, clear_start, goals_of, is_taken, posed_body_of, reach_for, write_posture
from .undo import pose_stamp


def _is_hit(character: Character) -> bool:
    limbs, _, legs = (posed_body := posed_body_of(character)).pairs
    arms = {joint for limb in limbs if limb not in legs for joint in limb}
    return any(other == STILL and own in arms for own, other in posed_body.crossings())


class Drag:
    """Keeps no Blender data between calls."""

    def __init__(self, armature: Object) -> None:
        self.before = channels.snapshot(armature)
        self.changed: dict[Change, None] = {}
        self.settled = False
        self.stale = False  # a mesh or an obstacle has changed
        self._follower: Follower | None = None
        self._pose: bytes | None = None
        self._setting: object = None
        self._corrections, self._strayed = 0, False

    def is_current(self, armature: Object) -> bool:
        """False once something else has posed the armature."""
        return self._pose in (None, pose_stamp(armature))

    def _follower_for(self, character: Character, field: JointField, goals: list[Goal]) -> Follower:
        armature, own = character.armature, character.armature.nrdf
        setting = (
            character.binding, character.movable(), [goal.joint for goal in goals], own.body_share,
            own.use_floor, own.floor_height, [obj.session_uid for obj in obstacle_objects(armature)],
            [*map(tuple, armature.matrix_world)],
        )  # fmt: skip
        if self._follower is None or self.stale or self._strayed or setting != self._setting:
            posed_body = posed_body_of(character)
            reach = reach_for(
                character, field, posed_body, goals, self._follower.reach.home if self._follower else None
            )
            self._follower = Follower(reach, clear_start(field, posed_body, reach, goals, posed_body.body.start))
            self._setting, self.stale, self._strayed = setting, False, False
        return self._follower

    def advance(self, context: Context, armature: Object, moved: bool, steered: bool) -> None:
        """Until it is `steered` by a target, a drag is of an obstacle, which has to touch the body to move it."""
        character, written = Character(context, armature), self._follower and self._follower.state
        if not (goals := goals_of(character)) or not (steered or self.changed or _is_hit(character)):
            self.settled = True
            return

        def step(field: JointField) -> Follower:
            (follower := self._follower_for(character, field, goals)).advance(goals, moved)
            return follower

        follower, _ = character.prior().run(step, preferences.device())
        if follower.state is not written:
            self.changed |= dict.fromkeys(write_posture(character, follower.reach, follower.state.posture))
        self._corrections = CORRECTIONS if moved else self._corrections
        if (
            self._corrections
            and not follower.is_going_round
            and not is_taken(character, follower.reach, follower.state.posture)
        ):
            self._corrections, self._strayed = self._corrections - 1, True
        self.settled, self._pose = follower.settled and not self._strayed, pose_stamp(armature)

    def cancel(self, context: Context, armature: Object) -> None:
        channels.restore(armature, self.before)
        correctives.update(context, armature, Character(context, armature).calibrated)
