"""Generated poses on a character: clear of itself, facing its way, and resting on its floor."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from torch import Tensor

from ...body.articulation import Posture
from ...body.human import HUMAN
from ...body.kinds import ANY, JUMP_HEIGHT, STILL_KINDS, is_off_the_floor, may_be
from ...body.kinematics import joint_positions
from ...collision.skin import SkinCollider
from ...errors import NrdfError
from ...formats.prior_header import shipped
from ...geometry.matrices import Array, Y, split_tilt, swing
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import PoseFlow
from ...priors.seeds import load_seeds
from ...priors.tensors import to_numpy
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.floor import floors_of
from ...scene.character.shapes import shapes_of
from ...scene.meshes.obstacles import obstacles_of
from ...solvers.pose.depenetration import depenetrate_pose
from ...solvers.pose.generation import (
    candidates,
    flow_seeds,
    most_different_first,
    of_a_kind,
    seeds_of_kind,
    steadiest,
)
from ...solvers.pose.proposals import Proposer
from ...solvers.pose.resting import settled
from ...solvers.pose.seating import Seat, find_seat, seated
from ...work import finish
from . import gallery
from .depenetration import depenetrate
from .idea import Idea
from .thumbnails import hand_thumbnail, thumbnail

_TRIES = 40  # candidates for one pose
_HEIGHT = 1.7  # metres; a figure this tall fills a thumbnail
_CHOICE = 2  # a gallery is chosen from this many times its size
_WHOLLY_NEW = 0.8  # the variation from which nothing of the present pose is left
_ROOT = 0


def _free_joints(part: Character, only_selected: bool) -> frozenset[int]:
    """Those to generate. A joint with no bone goes with the one whose bone carries it."""
    binding = part.binding
    wanted = part.selected() if only_selected else set(binding.mapped)
    drivable = part.movable() - {_ROOT}
    if part.controls.root:
        drivable.add(_ROOT)
    carriers = wanted & drivable
    return frozenset(joint for joint in range(len(binding.tree)) if binding.carrier(joint) in carriers)


def _seeds(field: JointField) -> Tensor:
    return load_seeds(shipped("body-seeds"), len(field.tree)) if field.seeds is None else field.seeds


def _hand_ideas(hand: Character, seed: int, variation: float, only_selected: bool) -> Iterator[Idea]:
    """Without end. With no finger free, each is the present pose."""
    field = hand.field()
    free = _free_joints(hand, only_selected)
    present = hand.read()
    if not free:
        return itertools.repeat(Idea(present, free))
    return (Idea(pose, free) for pose in candidates(field, _seeds(field), present, variation, set(free), seed))


class Generator:
    """A character as it stands now, and what it takes to put another pose in its place."""

    def __init__(
        self, character: Character, on_floor: bool = True, from_flow: bool = False, kind: str = ANY
    ) -> None:
        armature = character.armature
        self.character = character
        self.on_floor = on_floor
        self.from_flow = from_flow and character.binding.is_human
        self.kind = kind
        if kind != ANY and not character.binding.is_human:
            raise NrdfError(f'"{armature.name}" is no human, and only a human\'s poses have kinds. Choose Any')
        character.read()
        if problem := character.collapsed():
            raise NrdfError(problem)

        obstacles = obstacles_of(character.context, armature, character.space)
        self.posed_body = shapes_of(character).posed_body(character.binding, character.rig_pose(), obstacles)
        self.start = self.posed_body.body.start
        self.metre = self.posed_body.collider.metre

        self.up = character.up
        upright = swing(Y, self.up)
        heading, self.tilt = split_tilt(upright.T @ self.start.pose[_ROOT])
        self.axes = upright @ heading  # the character's left, up and forward
        self.floor = floors_of(character)[0] if armature.nrdf.use_floor else self.lowest(self.start)

    def skin(self, posture: Posture) -> tuple[Array, Array]:
        """Points on it, and their normals."""
        assert isinstance(self.posed_body.collider, SkinCollider)
        return self.posed_body.collider.outline(posture.frames)

    def lowest(self, posture: Posture) -> float:
        return float((self.skin(posture)[0] @ self.up).min())

    def placed(self, idea: Idea) -> Posture:
        """Unless the idea has a place, the hips stay above the same spot."""
        body = self.posed_body.body
        free = list(idea.free)
        pose = self.start.pose.copy()
        pose[free] = idea.pose[free]
        if _ROOT not in idea.free:
            return body.posture(pose, self.start.points[_ROOT])
        if idea.root is not None:
            return body.posture(pose, idea.root)

        pose[_ROOT] = self.axes @ pose[_ROOT]
        at_origin = body.posture(pose, np.zeros(3))
        to_hips = (self.start.points - at_origin.points)[self.character.binding.centre].mean(0)
        posture = body.posture(pose, to_hips)
        if not self.on_floor:
            return posture
        lift = self.floor - self.lowest(posture) + idea.lift * self.metre
        return body.posture(pose, posture.points[_ROOT] + lift * self.up)

    def _depenetrated(self, field: JointField, idea: Idea) -> Idea | None:
        """A limb that grazes the body is moved out. One that is deep in it is not worth the wait."""
        posture = self.placed(idea)
        posed_body = dataclasses.replace(self.posed_body, body=self.posed_body.body.starting_at(posture))
        pose, stuck = depenetrate_pose(field, posed_body, posture.pose, set(idea.free), quickly=True)
        if any(idea.free & set(posed_body.pairs.limbs[limb]) for limb in stuck):
            return None
        return dataclasses.replace(idea, pose=np.concatenate([idea.pose[:1], pose[1:]]))

    def free(self, only_selected: bool) -> frozenset[int]:
        free = _free_joints(self.character, only_selected)
        if not free:
            raise NrdfError("None of the body's bones is selected and free to move")
        return free

    def proposer(self, field: JointField, axes: Array) -> Proposer:
        return Proposer(beside(field, "body-flow", PoseFlow), self.posed_body.body, axes)

    def ideas(self, seed: int, variation: float, only_selected: bool, fingers: bool, count: int = 1) -> list[Idea]:
        hands = [
            _hand_ideas(hand, seed + index, variation, only_selected)
            for index, hand in enumerate(self.character.hands(fingers))
        ]
        body_is_unselected = only_selected and not _free_joints(self.character, only_selected)
        if body_is_unselected and any(next(hand).free for hand in hands):
            bodies = [Idea(self.start.pose, frozenset())] * count
        else:
            bodies = self._bodies(self.character.field(), seed, variation, self.free(only_selected), count)
        return [dataclasses.replace(body, hands=tuple(next(hand) for hand in hands)) for body in bodies]

    def _seeds(self, field: JointField, seed: int, for_a_seat: bool) -> Tensor:
        if self.kind == ANY:
            return flow_seeds(field, seed) if self.from_flow else _seeds(field)
        seeds = seeds_of_kind(self.kind)
        if not for_a_seat:
            return seeds
        return seeds[is_off_the_floor(joint_positions(HUMAN, to_numpy(seeds))).tolist()]

    def _borne(self, field: JointField, idea: Idea, seat: Seat | None) -> Idea | None:
        """On its seat, on the floor or over it, as its kind asks."""
        if seat:
            posture = seated(field, self.posed_body, seat, idea.pose)
            return Idea(posture.pose, idea.free, posture.points[_ROOT]) if posture else None
        if self.kind in STILL_KINDS and self.on_floor:
            lies = self.kind == "LIE"
            pose = settled(field, self.posed_body, self.placed(idea), self.up, self.floor, idea.free, lies).pose
            pose = np.concatenate([self.axes.T @ pose[:1], pose[1:]])
            return Idea(pose, idea.free) if may_be(self.kind, joint_positions(HUMAN, pose)) else None
        return dataclasses.replace(idea, lift=JUMP_HEIGHT * (self.kind == "JUMP"))

    def _bodies(
        self, field: JointField, seed: int, variation: float, free: frozenset[int], count: int
    ) -> list[Idea]:
        binding = self.character.binding
        pose = np.concatenate([self.tilt[None], self.start.pose[1:]])
        is_whole = _ROOT in free and variation >= _WHOLLY_NEW and binding.is_human
        seat = (
            find_seat(self.posed_body, self.axes, self.floor)
            if self.kind == "SIT" and is_whole and self.on_floor
            else None
        )
        seeds = self._seeds(field, seed, for_a_seat=seat is not None)
        drawn: Iterator[Array] = candidates(field, seeds, pose, variation, set(free), seed)
        if self.kind != ANY and is_whole:
            drawn = of_a_kind(drawn, self.kind, _TRIES * _CHOICE * count)
        elif binding.is_human and _ROOT in free and self.on_floor and self.character.armature.nrdf.balance:
            drawn = steadiest(drawn, self.posed_body.body)
        if count > 1:
            choice = np.array(list(itertools.islice(drawn, _CHOICE * count)))
            drawn = itertools.chain(most_different_first(field, choice), drawn)
        found = []
        for candidate in itertools.islice(drawn, _TRIES * count):
            on_rig = binding.as_held(candidate)  # it may lack some joints
            idea = self._borne(field, Idea(on_rig, free), seat) if is_whole else Idea(on_rig, free)
            if idea and (idea := self._depenetrated(field, idea)):
                found.append(idea)
            if len(found) == count:
                break
        if not found:
            advice = "Make room around the seat" if seat else "Raise the variation, or free more bones"
            raise NrdfError(f"No pose stays out of the body and the obstacles. {advice}")
        return found

    def thumbnail(self, idea: Idea) -> Array:
        if not idea.free:  # only fingers
            return hand_thumbnail(next(hand.pose for hand in idea.hands if hand.free))
        points, normals = self.skin(self.placed(idea))
        return thumbnail(points @ self.axes, normals @ self.axes, _HEIGHT * self.metre)

    def offer(self, ideas: list[Idea]) -> None:
        gallery.show(self.character.armature, [(idea, self.thumbnail(idea)) for idea in ideas])

    def apply(self, idea: Idea, with_correctives: bool = True) -> list[Change]:
        character = self.character
        posture = self.placed(idea)
        field = character.field()
        changed = []
        for hand, hand_idea in zip(character.hands(bool(idea.hands)), idea.hands, strict=False):
            free = list(hand_idea.free)
            pose = hand.read()
            pose[free] = hand_idea.pose[free]
            changed += hand.write(pose, with_correctives=False)
        hips = posture.points[character.binding.centre].mean(0) if _ROOT in idea.free else None
        changed += character.write(posture.pose, hips, with_correctives)
        # A control rig takes a pose only roughly, and a Biped's arms move with its neck.
        corrected, _ = finish(depenetrate(character, field, set(idea.free) & character.movable()))
        return changed + corrected
