"""Makes a target at a character's joint."""

import bpy
from bpy.types import Collection, Object

from ...errors import NrdfError
from ...scene.armature.bones import link
from ...scene.character.character import Character
from ...scene.character.shapes import shapes_of
from ...scene.posing.joints import joint_named, place_of
from ...scene.targets import (
    HANDLES,
    HANDLES_ONLY,
    JOINTS,
    LOOK_AT,
    TARGET_VERSION,
    ends_of,
    joint_of,
    label_of,
    targets_of,
)
from .handles import put_on

_LOOK_DISTANCE = 0.7  # metres of an adult
_DISPLAY_RADIUS, _HANDLE_RADIUS = 0.07, 0.01  # metres of an adult


def _joint_named(character: Character, name: str) -> int:
    tree = character.binding.tree
    names = map(joint_of, JOINTS) if character.binding.is_human else tree.names
    return joint_named(character, name, map(tree.index, names), "a target")


def _can_move(character: Character, joint: int) -> bool:
    if joint == 0:
        return character.controls.root is not None
    parent = character.binding.tree.parents[joint]
    return bool(character.movable() & {joint, parent})


def _new_target(character: Character, joint_name: str, metre: float) -> Object:
    armature = character.armature
    target = link(character.context, bpy.data.objects.new(f"{label_of(joint_name)} Target", None))
    target.nrdf.target_armature = armature
    target.nrdf.target_joint = joint_name
    target.nrdf.target_version = TARGET_VERSION
    target.empty_display_type = "SPHERE"
    target.empty_display_size = _DISPLAY_RADIUS * metre * abs(armature.matrix_world.median_scale)
    target.show_in_front = True
    return target


def add_target(character: Character, name: str) -> Object:
    """On the bone's head or before the face. A joint that has a target already gets that one back."""
    armature = character.armature
    looks = character.binding.is_human and name == f"@{LOOK_AT}"
    joint = _joint_named(character, "@head" if looks else name)
    joint_name = LOOK_AT if looks else character.binding.tree.names[joint]
    bone = character.bone(joint)
    if not _can_move(character, joint):
        raise NrdfError(f'"{bone.name}" is locked or cannot be driven')
    metre = shapes_of(character).skin.surface.metre  # fitted now, so that the first drag does not wait
    targets = targets_of(character.context.scene, armature)
    existing = [target for target in targets if target.nrdf.target_joint == joint_name]
    target = existing[0] if existing else _new_target(character, joint_name, metre)
    put_on(target, place_of(character, joint, _LOOK_DISTANCE * looks))
    return target


def _handles_collection(character: Character, handle: Object) -> Collection:
    """The one that holds the character's other handles, or a new one beside this handle."""
    armature = character.armature
    for other in targets_of(character.context.scene, armature):
        for collection in other.users_collection if other != handle else ():
            if HANDLES_ONLY in collection and not collection.library and not collection.override_library:
                return collection
    collection = bpy.data.collections.new(f"{armature.name} Handles")
    collection[HANDLES_ONLY] = True
    handle.users_collection[0].children.link(collection)
    return collection


def add_handle(character: Character, name: str) -> Object:
    """A look has no joint to follow, and so is pinned."""
    known = targets_of(character.context.scene, character.armature)
    handle = add_target(character, name)
    if handle not in known:
        collection = _handles_collection(character, handle)
        handle.users_collection[0].objects.unlink(handle)
        collection.objects.link(handle)
    handle.name = f"{label_of(handle.nrdf.target_joint)} Handle"
    handle.nrdf.target_is_handle = True
    handle.nrdf.target_follows = handle.nrdf.target_joint != LOOK_AT
    handle.empty_display_type = "PLAIN_AXES"
    handle.empty_display_size = _HANDLE_RADIUS * character.binding.metre * abs(character.space.median_scale)
    return handle


def add_handles(character: Character) -> tuple[int, list[str]]:
    """Joints that have a target keep it. Returns the number added, and why any were not."""
    taken = {target.nrdf.target_joint for target in targets_of(character.context.scene, character.armature)}
    added = 0
    problems = []
    for joint in HANDLES if character.binding.is_human else ends_of(character.binding):
        if joint not in taken:
            try:
                add_handle(character, f"@{joint}")
                added += 1
            except NrdfError as error:
                problems.append(str(error))
    return added, problems
