"""Makes a target at a character's joint."""

import bpy
from bpy.types import Object
from mathutils import Matrix

from ...errors import NrdfError
from ...scene.armature.bones import activate, link
from ...scene.character.character import Character
from ...scene.character.shapes import shapes_of
from ...scene.targets import JOINTS, label_of, targets_of


def _joint_named(character: Character, name: str) -> int:
    """By its bone, its own name, or one of its controls. After an @, only its own name can be meant."""
    tree = character.binding.tree
    names = JOINTS if character.binding.is_human else tree.names
    joints = [joint for joint in map(tree.index, names) if joint in character.binding.mapped]
    named = [joint for joint in joints if character.bone(joint).name == name]
    named += [joint for joint in joints if tree.names[joint] == name.removeprefix("@")]
    named += [joint for joint in joints if name in (bone.name for bone in character.controls.of(joint))]
    if not named:
        cause = f'"{name}" cannot have a target' if name else "No bone is active"
        raise NrdfError(f"{cause}. Choose from {', '.join(character.bone(joint).name for joint in joints)}")
    return named[0]


def add_target(character: Character, name: str) -> Object:
    """Active, and on the bone's head. A joint that has a target already gets that one back."""
    context, armature, joint = character.context, character.armature, _joint_named(character, name)
    bone, tree = character.bone(joint), character.binding.tree
    if not (character.movable() & {joint, tree.parents[joint]} if joint else character.controls.root):
        raise NrdfError(f'"{bone.name}" is locked or cannot be driven')
    metre = shapes_of(character).skin.surface.metre
    target = next(
        (t for t in targets_of(context.scene, armature) if t.nrdf.target_joint == tree.names[joint]), None
    )
    if target is None:
        target = link(context, bpy.data.objects.new(f"{label_of(tree.names[joint])} Target", None))
        target.nrdf.target_armature, target.nrdf.target_joint = armature, tree.names[joint]
        target.empty_display_type, target.show_in_front = "SPHERE", True
        target.empty_display_size = 0.07 * metre * abs(armature.matrix_world.median_scale)
    place, turn, _ = (armature.matrix_world @ bone.matrix).decompose()
    target.matrix_world = Matrix.LocRotScale(place, turn, None)
    if target.visible_get():
        activate(context, target)
    return target
