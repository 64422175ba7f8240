"""Clean's Glitches stage: refills what `glitches` finds in each bone, unless it is part of the performance."""

from dataclasses import dataclass

import numpy as np

from ....body.kinematics import mirrored_poses
from ....geometry.matrices import Array, Mask, apply, degrees_apart, transposed
from ....work import Work
from ...curves.runs import runs
from .bones import Bones
from .tracks import SHIN, Track

_LONGEST_KEYED_GLITCH = 0.05  # seconds from its first frame to its last; in a keyed take, a longer one is a pose
_SNAP_JOINTS = 4  # in a keyed take, this many joints that jump together are a pose
_SAME_MOVE_FRAMES = 1  # by which two instances of a move may differ in length
_SAME_JOINT, _SAME_BODY = 12.0, 6.0  # degrees, for the joint and on average for the others
_CYCLE = 4.0  # seconds within which a move is looked for again
_LONGEST_MOVE = 0.5  # seconds
_NEVER_MEANT = 140  # degrees


@dataclass(frozen=True)
class _Glitch:
    bone: int
    first: int
    last: int


class _Repeats:
    """A tracker errs at random. So a jump that comes again in the same pose, or in its mirror image, is meant."""

    def __init__(self, bones: Bones, glitches: list[_Glitch]) -> None:
        self._binding = bones.source.binding
        self._times = bones.source.times
        self._poses = bones.clip().joints()[0]
        self._joint_of = {self._binding.bones[joint]: joint for joint in self._binding.mapped}
        self._by_joint: dict[int, list[_Glitch]] = {}
        for glitch in glitches:
            if glitch.bone in self._joint_of:
                self._by_joint.setdefault(self._joint_of[glitch.bone], []).append(glitch)

    def _matches(self, glitch: _Glitch, other: _Glitch, joint: int, in_mirror: bool) -> bool:
        if other == glitch or abs(self._times[other.first] - self._times[glitch.first]) > _CYCLE:
            return False
        if abs((other.last - other.first) - (glitch.last - glitch.first)) > _SAME_MOVE_FRAMES:
            return False
        pose = self._poses[other.first]
        theirs = mirrored_poses(self._binding.tree, pose) if in_mirror else pose
        degrees = degrees_apart(self._poses[glitch.first], theirs)
        return bool(degrees[joint] < _SAME_JOINT and degrees[1:].mean() < _SAME_BODY)

    def is_repeated(self, glitch: _Glitch) -> bool:
        joint = self._joint_of.get(glitch.bone)
        if not joint or self._times[glitch.last] - self._times[glitch.first] > _LONGEST_MOVE:
            return False
        if degrees_apart(*self._poses[[glitch.first - 1, glitch.first], joint]) > _NEVER_MEANT:
            return False
        opposite = self._binding.tree.opposites[joint]
        again = any(self._matches(glitch, other, joint, False) for other in self._by_joint[joint])
        opposites = self._by_joint.get(opposite, [])
        return again or any(self._matches(glitch, other, joint, True) for other in opposites)


def _meant(bones: Bones, found: dict[int, Mask], is_keyed: bool) -> dict[_Glitch, str]:
    """The rotations' glitches that are to be left, each with the reason."""
    glitches = [_Glitch(bone, first, last) for bone, frames in found.items() for first, last in runs(frames)]
    if not glitches:
        return {}
    times = bones.source.times
    binding = bones.source.binding
    together = np.zeros(len(times), int)
    for joint in binding.mapped:  # not every bone, since twist bones jump with their limb
        together += found.get(binding.bones[joint], 0)
    repeats = _Repeats(bones, glitches) if len(glitches) > 1 else None
    meant = {}
    for glitch in glitches:
        rotations = bones.rotations[glitch.bone].data
        is_flip = degrees_apart(rotations[max(glitch.first - 1, 0)], rotations[glitch.first]) > _NEVER_MEANT
        is_pose = times[glitch.last] - times[glitch.first] > _LONGEST_KEYED_GLITCH
        if is_keyed and not is_flip and (is_pose or together[glitch.first] >= _SNAP_JOINTS):
            meant[glitch] = "snappy"
        elif repeats and repeats.is_repeated(glitch):
            meant[glitch] = "repeated"
    return meant


