"""The custom properties that switch a control rig's limbs between IK and FK."""

import contextlib
import re
from collections.abc import Iterator

from bpy.types import Context, Object, bpy_struct

from ...rig.binding import JointBinding
from .. import compat
from .controls import find_controls

Switch = tuple[bpy_struct, str]  # what holds a property, and its name
_CUSTOM_PROPERTY = re.compile(r'(.*)\["([^"]+)"\]')


def _driving_constraints(armature: Object) -> list[Switch]:
    """The armature's custom properties that are at 0 or 1, and turn some constraint on or off."""
    drivers = armature.animation_data.drivers if armature.animation_data else ()
    on_constraints = [curve.driver for curve in drivers if curve.data_path.endswith((".influence", ".mute"))]
    targets = [target for driver in on_constraints for variable in driver.variables for target in variable.targets]
    found = []
    for owner, path in dict.fromkeys((target.id, target.data_path) for target in targets):
        match = _CUSTOM_PROPERTY.fullmatch(path)
        if not match or owner not in (armature, armature.data):
            continue
        with contextlib.suppress(ValueError):  # the path is broken
            holder = owner.path_resolve(match[1]) if match[1] else owner
            if holder.get(match[2]) in (0, 1):
                found.append((holder, match[2]))
    return found


@contextlib.contextmanager
def flipped(context: Context, armature: Object, switches: list[Switch]) -> Iterator[None]:
    def flip() -> None:
        for holder, name in switches:
            holder[name] = type(holder[name])(1 - holder[name])
            holder.id_data.update_tag()
        context.view_layer.update()

    flip()
    try:
        yield
    finally:
        flip()


def ik_switches(context: Context, armature: Object, binding: JointBinding) -> list[Switch]:
    """Rigs name them in many ways, so each candidate is tried."""

    def limbs_in_ik() -> list[list[int]]:
        return [limb.joints for limb in find_controls(armature, binding).limbs]

    present = limbs_in_ik()
    switches = []
    for switch in _driving_constraints(armature):
        with flipped(context, armature, [switch]):
            if limbs_in_ik() != present:
                switches.append(switch)
    return switches


def animated_settings(armature: Object) -> list[str]:
    """The paths of the custom properties that the rig's drivers read, and its action animates."""
    drivers = armature.animation_data.drivers if armature.animation_data else ()
    targets = [target for curve in drivers for variable in curve.driver.variables for target in variable.targets]
    read = {target.data_path for target in targets if target.id == armature and target.data_path.endswith('"]')}
    return sorted(read & {curve.data_path for curve in compat.fcurves(armature)})
