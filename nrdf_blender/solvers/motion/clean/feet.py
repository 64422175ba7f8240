"""Clean's Feet stage: finds the contacts that skate, and hands them to the foot lock."""

import numpy as np

from ....geometry.matrices import Array, Mask, length
from ....rig.clip import Clip
from ...curves.runs import runs
from ..contacts import Contacts, contacts_from_speed, toe_of
from ..foot_lock import Lock, lock_feet, slip_of
from ..legs import HELD, LegCosts
from ..motion import Motion, World, legs_of
from .findings import Repair

_SETTLING_SPEED = 0.03  # metres a second; a real foot rolls and settles a little, and that is kept
_WORTH_HOLDING = 0.015  # metres
_WORTH_TELLING = 0.01  # metres
_NOISY = 0.003  # metres of noise above which every contact is held
_MAX_SHIFT = 0.03  # metres, on a quiet take
_LEG_COST, _ROOT_COST = 4e-4, 0.06


def _skating(motion: Motion, contacts: Contacts, feet: list[int], noise: float) -> Contacts:
    """The contacts of these feet that need holding."""
    planted = np.zeros_like(contacts.planted)
    for foot in feet:
        toe = toe_of(motion, foot)
        joints = [foot] if toe is None else [foot, toe]
        columns = [contacts.joints.index(joint) for joint in joints]
        slip, down = slip_of(
            motion.points[:, foot], motion.points[:, joints[-1]], contacts.of(foot), contacts.of(toe)
        )
        for first, last in runs(down > 0.1):
            steps = slice(first, last + 1)
            slid = slip[steps] * down[steps, None]
            speed = np.median(length(slid)) / motion.step
            distance = length(np.ptp(slid.cumsum(0), axis=0))
            if noise > _NOISY or (speed > _SETTLING_SPEED and distance > _WORTH_HOLDING):
                planted[steps, columns] = contacts.planted[steps, columns]
    return Contacts(contacts.joints, planted)


def hold_feet(clip: Clip, rough: Array, free: Mask, strength: float) -> tuple[Clip, list[Repair]]:
    """`rough` is where the joints were before they were smoothed, which shows how noisy the feet are."""
    binding = clip.binding
    if not legs_of(binding):
        return clip, []
    world = World(clip)
    motion = world.motion
    noise = float(np.median(length(rough - clip.joints()[1])[:, motion.feet])) / binding.metre
    is_free = [set(leg) <= set(binding.mapped) and free[np.take(binding.bones, leg)].all() for leg in motion.legs]
    feet = [foot for foot, can_move in zip(motion.feet, is_free, strict=True) if can_move]
    contacts = _skating(motion, contacts_from_speed(motion, noise), feet, noise)

    with_root = clip.root >= 0 and bool(free[clip.root])
    costs = LegCosts(np.where(is_free, _LEG_COST, HELD))
    if with_root:
        costs = LegCosts(costs.legs, _ROOT_COST, (0.001 / (1e-4 + noise / 2)) ** 2)
    locked = lock_feet(motion, contacts, Lock(costs, _MAX_SHIFT + 0.6 * noise, strength=strength))

    repairs = []
    for foot in feet:
        shift = locked.points[:, foot] - motion.points[:, foot]
        for first, last in runs(np.maximum(contacts.of(foot), contacts.of(toe_of(motion, foot))) > 0.5):
            slid = float(length(np.ptp(shift[first : last + 2], axis=0)))
            if slid > _WORTH_TELLING:
                repairs.append(Repair("skate", binding.bone_name(foot), first, last + 1, 100 * slid))
    return (world.clip(locked, with_root), repairs) if repairs else (clip, [])
