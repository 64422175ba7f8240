"""The joint that the user means by a name, and where an empty goes that is to steer it."""

from collections.abc import Iterable

from mathutils import Matrix, Vector

from ...errors import NrdfError
from ...solvers.ik.tasks.look_at import EYES, face_of
from ..character.character import Character
from ..character.shapes import body_of


def joint_named(character: Character, name: str, among: Iterable[int], purpose: str) -> int:
    """By its bone's name, the joint's, or a control's. After an @, only the joint's can be meant."""
    tree = character.binding.tree
    joints = [joint for joint in dict.fromkeys(among) if joint in character.binding.mapped]
    named = [joint for joint in joints if character.bone(joint).name == name]
    named += [joint for joint in joints if tree.names[joint] == name.removeprefix("@")]
    named += [joint for joint in joints if name in (bone.name for bone in character.controls.of(joint))]
    if not named:
        cause = f'"{name}" cannot have {purpose}' if name else "No bone is active"
        raise NrdfError(f"{cause}. Choose from {', '.join(character.bone(joint).name for joint in joints)}")
    return named[0]


def place_of(character: Character, joint: int, ahead: float = 0.0) -> Matrix:
    """Of its bone in the world, with no scale. For the head, it may be some metres `ahead` of the face."""
    armature, binding, bone = character.armature, character.binding, character.bone(joint)
    in_world = armature.matrix_world if bone == armature else armature.matrix_world @ bone.matrix
    location, rotation, _ = in_world.decompose()
    if ahead:
        head = body_of(binding, character.rig_pose()).start.frames[joint]
        seen = head[:3, 3] + binding.metre * head[:3, :3] @ (EYES + ahead * face_of(binding))
        location = character.space @ Vector(seen)
    return Matrix.LocRotScale(location, rotation, None)
