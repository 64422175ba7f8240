"""Plain rigs: those whose pose follows from their channels, with no need to ask Blender."""

from .character import Character


def is_plain(character: Character) -> bool:
    """Whether every joint is a free bone that simply hangs from its parent."""
    bones = [character.bone(joint) for joint in character.binding.mapped]
    bones += character.controls.twisters.values()
    root = character.controls.root
    if root is None or any(root.lock_location) or character.controls.limbs:
        return False
    if character.binding.skeleton.names[0] not in character.armature.pose.bones:  # the object is above them
        return False
    if any(any(bone.lock_rotation) for bone in bones):
        return False
    ancestors = {ancestor for bone in bones for ancestor in bone.parent_recursive}
    for bone in ancestors.union(bones):
        if bone.constraints or not bone.bone.use_inherit_rotation:
            return False
        if bone.name not in character.binding.skeleton.names:
            return False
        is_shifted = bone == root or any(bone.location)
        if is_shifted and not bone.bone.use_local_location:
            return False
    return True
