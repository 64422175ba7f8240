"""Clean's Feet stage: reads the contacts, corrects the root's path, and holds the feet that skate."""

from dataclasses import replace

import numpy as np

from ....geometry.matrices import Array, length
from ....priors.field import JointField
from ....rig.clip import Clip
from ....work import Work, part_of
from ...curves.runs import runs
from ...measures import WORTH_TELLING
from ...take.constraints.joint_limits import hinge_limits
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.solver import solve_take
from ...take.tasks.contact import on_its_feet
from ...take.tasks.stay_near import StayNear, held_but, usual_costs
from ..contacts.finding import by_pose, confirmed_by_speed
from ..contacts.kinds import ContactSpan
from ..contacts.reading import PoseReading, read_poses
from ..contacts.spans import spans_of, with_edits
from ..world import World, legs_of
from .findings import Findings, Repair, Strengths
from .piece import Piece
from .root import RootResult, camera_tilt, correct_root

_SETTLING_SPEED = 0.03  # metres a second; a real foot rolls and settles a little, and that is kept
_WORTH_HOLDING = 0.015  # metres
_CREEP = 0.02  # metres; a foot that wanders this far is held, however slowly it goes
_GLIDE = 0.15  # metres; to hold a foot for that far, under a root that stays, would make the body lean
_QUIET = 0.9  # the trust in the feet below which every contact is held
_MISLEADING = 0.01  # metres of noise at which the feet are half trusted
_SOLVED = 14.0  # times less they are trusted under a root that had to be solved
_NOISE_SMOOTHING = 0.3  # seconds
_PELVIS_COST = 1.5e-5  # over the square of the feet's noise in metres: a shaking pelvis may turn


def _slides(motion: Motion, contacts: Contacts, sole: list[int]) -> tuple[Array, Array]:
    """How far a foot goes in the contact that each step belongs to, and how fast it usually does."""
    confidences = np.column_stack([contacts.of(joint) for joint in sole])
    surest = np.take(sole, confidences.argmax(1))
    slips = confidences.max(1)[:, None] * np.diff(motion.points, axis=0)[np.arange(len(surest)), surest]
    distances, speeds = np.zeros((2, len(slips)))
    for first, last in runs(contacts.of(*sole) > 0.1):
        steps = slice(first, last + 1)
        distances[steps] = length(np.ptp(slips[steps].cumsum(0), axis=0))
        speeds[steps] = np.median(length(slips[steps])) / motion.step
    return distances, speeds


def _trust(noise: Array, distrust: Array | float = 0.0) -> Array:
    """In the feet's own places, from 0 to 1. It falls with their noise, and where the root had to be solved."""
    return 1 / (1 + (noise / _MISLEADING) ** 2 + _SOLVED * distrust)


def _to_hold(root: RootResult, likely: Contacts, noise: Array, trust: Array, is_keyed: bool) -> Contacts:
    """Under a sound root, a quiet foot is held only where it skates. What the animator insists on always is."""
    motion = root.motion
    contacts = confirmed_by_speed(motion, likely, noise[:, None], trust)
    planted = contacts.planted * ~root.kept_sliding[:, None]
    for sole in motion.soles:
        distances, speeds = _slides(motion, contacts, sole)
        settles = distances <= np.where(speeds > _SETTLING_SPEED, _WORTH_HOLDING, np.inf if is_keyed else _CREEP)
        is_left = settles & (trust[:, 0] > _QUIET) | (distances > _GLIDE + 5 * noise) & (root.distrust < 0.5)
        planted[np.ix_(is_left, np.isin(contacts.joints, sole))] = 0
    return Contacts(contacts.joints, np.where(likely.planted == 1, 1, planted))


def _skates(before: Motion, after: Motion, contacts: Contacts, sole: list[int], bone: str) -> list[Repair]:
    shift = after.points[:, sole[0]] - before.points[:, sole[0]]
    repairs = []
    for first, last in runs(contacts.of(*sole) > 0.5):
        slid = float(length(np.ptp(shift[first : last + 2], axis=0)))
        if slid > WORTH_TELLING:
            repairs.append(Repair("skate", bone, first, last + 1, 100 * slid))
    return repairs


