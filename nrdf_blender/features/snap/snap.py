"""Snaps a character's pose, and judges it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...body.articulation import Articulation
from ...errors import NrdfError
from ...scene.armature import channels
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.posing.depenetration import depenetrate
from ...solvers.pose.snap_rig import judge_rig, judge_rigs, snap_rig
from ...work import Work

_IK_ROUNDS = 12
_LEAST_HELP = 0.5  # degrees of all the faults together
_ROUNDING = 1e-5  # of single precision


@dataclass
class Snapped:
    changed: list[Change] = field(default_factory=list)
    inside: list[str] = field(default_factory=list)  # bones that still pass through something
    stuck: list[str] = field(default_factory=list)  # those that were to be repaired, and are not
    is_plausible: bool = True


@dataclass(frozen=True)
class PartVerdict:
    plausibility: float
    faults: dict[int, float]  # joints, with degrees past what is possible


def judge_part(part: Character) -> PartVerdict:
    """Of the body, or of one hand."""
    return PartVerdict(*judge_rig(part.field(), part.binding, part.read()))


def _judge_hands(hands: list[Character]) -> dict[Character, PartVerdict]:
    if not hands:
        return {}
    poses = np.array([hand.read() for hand in hands])
    judgements = judge_rigs(hands[0].field(), [hand.binding for hand in hands], poses)
    return {hand: PartVerdict(*judgement) for hand, judgement in zip(hands, judgements, strict=True)}


def _handle_names(part: Character, joints: Iterable[int], wanted: set[int]) -> list[str]:
    return [bone.name for joint in joints if joint in wanted for bone in part.handles(joint)]


def _snap_part(part: Character, wanted: set[int], strength: float) -> list[Change]:
    movable = wanted & part.movable()
    if not part.root_is_free():
        movable.discard(0)
    body = Articulation(part.binding.tree, part.read(), part.points(), part.binding.metre)
    swivels = [ik.joints for ik in part.controls.limbs if movable.issuperset(ik.joints[:2])]
    keeps_shape = not part.collapsed()
    snapped = snap_rig(part.field(), part.binding, body, strength, movable, swivels, keeps_shape)
    if snapped is body.start:
        return []
    root_moved = not np.allclose(snapped.frames[0], body.start.frames[0], atol=_ROUNDING)
    return part.write(snapped.pose, snapped.points[part.binding.centre].mean(0) if root_moved else None)


def _snap_through_ik(part: Character, wanted: set[int]) -> list[Change]:
    """IK takes a pose only roughly, so this goes on while it helps. A second snap then has nothing to add."""
    changed: dict[Change, None] = {}
    left = sum(judge_part(part).faults.values())
    for _ in range(_IK_ROUNDS):
        if not left:
            break
        before = channels.snapshot(part.armature)
        written = _snap_part(part, wanted, strength=1)
        left, left_before = sum(judge_part(part).faults.values()), left
        if left > left_before - _LEAST_HELP:
            channels.restore(part.armature, before)
            part.context.view_layer.update()
            break
        changed |= dict.fromkeys(written)
    return list(changed)


def snap(
    character: Character, strength: float, only_selected: bool, remove_intersections: bool, fingers: bool
) -> Work[Snapped]:
    parts = [character, *character.hands(fingers)]
    wanted = {part: part.selected() if only_selected else set(part.binding.mapped) for part in parts}
    if not any(wanted.values()):
        raise NrdfError("Only Selected is on, but none of the body's bones is selected")
    for part in parts:  # so that a missing file changes nothing
        part.prior().check()

    result = Snapped()
    verdicts = {character: judge_part(character), **_judge_hands(parts[1:])}  # of what has not changed since
    for part in parts:
        if not verdicts[part].faults and strength <= 1:
            continue
        del verdicts[part]
        if part.controls.limbs and strength == 1:
            result.changed += _snap_through_ik(part, wanted[part])
        else:
            result.changed += _snap_part(part, wanted[part], strength)

    if remove_intersections and strength > 0 and not character.collapsed():
        movable = wanted[character] & character.movable()
        changed, inside = yield from depenetrate(character, character.field(), movable, strength)
        result.changed += changed
        if changed:
            verdicts.pop(character, None)
        result.inside = _handle_names(character, inside, wanted[character])

    for part in parts:
        judgement = verdicts.get(part) or judge_part(part)
        if judgement.faults:
            result.is_plausible = False
        if strength >= 1:
            result.stuck += _handle_names(part, judgement.faults, wanted[part])
    return result
