"""Keeps a rig's controls, and how each moves its joint, until the rig changes."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from bpy.types import Constraint, Object, PoseBone

from ...rig.binding import JointBinding
from ...rig.steering import Linkage
from .. import rig_cache
from .channels import flags
from .controls import Aim, Controls, IkLimb, find_controls
from .linkage import linkage_of

_IK_SETTINGS = ("pole_target", "pole_subtarget", "chain_count", "use_tail", "use_rotation")


@dataclass(frozen=True)
class _Name:
    """Stands for Blender's data, which may not be kept. With no bone, it is the armature."""

    bone: str = ""
    constraint: str = ""


def _converted(value: Any, convert: Any) -> Any:
    """`Controls`, or any part of them, with each leaf converted."""
    if isinstance(value, dict):
        return {key: _converted(item, convert) for key, item in value.items()}
    if isinstance(value, list):
        return [_converted(item, convert) for item in value]
    if isinstance(value, Controls | IkLimb | Aim):
        kept = {"shares": value.shares} if isinstance(value, Controls) else {}
        parts = {name: _converted(part, convert) for name, part in vars(value).items() if name not in kept}
        return dataclasses.replace(value, **parts)
    return convert(value)


def _by_name(controls: Controls) -> Controls:
    owners = {ik.constraint: ik.owner for ik in controls.limbs}

    def name_of(value: Any) -> Any:
        if isinstance(value, Constraint):
            return _Name(owners[value].name, value.name)
        if isinstance(value, PoseBone):
            return _Name(value.name)
        return _Name() if isinstance(value, Object) else value

    return _converted(controls, name_of)


def _on(armature: Object, named: Controls) -> Controls:
    bones = armature.pose.bones

    def resolved(value: Any) -> Any:
        if not isinstance(value, _Name):
            return value
        if value.constraint:
            return bones[value.bone].constraints[value.constraint]
        return bones[value.bone] if value.bone else armature

    return _converted(named, resolved)


def _constraint_stamp(constraint: Constraint) -> Hashable:
    kind = constraint.type
    if kind == "ARMATURE":
        settings: Any = [(target.subtarget, target.weight) for target in constraint.targets]
    elif kind == "IK":
        settings = [
            constraint.name,
            constraint.subtarget,
            *(repr(getattr(constraint, name)) for name in _IK_SETTINGS),
        ]
    else:
        settings = [getattr(constraint, "subtarget", "")]
    target = getattr(constraint, "target", None)
    return (
        kind,
        constraint.enabled,
        constraint.influence,
        constraint.owner_space,
        target and target.session_uid,
        *settings,
    )


def _stamp_of(armature: Object) -> Hashable:
    """What a search for controls reads of the pose bones."""
    bones = armature.pose.bones
    return (
        armature.name,
        tuple((bone.custom_shape is None, *map(_constraint_stamp, bone.constraints)) for bone in bones),
        flags(bones, "lock_rotation", 3),
        flags(bones, "lock_location", 3),
        flags(armature.data.bones, "use_inherit_rotation"),
        flags(armature.data.bones, "use_connect"),
    )


def controls_of(armature: Object, binding: JointBinding, is_part: bool) -> tuple[Controls, Linkage]:
    """As `find_controls`, which is called again only if the answer may have changed."""

    def search() -> tuple[Controls, Linkage]:
        controls = find_controls(armature, binding, is_part)
        return _by_name(controls), linkage_of(binding, controls)

    stamp = rig_cache.cached(armature, "bone settings", rig_cache.revision(armature), lambda: _stamp_of(armature))
    named, linkage = rig_cache.cached(
        armature, ("controls", binding.bones, is_part), (binding, stamp), search, lasting=True
    )
    return _on(armature, named), linkage
