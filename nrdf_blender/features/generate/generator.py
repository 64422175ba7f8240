"""Generated poses on a character: clear of itself, facing its way, and resting on its floor."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from torch import Tensor

from ...body.articulation import Posture
from ...collision.posed_body import PosedBody
from ...collision.skin import SkinCollider
from ...errors import NrdfError
from ...geometry.matrices import Array, Y, split_tilt, swing
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import PoseFlow
from ...priors.seeds import load_seeds
from ...priors.weights import shipped
from ...scene.armature.bones import up_of
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.floor import floors_of
from ...scene.character.shapes import shapes_of
from ...scene.meshes.obstacles import obstacles_of
from ...solvers.pose.depenetration import depenetrate_pose
from ...solvers.pose.generation import candidates, flow_seeds, most_different_first
from ...solvers.pose.proposals import Proposer
from ..snap.depenetration import depenetrate
from . import gallery
from .idea import Idea
from .thumbnails import hand_thumbnail, thumbnail

_TRIES = 40  # candidates for one pose
_HEIGHT = 1.7  # metres
_CHOICE = 2  # a gallery is chosen from this many times its size


def _free(part: Character, only_selected: bool) -> frozenset[int]:
    binding = part.binding
    wanted = part.selected() if only_selected else set(binding.mapped)
    bones = wanted & part.movable() - {0} | wanted & ({0} if part.controls.root else set())
    return frozenset(joint for joint in range(len(binding.tree)) if binding.carrier(joint) in bones)


def _seeds(field: JointField) -> Tensor:
    return load_seeds(shipped("body-seeds"), len(field.tree)) if field.seeds is None else field.seeds


def _hand_ideas(hand: Character, seed: int, variation: float, only_selected: bool) -> Iterator[Idea]:
    field, free, pose = hand.field(), _free(hand, only_selected), hand.read()
    drawn = candidates(field, _seeds(field), pose, variation, set(free), seed) if free else itertools.repeat(pose)
    return (Idea(own, free) for own in drawn)


class Generator:
    def __init__(self, character: Character, on_floor: bool = True, from_flow: bool = False) -> None:
        armature, binding = character.armature, character.binding
        self.character, self.on_floor, self.from_flow = character, on_floor, from_flow and binding.is_human
        character.read()
        if problem := character.collapsed():
            raise NrdfError(problem)
        obstacles = obstacles_of(character.context, armature)
        self.posed_body = shapes_of(character).posed_body(binding, character.rig_pose(), obstacles)
        self.start, self.up = self.posed_body.body.start, up_of(armature)
        upright = swing(Y, self.up)
        heading, self.tilt = split_tilt(upright.T @ self.start.pose[0])
        self.axes = upright @ heading  # the character's left, up and forward
        self.metre = self.posed_body.collider.metre
        self.floor = floors_of(character)[0] if armature.nrdf.use_floor else self.lowest(self.start)

    def skin(self, posture: Posture) -> tuple[Array, Array]:
        """Points on it, and their normals."""
        assert isinstance(self.posed_body.collider, SkinCollider)
        return self.posed_body.collider.outline(posture.frames)

    def lowest(self, posture: Posture) -> float:
        return float((self.skin(posture)[0] @ self.up).min())

    def placed(self, idea: Idea) -> Posture:
        """The hips stay above the same spot."""
        pose, body = self.start.pose.copy(), self.posed_body.body
        pose[list(idea.free)] = idea.pose[list(idea.free)]
        if 0 not in idea.free:
            return body.posture(pose, self.start.points[0])
        if idea.root is not None:
            return body.posture(pose, idea.root)
        pose[0] = self.axes @ pose[0]
        posture = body.posture(pose, np.zeros(3))
        posture = body.posture(pose, (self.start.points - posture.points)[self.character.binding.centre].mean(0))
        return body.posture(
            pose, posture.points[0] + self.on_floor * (self.floor - self.lowest(posture)) * self.up
        )

    def _cleared(self, field: JointField, idea: Idea) -> Idea | None:
        """A limb that grazes the body is eased out. One that is deep in it is not worth the wait."""
        posture = self.placed(idea)
        posed_body = PosedBody(
            self.posed_body.body.starting_at(posture), self.posed_body.collider, self.posed_body.excused
        )
        pose, stuck = depenetrate_pose(field, posed_body, posture.pose, set(idea.free), quickly=True)
        if any(idea.free & set(posed_body.pairs.limbs[limb]) for limb in stuck):
            return None
        return Idea(np.concatenate([idea.pose[:1], pose[1:]]), idea.free)

    def free(self, only_selected: bool) -> frozenset[int]:
        if not (free := _free(self.character, only_selected)):
            raise NrdfError("None of the body's bones is selected and free to move")
        return free

    def proposer(self, field: JointField, axes: Array) -> Proposer:
        return Proposer(beside(field, "body-flow", PoseFlow), self.posed_body.body, axes)

    def ideas(self, seed: int, variation: float, only_selected: bool, fingers: bool, count: int = 1) -> list[Idea]:
        hands = [
            _hand_ideas(hand, seed + n, variation, only_selected)
            for n, hand in enumerate(self.character.hands(fingers))
        ]
        if only_selected and not _free(self.character, True) and any(next(own).free for own in hands):
            bodies = [Idea(self.start.pose, frozenset())] * count
        else:
            bodies = self._bodies(self.character.field(), seed, variation, self.free(only_selected), count)
        return [dataclasses.replace(body, hands=tuple(map(next, hands))) for body in bodies]

    def _bodies(
        self, field: JointField, seed: int, variation: float, free: frozenset[int], count: int
    ) -> list[Idea]:
        binding = self.character.binding
        pose = np.concatenate([self.tilt[None], self.start.pose[1:]])
        seeds = flow_seeds(field, seed) if self.from_flow else _seeds(field)
        drawn: Iterator[Array] = candidates(field, seeds, pose, variation, set(free), seed)
        if count > 1:
            drawn = itertools.chain(
                most_different_first(field, np.array(list(itertools.islice(drawn, _CHOICE * count)))), drawn
            )
        held = (
            Idea(binding.pose_from_rotations(binding.rotations_for(p)), free)
            for p in itertools.islice(drawn, _TRIES * count)
        )
        found = list(itertools.islice(filter(None, (self._cleared(field, idea) for idea in held)), count))
        if not found:
            raise NrdfError(
                "No pose stays out of the body and the obstacles. Raise the variation, or free more bones"
            )
        return found

    def thumbnail(self, idea: Idea) -> Array:
        if not idea.free:  # only fingers
            return hand_thumbnail(next(hand.pose for hand in idea.hands if hand.free))
        points, normals = self.skin(self.placed(idea))
        return thumbnail(points @ self.axes, normals @ self.axes, _HEIGHT * self.metre)

    def offer(self, ideas: list[Idea]) -> None:
        gallery.show(self.character.armature, [(idea, self.thumbnail(idea)) for idea in ideas])

    def apply(self, idea: Idea, with_correctives: bool = True) -> list[Change]:
        posture, field, changed = self.placed(idea), self.character.field(), []
        for hand, own in zip(self.character.hands(bool(idea.hands)), idea.hands, strict=False):
            changed += hand.write(
                np.where(np.isin(range(len(own.pose)), list(own.free))[:, None, None], own.pose, hand.read()),
                None,
                False,
            )
        changed += self.character.write(
            posture.pose,
            posture.points[self.character.binding.centre].mean(0) if 0 in idea.free else None,
            with_correctives,
        )
        # A control rig takes a pose only roughly, and a Biped's arms move with its neck.
        return changed + depenetrate(self.character, field, set(idea.free) & self.character.movable())[0]
