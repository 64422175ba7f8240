"""Clean's Feet stage: reads the contacts, corrects the root's path, and hands skating feet to the foot lock."""

import numpy as np

from ....geometry.matrices import Array, Mask, length
from ....priors.contacts import ContactNetwork
from ....priors.devices import beside
from ....priors.field import JointField
from ....rig.clip import Clip
from ...curves.runs import runs
from ...take.motion import Motion
from ..contacts.finding import Contacts, contacts_from_speed, sharpened, toe_of
from ..contacts.reading import read_poses
from ..contacts.spans import overruled, spans_of
from ..foot_lock import Lock, lock_feet, slip_of
from ..legs import HELD, LegCosts
from ..world import World, legs_of
from .findings import Findings, Repair, Strengths
from .piece import Piece
from .root import camera_tilt, correct_root

_SETTLING_SPEED = 0.03  # metres a second; a real foot rolls and settles a little, and that is kept
_WORTH_HOLDING = 0.015  # metres
_CREEP = 0.02  # metres; a foot that wanders this far is held, however slowly it goes
_WORTH_TELLING = 0.01  # metres
_NOISY = 0.003  # metres of noise above which every contact is held
_VERY_NOISY = 0.02  # metres
_MAX_SHIFT, _MAX_SHIFT_UNTRUSTED = 0.03, 0.1  # metres that a foot is moved, under a sound root and a solved one
_SHIFT_A_NOISE = 0.6
_LEG_COST, _ROOT_COST = 4e-4, 0.4
_PELVIS_COST = 4e-6  # over the square of the feet's noise in metres: a shaking pelvis may turn


def _skating(motion: Motion, contacts: Contacts, foot: int, creep: float) -> Mask:
    """The steps of those of a foot's contacts in which it does more than settle."""
    toe = toe_of(motion, foot)
    tip = motion.points[:, foot if toe is None else toe]
    slip, planted = slip_of(motion.points[:, foot], tip, contacts.of(foot), contacts.of(toe))
    skating = np.zeros(len(slip), bool)
    for first, last in runs(planted > 0.1):
        steps = slice(first, last + 1)
        slid = slip[steps] * planted[steps, None]
        speed = np.median(length(slid)) / motion.step
        distance = length(np.ptp(slid.cumsum(0), axis=0))
        skating[steps] = distance > (_WORTH_HOLDING if speed > _SETTLING_SPEED else creep)
    return skating


def _to_hold(
    motion: Motion, read: Contacts | None, distrust: Array, feet: list[int], noise: float, is_keyed: bool
) -> Contacts:
    """Under a sound root a foot must also be slow, and must skate. Under a solved one, the pose decides.

    So it does in a noisy take, whose speeds tell little.
    """
    distrust = np.maximum(distrust, min(1, noise / _VERY_NOISY))
    slow = contacts_from_speed(motion, noise)
    planted = np.zeros_like(slow.planted)
    for foot in feet:
        joints = [joint for joint in (foot, toe_of(motion, foot)) if joint is not None]
        needed = (
            np.ones(len(planted), bool)
            if noise > _NOISY
            else _skating(motion, slow, foot, np.inf if is_keyed else _CREEP)
        )
        for joint in joints:
            by_speed = slow.of(joint) * needed
            if read is not None:
                by_pose = sharpened(read.of(joint))
                by_speed = distrust * by_pose + (1 - distrust) * by_speed * (read.of(joint) > 0.02)
            planted[:, slow.joints.index(joint)] = by_speed
    return Contacts(slow.joints, planted)


def _skates(before: Motion, after: Motion, contacts: Contacts, foot: int, bone: str) -> list[Repair]:
    shift = after.points[:, foot] - before.points[:, foot]
    repairs = []
    for first, last in runs(np.maximum(contacts.of(foot), contacts.of(toe_of(before, foot))) > 0.5):
        slid = float(length(np.ptp(shift[first : last + 2], axis=0)))
        if slid > _WORTH_TELLING:
            repairs.append(Repair("skate", bone, first, last + 1, 100 * slid))
    return repairs


def put_on_its_feet(
    field: JointField, piece: Piece, moved: Array, strengths: Strengths, findings: Findings
) -> Clip:
    """`moved` (frames, joints) is how far Jitter moved each joint, which shows how noisy the feet are."""
    clip = piece.clip
    binding = clip.binding
    if not legs_of(binding):
        return clip
    world = World(clip)
    motion = world.motion
    with_root = clip.root >= 0 and bool(piece.free[clip.root])
    noise = float(np.median(moved[:, motion.feet]))
    found = Findings()

    read = None
    distrust = np.zeros(len(motion) - 1)
    insisted = Contacts([], np.zeros((len(distrust), 0)))
    if binding.is_human:
        network = beside(field, "body-contacts", ContactNetwork)
        reading = read_poses(network, motion)
        mode = strengths.root if with_root else "FIXED"
        may_turn = mode in ("AUTO", "SOLVE") and not piece.is_keyed and not piece.anchored.any()
        tilt = camera_tilt(motion, reading, noise) if may_turn and strengths.feet >= 1 else None
        if tilt is not None:
            motion = motion.turned(tilt.levelling(), tilt.centre)
            reading = read_poses(network, motion)
            degrees = float(np.degrees(np.arctan(length(tilt.gradient))))
            found.repairs.append(Repair("tilt", binding.bone_name(0), 0, len(motion) - 1, degrees))
        if piece.contacts is not None:
            reading, firm = overruled(motion, reading, piece.contacts)
            insisted = Contacts(reading.contacts.joints, firm.astype(float))
        root = correct_root(motion, reading, piece, mode, strengths.feet, noise, found)
        found.contacts = (
            spans_of(motion, reading.contacts, root.kept_sliding) if piece.contacts is None else piece.contacts
        )
        motion, distrust = root.motion, root.distrust
        read = Contacts(reading.contacts.joints, reading.contacts.planted * ~root.kept_sliding[:, None])

    is_free = [
        set(leg) <= set(binding.mapped) and piece.free[np.take(binding.bones, leg)].all() for leg in motion.legs
    ]
    feet = [foot for foot, can_move in zip(motion.feet, is_free, strict=True) if can_move]
    contacts = _to_hold(motion, read, distrust, feet, noise, piece.is_keyed)
    firm = np.stack([insisted.of(joint) for joint in contacts.joints], 1)
    contacts = Contacts(contacts.joints, np.maximum(contacts.planted, firm))
    max_shift = _MAX_SHIFT + _SHIFT_A_NOISE * noise + (_MAX_SHIFT_UNTRUSTED - _MAX_SHIFT) * distrust

    costs = LegCosts(np.where(is_free, _LEG_COST, HELD))
    if with_root:
        costs = LegCosts(costs.legs, _ROOT_COST, _PELVIS_COST / (noise + 2e-4) ** 2)
    locked = lock_feet(
        motion, contacts, Lock(costs, np.where(firm.any(1), np.inf, max_shift), strength=strengths.feet)
    )
    for foot in feet:
        found.repairs += _skates(motion, locked, contacts, foot, binding.bone_name(foot))

    findings.repairs += found.repairs
    findings.left += found.left
    findings.contacts += found.contacts
    return world.clip(locked, with_root) if found.repairs else clip
