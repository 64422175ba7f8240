"""Grip: closes a hand's fingers on a prop, and may bring the hand there first."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ...body.hand import FINGERS as NAMES
from ...body.human import LIMBS
from ...collision.body_hulls import WRISTS
from ...collision.obstacles import Ball, Solid
from ...errors import NrdfError
from ...geometry.matrices import Array, Y, apply, length, transposed, unit
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.holds import holds_of, note_grip, wrist_frame
from ...scene.character.shapes import body_of
from ...scene.meshes.obstacles import solids_of
from ...scene.posing.reach import shortfall, solve_reach
from ...scene.props import carrier_of
from ...solvers.ik.constraints.outside import gaps_to
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.pose.approach import approach
from ...solvers.pose.grip import FINGERS, grip, hand_size, opened
from ...work import Work
from .choosing import gap_to
from .fingers import skins_of

_IN_REACH = 0.09  # metres from the knuckles, on an adult's hand
_STAND_IN = 0.02  # metres: the radius of a prop that has no faces
_WIDE, _A_HAND, _A_PALM = 0.45, 0.16, 0.12  # metres: of a surface, from its rim, and from a rod's end
_DEEP = 0.004  # metres
_GRIPPING = 0.95  # of the way from the wrist to the knuckles
_MITTEN = np.array([(x, y, z) for x in (0.02, 0.09, 0.16) for y in (-0.015, 0.015) for z in (-0.04, 0, 0.04)])


def _hand_at(character: Character, wrist: int) -> Character | None:
    hands = (hand for hand in character.hands() if hand.binding.bones[0] == character.binding.bones[wrist])
    return next((hand for hand in hands if hand.movable().intersection(FINGERS[1:].ravel().tolist())), None)


def _open_hand(character: Character, hand: Character | None, wrist: int) -> tuple[Array, Array, float, Array]:
    """Its skin and its gripping point in a left hand's axes, its size, and the turn from those to the wrist's."""
    side = 1 if wrist == WRISTS[0] else -1
    if hand is None:
        size = character.binding.metre
        return size * _MITTEN, size * _MITTEN[6:9].mean(0), size, np.diag([1.0, side, side])
    binding, skins = hand.binding, skins_of(character, hand.binding)
    body = body_of(binding, hand.rig_pose())
    pose = opened(binding.pose_of(binding.skeleton.rest), np.eye(3))
    frames = body.posture(pose, np.zeros(3)).frames
    skin = side * np.concatenate(
        [
            apply(frames[joint, :3, :3], own) + frames[joint, :3, 3]
            for joint, own in skins.items()
            if joint not in FINGERS[0, 1:]
        ]
    )
    knuckles = side * frames[np.intersect1d(FINGERS[1:, 0], binding.mapped), :3, 3].mean(0)
    palm = _GRIPPING * knuckles * (1, 0, 1) + Y * np.percentile(side * skins[0][:, 1], 20)
    return skin, palm, hand_size(body, binding.mapped), transposed(binding.axes[0]) @ character.binding.axes[wrist]


def _spot_on(character: Character, prop: Object, palm: Array) -> tuple[Array, Array]:
    """The place that is nearest to a palm and has room for it, and the way that the prop runs. See `approach`."""
    place, metre = character.located(prop), character.binding.metre
    low, high = np.min(prop.bound_box, 0), np.max(prop.bound_box, 0)
    scales = length(place[:3, :3].T).clip(1e-9) / metre
    sizes = (high - low) * scales
    _, second, longest = sizes.argsort()
    insets = np.where(sizes > _WIDE, _A_HAND, _A_PALM * (np.arange(3) == longest))
    insets = np.minimum(insets, sizes / 2) / scales
    local = (np.linalg.pinv(place) @ np.append(palm, 1))[:3].clip(low + insets, high - insets)
    slimness = (1 - sizes[second] / max(sizes[longest], 1e-9)) * (sizes[second] < _WIDE)
    return place[:3] @ np.append(local, 1), slimness * unit(place[:3, longest])


def _carrying(character: Character, prop: Object) -> set[int]:
    """The wrist that it is on, if any."""
    carrier = carrier_of(prop)
    return (
        {character.joint_near(carrier[1])} & set(WRISTS) if carrier and carrier[0] == character.armature else set()
    )


def _bring(
    character: Character, hand: Character | None, wrist: int, prop: Object, solids: Sequence[Solid]
) -> Work[tuple[list[Change], str]]:
    side = 1 if wrist == WRISTS[0] else -1
    skin, palm, size, to_wrist = _open_hand(character, hand, wrist)
    shoulder, other = character.points()[[arm[0] for arm in LIMBS[2:]]][::side]
    now = wrist_frame(character, wrist)
    near, along = _spot_on(character, prop, now[:3, 3] + side * now[:3, :3] @ to_wrist.T @ palm)
    facing = unit(unit(other - shoulder) - character.up)
    placed = approach(solids, skin, palm, near, along, shoulder, facing, size, side)
    tasks = [FrameTask(wrist, placed[:3, 3], placed[:3, :3] @ to_wrist)]
    for other_wrist in {own for hold in holds_of(character) for own in hold.places} - {wrist} | _carrying(
        character, prop
    ):
        stays = wrist_frame(character, other_wrist)
        tasks.append(FrameTask(other_wrist, stays[:3, 3], stays[:3, :3]))
    changed = hand.write(opened(hand.binding.pose_of(hand.binding.skeleton.rest), hand.read()[0])) if hand else []
    moved, left = yield from solve_reach(character, character.field(), tasks)
    return changed + moved, shortfall(character, tasks, left)


def _close(
    character: Character, hand: Character, solids: Sequence[Solid], name: str
) -> tuple[list[Change], str, str]:
    """Returns what changed, the outcome and a warning."""
    binding = hand.binding
    body = body_of(binding, hand.rig_pose())
    reach = _IN_REACH * hand_size(body, binding.mapped)
    knuckles = body.start.points[np.intersect1d(FINGERS[1:, 0], binding.mapped)]
    if gaps_to(solids, knuckles, reach)[0].min() >= reach:
        raise NrdfError(f'"{name}" is out of the fingers\' reach. Move it to the palm, or use Bring the Hand')
    skins = {
        joint: own for joint, own in skins_of(character, binding).items() if joint and joint in hand.movable()
    }
    gripped = grip(hand.field(), body, binding.pose_of(binding.skeleton.rest), skins, solids)
    if not gripped.touching.any():
        raise NrdfError(f'No finger can close on "{name}". Move it to the palm, or use Bring the Hand')
    moves = np.isin(range(len(gripped.pose)), list(skins))
    changed = hand.write(np.where(moves[:, None, None], gripped.pose, body.start.pose))
    missing = [NAMES[finger] for finger in np.flatnonzero(~gripped.touching) if FINGERS[finger, 0] in skins]
    outcome = f'Gripped "{name}"' + f". These do not reach it: {', '.join(missing)}" * bool(missing)
    inside = f"The hand is {100 * gripped.depth:.1f} cm inside it. Move it out, or use Bring the Hand"
    return changed, outcome, inside * bool(gripped.depth > _DEEP)


def is_in_reach(character: Character, wrist: int, prop: Object) -> bool:
    return gap_to(character, wrist, prop) < _IN_REACH / 2


def grip_prop(
    character: Character, wrist: int, prop: Object, bring: bool
) -> Work[tuple[list[Change], str, list[str]]]:
    """Returns what changed, the outcome in words, and warnings."""
    solids: Sequence[Solid] = solids_of(character.context, [prop], character.space)
    warnings = []
    if not solids:
        solids = [Ball(np.append(character.located(prop)[:3, 3], _STAND_IN * character.binding.metre))]
        warnings.append(f'"{prop.name}" has no faces, so the hand closed on a ball of 4 cm at its origin')
    hand = _hand_at(character, wrist)
    changed: list[Change] = []
    if bring and wrist in _carrying(character, prop):
        warnings.append(f'"{prop.name}" moves with this hand, so the hand stayed where it is')
    elif bring:
        changed, short = yield from _bring(character, hand, wrist, prop, solids)
        warnings.append(short)
        solids = solids_of(character.context, [prop], character.space) or solids
    outcome = f'The hand has no fingers to close, so it only holds "{prop.name}" where it is'
    if hand:
        closed, outcome, inside = _close(character, hand, solids, prop.name)
        changed, warnings = changed + closed, [*warnings, inside]
    note_grip(character, prop, wrist)
    return changed, outcome, warnings
