"""Makes the motion between keys human: on the manifold, on planted feet, and round the body."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np
import torch

from ....body.kinematics import local_to_world
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array, Mask, degrees_apart, length, matrix_to_rotvec, rotvec_to_matrix, unit
from ....geometry.quaternions import difference
from ....priors.contacts import ContactNetwork
from ....priors.devices import beside
from ....priors.field import JointField
from ....priors.tensors import to_torch
from ....rig.clip import Clip
from ....work import Work, part_of
from ...curves.smoothing import Smoother
from ...take.motion import Motion
from ..clearance.depenetration import PosedBodyAt, depenetrate_clip
from ..contacts.finding import Contacts, sharpened, toe_of
from ..contacts.reading import read_poses
from ..foot_lock import Lock, lock_feet
from ..legs import HELD, LegCosts
from ..world import World, legs_of
from .footwork import Footing, with_footwork

_ROUNDS = 8
_ALLOWED = 0.5  # of a joint's margin, beyond what its keys have
_TOLERANCE = 0.02  # radians
_RETURN = 0.8  # of a joint's excess, in each round
_CORRECTION_HERTZ = 2.0
_PINNED_WEIGHT, _SOUND_WEIGHT = 1e6, 0.1  # of a frame, where one that is at fault has 1
_FAR = np.radians(90)  # a joint that turns further between two keys may be meant to go the other way round
_BATCH = 2000  # poses
_SAME_PLACE, _SAME_DEGREES = 0.015, 20  # metres and degrees by which a planted foot may differ between two keys
_MEANT_SLIDE = 0.35  # metres a second
_LEG_COST, _ROOT_COST = 2.5e-5, 0.06


@dataclass(frozen=True, eq=False)
class _Faults:
    excess: Array  # (frames, joints), in radians
    inward: Array  # (frames, joints, 3): the direction in which it falls


@torch.no_grad()
def _faults(field: JointField, poses: Array) -> _Faults:
    excess = []
    inward = []
    for first in range(0, len(poses), _BATCH):
        quats = to_torch(poses[first : first + _BATCH], field)
        verdict = field.verdict(quats)
        excess.append(verdict.excess.cpu().numpy())
        inward.append(difference(quats, verdict.nearest).cpu().numpy())
    return _Faults(np.concatenate(excess), unit(np.concatenate(inward)))


def _by_the_possible_way(field: JointField, poses: Array, pinned: Mask) -> Array:
    """A joint that turns far between two keys goes the long way round, if only that way is human."""
    excess = _faults(field, poses).excess
    margins = np.radians(field.tree.margins)
    for joint in np.flatnonzero(excess.max(0) > margins):
        for start, end in itertools.pairwise(np.flatnonzero(pinned[:, joint])):
            rotvecs = matrix_to_rotvec(poses[start, joint].T @ poses[start + 1 : end + 1, joint])
            whole = rotvecs[-1]
            worst = excess[start:end, joint].max()
            if end == start + 1 or length(whole) <= _FAR or worst <= margins[joint]:
                continue
            progress = rotvecs[:-1] @ whole / (whole @ whole)
            other_way = poses.copy()
            between = slice(start + 1, end)
            other_way[between, joint] = poses[between, joint] @ rotvec_to_matrix(
                -2 * np.pi * progress[:, None] * unit(whole)
            )
            to_beat = (worst + excess[[start, end], joint].max()) / 2
            if _faults(field, other_way[start:end]).excess[:, joint].max() < to_beat:
                poses = other_way
    return poses


def relax(field: JointField, poses: Array, times: Array, pinned: Mask) -> Array:
    """The whole path drawn onto the manifold by a smooth correction, which is zero where a joint is `pinned`."""
    smoother = Smoother(times)
    smoothness = (2, smoother.stiffness(_CORRECTION_HERTZ, 2))
    poses = relaxed = _by_the_possible_way(field, poses, pinned)
    faults = _faults(field, poses)
    keyed_excess = [
        np.interp(times, times[keys], faults.excess[keys, joint]) for joint, keys in enumerate(pinned.T)
    ]
    allowed = np.transpose(keyed_excess) + _ALLOWED * np.radians(field.tree.margins)

    correction = np.zeros((*pinned.shape, 3))
    for _ in range(_ROUNDS):
        beyond = np.where(pinned, 0, faults.excess - allowed).clip(0)
        if beyond.max() < _TOLERANCE:
            break
        wanted = correction + _RETURN * beyond[..., None] * faults.inward
        weights = np.where(pinned, _PINNED_WEIGHT, np.where(beyond > 0, 1, _SOUND_WEIGHT))
        for joint in np.flatnonzero(beyond.max(0) >= _TOLERANCE):
            correction[:, joint] = smoother.solve(wanted[:, joint], weights[:, joint], smoothness)
        correction[pinned] = 0
        relaxed = poses @ rotvec_to_matrix(correction)
        faults = _faults(field, relaxed)
    return relaxed


def _contacts_between_keys(motion: Motion, keyed: Mask) -> Contacts:
    """A foot that is in one place at two keys of its leg, `keyed` (frames, legs), is planted between them."""
    soles = local_to_world(motion.tree.parents, motion.poses)
    planted = {}
    for side, foot in enumerate(motion.feet):
        planted[foot] = np.zeros(len(motion) - 1)
        for start, end in itertools.pairwise(np.flatnonzero(keyed[:, side])):
            distance = length(motion.points[end, foot] - motion.points[start, foot])
            if distance < _SAME_PLACE and degrees_apart(soles[start, foot], soles[end, foot]) < _SAME_DEGREES:
                planted[foot][start:end] = 1
        toe = toe_of(motion, foot)
        if toe is not None:
            planted[toe] = planted[foot]
    return Contacts(list(planted), np.stack(list(planted.values()), 1))


def _with_read_contacts(field: JointField, motion: Motion, keyed: Contacts) -> Contacts:
    """A human's foot that moves from one key to the next is also held while its pose says that it stands."""
    read = read_poses(beside(field, "body-contacts", ContactNetwork), motion).contacts
    speeds = length(np.diff(motion.points[:, keyed.joints], axis=0)) / np.diff(motion.times)[:, None]
    stands = np.stack([sharpened(read.of(joint)) for joint in keyed.joints], 1) * (speeds < _MEANT_SLIDE)
    return Contacts(keyed.joints, np.maximum(keyed.planted, stands))