def _overruled(motion: Motion, reading: PoseReading, listed: list[ContactSpan]) -> PoseReading:
    """Where the animator has decided, the network's own idea of the root's velocity gives way."""
    contacts = with_edits(motion, reading.contacts, listed, is_whole=True)
    is_insisted = (contacts.planted == 1).any(1)
    is_let_go = (contacts.planted < reading.contacts.planted).any(1) & (contacts.planted.max(1) < 0.5)
    correction = reading.correction * ~is_let_go[:, None]
    return replace(reading, contacts=contacts, correction=correction, airborne=reading.airborne * ~is_insisted)


def _on_its_path(
    field: JointField, motion: Motion, piece: Piece, mode: str, strength: float, noise: Array, found: Findings
) -> Work[tuple[RootResult, Contacts]]:
    """A human's root. Also returns what its poses say is planted."""
    reading = read_poses(field, motion)
    may_turn = mode in ("AUTO", "SOLVE") and not piece.is_keyed and not piece.anchored.any() and strength >= 1
    tilt = (yield from part_of(camera_tilt(motion, reading, np.median(noise)), 0, 0.3)) if may_turn else None
    if tilt is not None:
        motion = motion.turned(tilt.levelling(), tilt.centre)
        reading = read_poses(field, motion)
        degrees = float(np.degrees(np.arctan(length(tilt.gradient))))
        found.repairs.append(Repair("tilt", piece.clip.binding.bone_name(0), 0, len(motion) - 1, degrees))
    if piece.contacts is not None:
        reading = _overruled(motion, reading, piece.contacts)
    root = yield from part_of(correct_root(motion, reading, piece, mode, strength, _trust(noise), found), 0.3, 1)
    listed = piece.contacts
    found.contacts = spans_of(motion, reading.contacts, root.kept_sliding) if listed is None else listed
    return root, reading.contacts


def put_on_its_feet(
    field: JointField, piece: Piece, moved: Array, strengths: Strengths, findings: Findings
) -> Work[Clip]:
    """`moved` (frames, joints) is how far Jitter moved each joint, which shows how noisy the feet are."""
    clip = piece.clip
    binding = clip.binding
    if not legs_of(binding):
        return clip
    world = World(clip)
    with_root = clip.root >= 0 and bool(piece.free[clip.root])
    noise = world.motion.smoothed(moved[1:, world.motion.feet].mean(1), _NOISE_SMOOTHING)
    found = Findings()
    if binding.is_human:
        mode = strengths.root if with_root else "FIXED"
        work = _on_its_path(field, world.motion, piece, mode, strengths.feet, noise, found)
        root, likely = yield from part_of(work, 0, 0.4)
    else:
        root, likely = RootResult.kept(world.motion), by_pose(field, world.motion)

    motion = root.motion
    legs = [
        leg
        for leg in motion.legs
        if set(leg) <= set(binding.mapped) and piece.free[np.take(binding.bones, leg)].all()
    ]
    soles = [sole for leg, sole in zip(motion.legs, motion.soles, strict=True) if leg in legs]
    trust = _trust(noise, root.distrust)[:, None]
    contacts = _to_hold(root, likely, noise, trust, piece.is_keyed)
    contacts = contacts.only([joint for sole in soles for joint in sole])
    if contacts.planted.any():
        costs = usual_costs(motion)
        costs[0] = _PELVIS_COST / (np.median(noise) + 2e-4) ** 2
        turning = [0] * with_root + [joint for leg in legs for joint in leg]
        held = held_but(motion, turning, shifts=with_root and strengths.root != "KEEP")
        tasks = [StayNear(motion, costs), *on_its_feet(motion, contacts, trust)]
        motion = yield from part_of(solve_take(motion, tasks, hinge_limits(motion), held), 0.4, 1)
        motion = root.motion.toward(motion, strengths.feet)
    for sole in soles:
        found.repairs += _skates(root.motion, motion, contacts, sole, binding.bone_name(sole[0]))

    findings.repairs += found.repairs
    findings.left += found.left
    findings.contacts += found.contacts
    return world.clip(motion, with_root) if found.repairs else clip
