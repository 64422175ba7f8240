"""Makes the motion between keys human: on the manifold, on planted feet, and round the body."""

import dataclasses
import itertools

import numpy as np

from ....body.tree import JointTree
from ....collision.clip_bodies import PosedBodyAt
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array, Mask, length, matrix_to_rotvec, rotvec_to_matrix, unit
from ....priors.field import JointField
from ....rig.clip import Clip, chunks
from ....work import Work, part_of
from ...ik.constraints.plausible_range import BackInRange, way_back
from ...take.constraints.above_ground import AboveGround
from ...take.constraints.joint_limits import hinge_limits
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.contact import on_its_feet
from ...take.tasks.stay_near import StayNear, even_costs, held_but
from ..clearance.depenetration import Clearing, depenetrate_clip
from ..contacts.finding import find_contacts
from ..contacts.keys import planted_between_keys, with_keyed_contacts
from ..edit.goals import Remark
from ..gaits.gaits import with_gaits
from ..gaits.journeys import find_journeys
from ..world import World, legs_of, rig_motion
from .footwork import Footwork, own_moves_of, travelling_in, with_footwork
from .hands import ARMS, hands_that_hold, hands_that_stay

_ALLOWED = 0.5  # of a joint's margin, beyond what its keys have
_FIRMNESS = 1.0  # with which the field turns a joint back; its edge is too rough to be a wall
_GUESSWORK = 0.03  # metres; a smooth curve between keys tells a foot's speed no better than such noise would
_FAR = np.radians(90)  # a joint that turns further between two keys may be meant to go the other way round


def _excess(field: JointField, poses: Array) -> Array:
    """(frames, joints), in radians."""
    return np.concatenate([way_back(field, poses[chunk], np.inf)[0] for chunk in chunks(len(poses))])


def _by_the_possible_way(field: JointField, poses: Array, pinned: Mask) -> Array:
    """A joint that turns far between two keys goes the long way round, if only that way is human."""
    excess = _excess(field, poses)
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
            turns_back = rotvec_to_matrix(-2 * np.pi * progress[:, None] * unit(whole))
            other_way[between, joint] = poses[between, joint] @ turns_back
            to_beat = (worst + excess[[start, end], joint].max()) / 2
            if _excess(field, other_way[start:end])[:, joint].max() < to_beat:
                poses = other_way
    return poses


def relax(field: JointField, clip: Clip, pinned: Mask) -> Work[Clip]:
    """The whole path drawn onto the manifold by a smooth correction, which is zero where a joint is `pinned`."""
    given = rig_motion(clip)
    poses = _by_the_possible_way(field, given.poses, pinned)
    excess = _excess(field, poses)
    on_keys = [np.interp(clip.times, clip.times[keys], excess[keys, joint]) for joint, keys in enumerate(pinned.T)]
    allowed = np.transpose(on_keys) + _ALLOWED * np.radians(field.tree.margins)
    at_fault = np.flatnonzero(((excess > allowed) & ~pinned).any(0))
    if not len(at_fault):
        return clip if poses is given.poses else clip.posed(poses)

    motion = given.posed(poses)
    held = held_but(motion, at_fault) | np.pad(pinned, ((0, 0), (0, 1)))
    in_range = During(None, BackInRange(field, allowed), _FIRMNESS)
    stay = StayNear(motion, even_costs(motion), on_hinges=False)
    relaxed = yield from solve_take(motion, [stay], [in_range], held)
    return clip.posed(relaxed.poses)


def _keyed_legs(clip: Clip, pinned: Mask, movable: set[int]) -> Mask:
    """(frames, legs)."""
    legs = legs_of(clip.binding)
    keyed = np.ones((len(clip), len(legs)), bool)
    for side, leg in enumerate(legs):
        if movable >= set(leg):
            keyed[:, side] = pinned[:, leg].all(1) | (pinned[:, leg].any(1) & pinned[:, 0])
    return keyed