def _refill(bones: Bones, track: Track, bone: int, detours: Mask, frozen: Mask, share: float) -> None:
    if (detours | frozen).any():
        is_rotation = track is bones.rotations[bone]
        distances = track.drop(detours | frozen, share)
        sizes = np.degrees(distances) if is_rotation else 100 * SHIN * distances
        bones.report("spike" if is_rotation else "jump", bone, detours, sizes)
        bones.report("dropout", bone, frozen, sizes)


def _brief(bones: Bones, frames: Mask) -> Mask:
    """Only the stretches that are too short to be a pose."""
    times = bones.source.times
    brief = np.zeros_like(frames)
    for first, last in runs(frames):
        brief[first : last + 1] = times[last] - times[first] <= _LONGEST_KEYED_GLITCH
    return brief


def _limb_end_spikes(bones: Bones, poses: Array, points: Array, chain: list[int]) -> Mask:
    """A spike in an IK control is shared among a limb's bones, and may be too small to show in any one."""
    binding = bones.source.binding
    reach = (points[:, chain[-1]] - points[:, chain[0]]) / (SHIN * binding.metre)
    in_pelvis = apply(transposed(poses[:, 0]), reach)
    times = bones.source.times
    detours, _ = Track(bones.smoother, times, in_pelvis, np.ones(len(times), bool)).glitches()
    return _brief(bones, detours)


def _refill_limb(bones: Bones, chain: list[int], spikes: Mask) -> None:
    """Where any of its bones is refilled, IK may have stretched them all, twist bones too."""
    binding = bones.source.binding
    upper, _, end = np.take(binding.bones, chain)
    on_the_way = np.flatnonzero(binding.skeleton.under[:, upper] & binding.skeleton.under[end])
    limb = sorted({*on_the_way.tolist(), upper, end}.intersection(bones.changeable))
    for bone in limb:
        _refill(bones, bones.rotations[bone], bone, spikes, np.zeros_like(spikes), share=1)
    refilled = np.any([~bones.rotations[bone].sound for bone in limb], 0)
    for bone in limb if refilled.any() else ():
        bones.unstretch(bone, refilled, with_position=bone != upper)


def drop_glitches(bones: Bones, share: float, is_keyed: bool, limbs: list[list[int]]) -> Work[None]:
    """`is_keyed` says that the take looks made by hand, in which a hold is no dropout."""
    detours: dict[int, Mask] = {}
    frozen: dict[int, Mask] = {}
    for count, bone in enumerate(bones.changeable):
        detours[bone], frozen[bone] = bones.rotations[bone].glitches()
        yield 0.7 * count / len(bones.changeable)

    kept = np.zeros(len(bones.source), bool)
    for glitch, reason in _meant(bones, detours, is_keyed).items():
        frames = np.zeros_like(kept)
        frames[glitch.first : glitch.last + 1] = True
        detours[glitch.bone] &= ~frames
        kept |= frames
        bones.leave(reason, glitch.bone, frames)

    for bone in bones.changeable:
        _refill(bones, bones.rotations[bone], bone, detours[bone], frozen[bone] & (not is_keyed), share)
        jumps, stuck = bones.positions[bone].glitches()
        if is_keyed:
            bones.leave("snappy", bone, jumps & ~_brief(bones, jumps))
            jumps = _brief(bones, jumps)
        _refill(bones, bones.positions[bone], bone, jumps & ~kept, stuck & (not is_keyed), share)

    if share < 1 or not limbs:
        return
    poses, points = bones.clip().joints()
    for chain in limbs:
        _refill_limb(bones, chain, _limb_end_spikes(bones, poses, points, chain) & ~kept)
