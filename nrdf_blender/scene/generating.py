"""Generated poses on a character: clear of itself, facing its way, and resting on its floor."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..body.articulation import Posture
from ..body.human import LIMBS
from ..body.matrices import Array, Y, Z, split_tilt, swing, unit
from ..body.smpl import HIPS
from ..collision.moment import Moment
from ..collision.portrait import portrait
from ..collision.skin import SkinCollider
from ..errors import NrdfError
from ..priors.field import JointField
from ..priors.seeds import load_seeds
from ..priors.weights import shipped
from ..solvers.clearing import clear_pose
from ..solvers.generation import candidates, most_different_first
from .character import Character
from .driving import Change
from .easing import ease_out
from .obstacles import obstacles_of
from .shapes import shapes_of

_TRIES = 40  # candidates for one pose
_HEIGHT = 1.7  # metres
_CHOICE = 2  # a gallery is chosen from this many times its size


@dataclass(frozen=True, eq=False)
class Idea:
    """A pose that is not placed yet."""

    pose: Array  # with the root's tilt from upright
    free: frozenset[int]  # the joints that it sets


class Generator:
    def __init__(self, character: Character, on_floor: bool = True) -> None:
        armature, retarget = character.armature, character.retarget
        self.character, self.on_floor = character, on_floor
        character.read()
        obstacles = obstacles_of(character.context, armature)
        self._solid = shapes_of(character).moment(retarget, character.rig_pose(), obstacles)
        self.start, world = self._solid.body.start, np.array(armature.matrix_world, float)
        self.up = unit(world[:3, :3].T @ Z)
        upright = swing(Y, self.up)
        heading, self.tilt = split_tilt(upright.T @ self.start.pose[0])
        self.axes = upright @ heading  # the character's left, up and forward
        self.floor = self._lowest(self.start)
        if armature.nrdf.use_floor:
            self.floor = (armature.nrdf.floor_height - world[2, 3]) / np.linalg.norm(world[2, :3])

    def skin(self, posture: Posture) -> tuple[Array, Array]:
        """Points on it, and their normals."""
        assert isinstance(self._solid.collider, SkinCollider)
        return self._solid.collider.outline(posture.frames)

    def _lowest(self, posture: Posture) -> float:
        return float((self.skin(posture)[0] @ self.up).min())

    def placed(self, idea: Idea) -> Posture:
        """The hips stay above the same spot."""
        pose, body = self.start.pose.copy(), self._solid.body
        pose[list(idea.free)] = idea.pose[list(idea.free)]
        if 0 not in idea.free:
            return body.posture(pose, self.start.points[0])
        pose[0] = self.axes @ pose[0]
        posture = body.posture(pose, np.zeros(3))
        posture = body.posture(pose, (self.start.points - posture.points)[HIPS].mean(0))
        return body.posture(
            pose, posture.points[0] + self.on_floor * (self.floor - self._lowest(posture)) * self.up
        )

    def _cleared(self, field: JointField, idea: Idea) -> Idea | None:
        """A limb that grazes the body is eased out. One that is deep in it is not worth the wait."""
        posture = self.placed(idea)
        moment = Moment(self._solid.body.starting_at(posture), self._solid.collider, self._solid.excused)
        pose, stuck = clear_pose(field, moment, posture.pose, set(idea.free), quickly=True)
        if any(idea.free & set(LIMBS[limb]) for limb in stuck):
            return None
        return Idea(np.concatenate([idea.pose[:1], pose[1:]]), idea.free)

    def ideas(
        self, field: JointField, seed: int, variation: float, only_selected: bool, count: int = 1
    ) -> list[Idea]:
        character, retarget = self.character, self.character.retarget
        wanted = character.selected() if only_selected else set(retarget.mapped)
        bones = wanted & character.movable() - {0} | wanted & ({0} if character.controls.root else set())
        free = frozenset(j for j in range(len(retarget.tree)) if retarget.carrier(j) in bones)
        if not free:
            raise NrdfError("None of the body's bones is selected and free to move")
        pose = np.concatenate([self.tilt[None], self.start.pose[1:]])
        drawn: Iterator[Array] = candidates(
            field, load_seeds(shipped("body-seeds"), len(pose)), pose, variation, set(free), seed
        )
        if count > 1:
            drawn = itertools.chain(
                most_different_first(field, np.array(list(itertools.islice(drawn, _CHOICE * count)))), drawn
            )
        held = (
            Idea(retarget.pose_from_turns(retarget.turns_for(p)), free)
            for p in itertools.islice(drawn, _TRIES * count)
        )
        found = list(itertools.islice(filter(None, (self._cleared(field, idea) for idea in held)), count))
        if not found:
            raise NrdfError(
                "No pose stays out of the body and the obstacles. Raise the variation, or free more bones"
            )
        return found

    def thumbnail(self, idea: Idea) -> Array:
        points, normals = self.skin(self.placed(idea))
        return portrait(points @ self.axes, normals @ self.axes, _HEIGHT * self._solid.collider.metre)

    def apply(self, field: JointField, idea: Idea, with_correctives: bool = True) -> list[Change]:
        posture = self.placed(idea)
        changed = self.character.write(
            posture.pose, posture.points[HIPS].mean(0) if 0 in idea.free else None, with_correctives
        )
        # A control rig takes a pose only roughly, and a Biped's arms move with its neck.
        return changed + ease_out(self.character, field, set(idea.free) & self.character.movable())[0]