def _where_it_stands(clip: Clip, keyed: Mask) -> World:
    """The world, unless the feet keep their places better on the armature's object, which then carries them."""
    carried = dataclasses.replace(clip, placement=np.broadcast_to(clip.placement[0], clip.placement.shape))
    worlds = [World(clip)] if (clip.placement == carried.placement).all() else [World(clip), World(carried)]
    return max(worlds, key=lambda world: planted_between_keys(world.motion, keyed).sum())


def pinned_limbs(tree: JointTree, pinned: Mask, movable: set[int]) -> Mask:
    """(frames, limbs), from where the joints are `pinned`. The first and the last frame always are."""
    chains = np.array(collision_pairs(tree).limbs, int).reshape(-1, 3)
    is_end = np.isin(range(len(pinned)), (0, len(pinned) - 1))
    return ((pinned[:, chains] | is_end[:, None, None]) & np.isin(chains, list(movable))).any(2)


def _on_what_stays(
    field: JointField, motion: Motion, pinned: Mask, keyed: Mask, held: Mask, holds: list[During]
) -> Work[Motion]:
    contacts = with_keyed_contacts(motion, find_contacts(field, motion, noise=_GUESSWORK), keyed)
    on_its_hands, arms = hands_that_stay(motion, pinned)
    for hold in holds:
        arms[np.ix_(hold.on_frames(len(motion)), ARMS)] = True
    tasks = [StayNear(motion), *on_its_feet(motion, contacts), *on_its_hands, *holds]
    others = held_but(motion, np.concatenate(motion.legs), shifts=True) & ~arms
    return (yield from solve_take(motion, tasks, hinge_limits(motion), held | others))


def humanise(
    field: JointField,
    clip: Clip,
    pinned: Mask,
    movable: set[int],
    posed_body_at: PosedBodyAt | None,
    footwork: Footwork,
) -> Work[tuple[Clip, Mask, list[Remark]]]:
    """`pinned` (frames, joints) is where a joint is keyed or held. Also returns where limbs stay stuck."""
    pinned = pinned | ~np.isin(range(pinned.shape[1]), list(movable | {0}))
    pinned[[0, -1]] = True
    clip = yield from part_of(relax(field, clip, pinned), 0, 0.1)
    keyed_limbs = pinned_limbs(field.tree, pinned, movable)
    if not legs_of(clip.binding):
        clip, stuck = yield from part_of(
            depenetrate_clip(field, clip, movable, posed_body_at, keyed_limbs), 0.1, 1
        )
        return clip, stuck, []

    keyed = _keyed_legs(clip, pinned, movable)
    world = _where_it_stands(clip, keyed)
    motion = world.motion
    held = np.column_stack([pinned, pinned[:, 0] | (clip.root < 0)])
    for leg, is_keyed in zip(motion.legs, keyed.T, strict=True):
        held[:, leg] = is_keyed[:, None]
    travelling = travelling_in(world, footwork)
    journeys = []
    remarks: list[Remark] = []
    if footwork.steps:
        keys = np.flatnonzero(keyed.any(1) | held[:, -1])
        journeys = find_journeys(motion, travelling, keys, footwork.is_ours, own_moves_of(clip), remarks)
    on_a_journey = np.zeros(len(motion), bool)
    for journey in journeys:
        on_a_journey[journey.frames] = True
    but_for_journeys = held | on_a_journey[:, None]
    holds = hands_that_hold(motion, pinned, ~on_a_journey)
    motion = yield from part_of(_on_what_stays(field, motion, pinned, keyed, but_for_journeys, holds), 0.1, 0.15)
    above_ground: list[AboveGround] = []
    if clip.binding.is_human:
        stepping = with_footwork(world, motion, footwork, travelling, keyed, held, but_for_journeys)
        motion, above_ground = yield from part_of(stepping, 0.15, 0.2)
    if journeys:
        motion = yield from part_of(with_gaits(motion, journeys, travelling, held, remarks), 0.2, 0.6)
    clearing = Clearing(field, world.clip(motion, clip.root >= 0), movable, posed_body_at, keyed_limbs)
    motion, stuck = yield from part_of(clearing.cleared(motion, above_ground, holds=holds), 0.6, 1)
    return world.clip(motion, clip.root >= 0), stuck, remarks
