"""Keeps the controls of a rig with no constraints between clicks."""

from collections.abc import Hashable
from dataclasses import dataclass

from bpy.types import Object

from ...rig.binding import JointBinding
from .. import rig_cache
from .channels import flags, is_object
from .controls import Controls, find_controls


@dataclass(frozen=True)
class _Names:
    """The controls of a rig with no constraints, in a form that may be kept."""

    rotators: dict[int, str]
    locked: dict[int, str]
    twisters: dict[int, str]
    follows: dict[int, int | None]
    root: str

    @staticmethod
    def of(found: Controls) -> "_Names":
        groups = found.rotators, found.locked, found.twisters
        rotators, locked, twisters = ({joint: bone.name for joint, bone in group.items()} for group in groups)
        return _Names(rotators, locked, twisters, found.follows, found.root.name if found.root else "")

    def controls(self, armature: Object) -> Controls:
        bones = armature.pose.bones
        groups = self.rotators, self.locked, self.twisters
        rotators, locked, twisters = ({joint: bones[name] for joint, name in group.items()} for group in groups)
        return Controls(rotators, dict(self.follows), locked=locked, twisters=twisters, root=bones.get(self.root))


def _plain_stamp(armature: Object) -> Hashable | None:
    """What a search reads of the pose bones. None for a rig with constraints, which have too much to compare."""
    bones = armature.pose.bones
    widgets = []
    for bone in bones:
        if bone.constraints:
            return None
        widgets.append(bone.custom_shape is None)
    locks = flags(bones, "lock_rotation", 3), flags(bones, "lock_location", 3)
    return (
        tuple(widgets),
        locks,
        flags(armature.data.bones, "use_inherit_rotation"),
        flags(armature.data.bones, "use_connect"),
    )


def controls_of(armature: Object, binding: JointBinding, is_part: bool = False) -> Controls:
    """As `find_controls`, which is called again only if the answer may have changed."""
    stamp = _plain_stamp(armature)
    if stamp is None or is_object(armature, binding.skeleton.names[0]):
        return find_controls(armature, binding, is_part)
    names = rig_cache.cached(
        armature,
        ("controls", binding.bones, is_part),
        (binding, stamp),
        lambda: _Names.of(find_controls(armature, binding, is_part)),
    )
    return names.controls(armature)
