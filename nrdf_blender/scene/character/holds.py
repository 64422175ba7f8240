"""Which hands are on which prop."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...collision.body_hulls import WRISTS
from ...geometry.matrices import Array, X, length, rotation_of, transform
from ..props import PROPS_VERSION, carrier_of, gripped_props, props_of
from .character import Character

_PALM = 0.08  # metres of an adult from the wrist
_ON_IT = 0.05  # from there to a prop's bounding box
_IN_PLACE = 0.03  # from where a grip was made


@dataclass(frozen=True, eq=False)
class Hold:
    prop: Object
    places: dict[int, Array]  # by wrist: its transform in the prop's space
    is_carried: bool  # by the first of those


def wrist_frame(character: Character, wrist: int) -> Array:
    binding = character.binding
    bone = character.rig_pose()[binding.bones[wrist]]
    return transform(rotation_of(bone) @ binding.axes[wrist], bone[:3, 3])


def wrist_on(character: Character, prop: Object, wrist: int) -> Array:
    return np.linalg.pinv(character.located(prop)) @ wrist_frame(character, wrist)


def palm_of(character: Character, wrist: int) -> Array:
    outward = X if wrist == WRISTS[0] else -X
    return wrist_frame(character, wrist)[:3] @ np.append(_PALM * character.binding.metre * outward, 1)


def box_gap(character: Character, prop: Object, wrist: int) -> float:
    """From a palm to a prop's bounding box, in metres of an adult."""
    place = character.located(prop)
    palm = (np.linalg.pinv(place) @ np.append(palm_of(character, wrist), 1))[:3]
    outside = palm - palm.clip(np.min(prop.bound_box, 0), np.max(prop.bound_box, 0))
    return float(length(place[:3, :3] @ outside)) / character.binding.metre


def _carrying_wrist(character: Character, prop: Object) -> int | None:
    carrier = carrier_of(prop)
    is_ours = carrier and carrier[0] == character.armature and character.binding.is_human
    joint = character.joint_near(carrier[1]) if carrier and is_ours else None
    return joint if joint in WRISTS and set(WRISTS) <= set(character.binding.mapped) else None


def is_in_both_hands(character: Character, prop: Object) -> bool:
    """One carries it, and the other is on it."""
    wrist = _carrying_wrist(character, prop)
    return (
        wrist is not None
        and character.armature.nrdf.keep_hold
        and box_gap(character, prop, sum(WRISTS) - wrist) < _ON_IT
    )


def note_grip(character: Character, prop: Object, wrist: int) -> None:
    if prop.library:
        return
    name, grips = character.binding.tree.names[wrist], prop.nrdf.grips
    grip = (
        next((own for own in grips if own.armature == character.armature and own.joint == name), None)
        or grips.add()
    )
    grip.armature, grip.joint, grip.place = character.armature, name, wrist_on(character, prop, wrist).ravel()
    prop.nrdf.props_version = PROPS_VERSION


def noted_grips(character: Character, prop: Object) -> dict[int, Array]:
    tree = character.binding.tree
    ours = (grip for grip in prop.nrdf.grips if grip.armature == character.armature and grip.joint in tree.names)
    is_readable = prop.nrdf.props_version <= PROPS_VERSION
    return {tree.index(grip.joint): np.reshape(grip.place, (4, 4)) for grip in ours if is_readable}


def holds_of(character: Character, moved_from: dict[int, tuple[float, ...]] | None = None) -> list[Hold]:
    """In the present pose. `moved_from` has, by session_uid, the world matrices of props that have just moved."""
    armature, scene = character.armature, character.context.scene
    if not armature.nrdf.keep_hold or not character.binding.is_human:
        return []
    holds = []
    for prop, _ in props_of(scene, armature):
        if is_in_both_hands(character, prop):
            wrists = sorted(WRISTS, key=lambda wrist: wrist != _carrying_wrist(character, prop))
            holds.append(Hold(prop, {wrist: wrist_on(character, prop, wrist) for wrist in wrists}, True))
    for prop in gripped_props(scene).get(armature, ()):
        world = np.reshape((moved_from or {}).get(prop.session_uid, prop.matrix_world), (4, 4))
        was = np.array(character.space.inverted_safe() @ Matrix(world))
        places = {
            wrist: np.linalg.pinv(was) @ wrist_frame(character, wrist)
            for wrist, place in noted_grips(character, prop).items()
            if length((was @ place)[:3, 3] - character.points()[wrist]) < _IN_PLACE * character.binding.metre
        }
        holds += [Hold(prop, places, False)] * bool(places)
    return holds