def _keyed_legs(clip: Clip, pinned: Mask, movable: set[int]) -> Mask:
    """(frames, legs)."""
    legs = legs_of(clip.binding)
    keyed = np.ones((len(clip), len(legs)), bool)
    for side, leg in enumerate(legs):
        if movable >= set(leg):
            keyed[:, side] = pinned[:, leg].all(1) | (pinned[:, leg].any(1) & pinned[:, 0])
    return keyed


def _plant_feet(field: JointField, clip: Clip, keyed: Mask, costs: LegCosts) -> Clip:
    world = World(clip)
    contacts = _contacts_between_keys(world.motion, keyed)
    if clip.binding.is_human and len(clip) > 2:
        contacts = _with_read_contacts(field, world.motion, contacts)
    locked = lock_feet(world.motion, contacts, Lock(costs, fade=0, pinned=keyed))
    return clip if locked is world.motion else world.clip(locked, with_root=clip.root >= 0)


def humanise(
    field: JointField,
    clip: Clip,
    pinned: Mask,
    movable: set[int],
    posed_body_at: PosedBodyAt | None,
    footing: Footing | None,
) -> Work[tuple[Clip, Mask]]:
    """`pinned` (frames, joints) is where a joint is keyed or held. Also returns where limbs stay stuck.

    Only a human has a `footing`.
    """
    pinned = pinned | ~np.isin(range(pinned.shape[1]), list(movable | {0}))
    pinned[[0, -1]] = True
    poses = clip.joints()[0]
    relaxed = relax(field, poses, clip.times, pinned)
    if relaxed is not poses:
        clip = clip.posed(relaxed)
    yield 0.1
    keyed = _keyed_legs(clip, pinned, movable)
    root_is_free = (clip.root >= 0) & ~pinned[:, 0]
    costs = LegCosts(np.where(keyed, HELD, _LEG_COST), np.where(root_is_free, _ROOT_COST, HELD))
    if keyed.size:
        clip = _plant_feet(field, clip, keyed, costs)
    if footing is not None:
        clip = yield from part_of(with_footwork(clip, footing, keyed, pinned, costs), 0.1, 0.1)

    chains = np.array(collision_pairs(field.tree).limbs, int).reshape(-1, 3)
    pinned_limbs = (pinned[:, chains] & np.isin(chains, list(movable))).any(2)
    clearing = depenetrate_clip(field, clip, movable, posed_body_at, pinned_limbs)
    cleared, stuck = yield from part_of(clearing, 0.1, 1)
    if footing is not None and cleared is not clip:  # a limb may have gone round by way of the floor
        only_floor = dataclasses.replace(footing, steps=False)
        cleared = yield from part_of(with_footwork(cleared, only_floor, keyed, pinned, costs), 1, 1)
    return cleared, stuck
