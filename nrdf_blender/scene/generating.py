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
from ..priors.devices import beside
from ..priors.field import JointField
from ..priors.pose_flow import PoseFlow
from ..priors.seeds import load_seeds
from ..priors.weights import shipped
from ..solvers.clearing import clear_pose
from ..solvers.generation import candidates, most_different_first
from ..solvers.proposals import Proposer
from . import gallery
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
    """A pose on offer."""

    pose: Array  # with no `root`, the root's rotation is its tilt from upright
    free: frozenset[int]  # the joints that it sets
    root: Array | None = None  # its place in the armature's space; with none, where the character stands


class Generator:
    def __init__(self, character: Character, on_floor: bool = True) -> None:
        armature, retarget = character.armature, character.retarget
        self.character, self.on_floor = character, on_floor
        character.read()
        obstacles = obstacles_of(character.context, armature)
        self.moment = shapes_of(character).moment(retarget, character.rig_pose(), obstacles)
        self.start, world = self.moment.body.start, np.array(armature.matrix_world, float)
        self.up = unit(world[:3, :3].T @ Z)
        upright = swing(Y, self.up)
        heading, self.tilt = split_tilt(upright.T @ self.start.pose[0])
        self.axes = upright @ heading  # the character's left, up and forward
        self.metre, self.floor = self.moment.collider.metre, self.lowest(self.start)
        if armature.nrdf.use_floor:
            self.floor = (armature.nrdf.floor_height - world[2, 3]) / np.linalg.norm(world[2, :3])

    def skin(self, posture: Posture) -> tuple[Array, Array]:
        """Points on it, and their normals."""
        assert isinstance(self.moment.collider, SkinCollider)
        return self.moment.collider.outline(posture.frames)

    def lowest(self, posture: Posture) -> float:
        return float((self.skin(posture)[0] @ self.up).min())

    def placed(self, idea: Idea) -> Posture:
        """The hips stay above the same spot."""
        pose, body = self.start.pose.copy(), self.moment.body
        pose[list(idea.free)] = idea.pose[list(idea.free)]
        if 0 not in idea.free:
            return body.posture(pose, self.start.points[0])
        if idea.root is not None:
            return body.posture(pose, idea.root)
        pose[0] = self.axes @ pose[0]
        posture = body.posture(pose, np.zeros(3))
        posture = body.posture(pose, (self.start.points - posture.points)[HIPS].mean(0))
        return body.posture(
            pose, posture.points[0] + self.on_floor * (self.floor - self.lowest(posture)) * self.up
        )

    def _cleared(self, field: JointField, idea: Idea) -> Idea | None:
        """A limb that grazes the body is eased out. One that is deep in it is not worth the wait."""
        posture = self.placed(idea)
        moment = Moment(self.moment.body.starting_at(posture), self.moment.collider, self.moment.excused)
        pose, stuck = clear_pose(field, moment, posture.pose, set(idea.free), quickly=True)
        if any(idea.free & set(LIMBS[limb]) for limb in stuck):
            return None
        return Idea(np.concatenate([idea.pose[:1], pose[1:]]), idea.free)

    def free(self, only_selected: bool) -> frozenset[int]:
        character, retarget = self.character, self.character.retarget
        wanted = character.selected() if only_selected else set(retarget.mapped)
        bones = wanted & character.movable() - {0} | wanted & ({0} if character.controls.root else set())
        if not (free := frozenset(j for j in range(len(retarget.tree)) if retarget.carrier(j) in bones)):
            raise NrdfError("None of the body's bones is selected and free to move")
        return free

    def proposer(self, field: JointField, axes: Array) -> Proposer:
        return Proposer(beside(field, "body-flow", PoseFlow), self.moment.body, axes)

    def ideas(
        self, field: JointField, seed: int, variation: float, only_selected: bool, count: int = 1
    ) -> list[Idea]:
        retarget, free = self.character.retarget, self.free(only_selected)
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
        return portrait(points @ self.axes, normals @ self.axes, _HEIGHT * self.metre)

    def offer(self, ideas: list[Idea]) -> None:
        gallery.show(self.character.armature, [(idea, self.thumbnail(idea)) for idea in ideas])

    def apply(self, field: JointField, idea: Idea, with_correctives: bool = True) -> list[Change]:
        posture = self.placed(idea)
        changed = self.character.write(
            posture.pose, posture.points[HIPS].mean(0) if 0 in idea.free else None, with_correctives
        )
        # A control rig takes a pose only roughly, and a Biped's arms move with its neck.
        return changed + ease_out(self.character, field, set(idea.free) & self.character.movable())[0]
