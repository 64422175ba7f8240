"""A rig's controls, numbered as `rig.steering` wants them."""

import numpy as np
from bpy.types import PoseBone

from ...rig.binding import JointBinding
from ...rig.steering import LimbControls, Linkage
from .carrying import ROOT_CONTROL
from .controls import Controls


def _anchor(binding: JointBinding, controls: Controls) -> tuple[int, PoseBone | None]:
    """The first control of the trunk that the root control alone carries."""
    for joint, control in sorted(controls.rotators.items()):
        is_on_root = controls.shares[control.name] == {ROOT_CONTROL: 1} and binding.tree.opposites[joint] == joint
        if control == controls.root or is_on_root:
            return joint, control
    return 0, controls.root


def linkage_of(binding: JointBinding, controls: Controls) -> Linkage:
    """The numbers are places in `controls.bones()`."""
    bones = controls.bones()
    numbers = {bone: number for number, bone in enumerate(bones)}
    shares = np.zeros((len(bones), len(binding.tree) + 1))
    for number, bone in enumerate(bones):
        for joint, share in controls.shares[bone.name].items():
            shares[number, joint] = share

    def if_it_turns(bone: PoseBone) -> int | None:
        return None if all(bone.lock_rotation) else numbers[bone]

    def numbered(by_joint: dict[int, PoseBone]) -> dict[int, int]:
        return {joint: numbers[bone] for joint, bone in by_joint.items()}

    limbs = [
        LimbControls(
            ik.joints, numbers[ik.target], numbers.get(ik.pole), if_it_turns(ik.chain[-1]), if_it_turns(ik.middle)
        )
        for ik in controls.limbs
    ]
    anchor_joint, anchor = _anchor(binding, controls)
    return Linkage(
        binding,
        shares,
        numbered(controls.rotators),
        numbered(controls.twisters),
        numbered(controls.shifters),
        {joint: (numbers[aim.bone], numbers[aim.target]) for joint, aim in controls.aims.items()},
        limbs,
        numbers.get(controls.root),
        (anchor_joint, numbers.get(anchor, 0)),
    )
