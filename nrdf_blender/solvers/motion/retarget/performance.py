"""What is read from the source of a retargeting: its motion over its own floor, and what is planted."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import label

from ....body.hinges import on_hinges
from ....body.human import HIPS, HUMAN
from ....body.kinematics import MIRROR, mirrored_poses
from ....collision.body_hulls import WRISTS, hulls_of
from ....collision.hulls import Hulls
from ....collision.surface import Surface
from ....errors import NrdfError
from ....geometry.matrices import Array, Indices, X, Y, Z, rotvec_to_matrix
from ....priors.field import JointField
from ....rig.clip import Clip
from ....rig.hands import hands_of
from ...measures import UNCHANGED
from ...take.contacts import Contacts
from ...take.ground import STEP_UP, Ground
from ...take.motion import Motion
from ..contacts.finding import find_contacts
from ..contacts.ground import floor_under
from ..contacts.kinds import ContactSpan
from ..world import World


@dataclass(frozen=True, eq=False)
class Fingers:
    poses: Array  # (frames, joints, 3, 3), of a hand's tree, which is the same on both sides
    joints: list[int]  # those that the source has


@dataclass(frozen=True, eq=False)
class Performance:
    motion: Motion  # its floor is at zero
    hulls: Hulls
    contacts: Contacts
    fingers: dict[int, Fingers]  # by wrist
    dropouts: int  # frames that had no valid pose, and repeat the one before
    size: float = 1.0  # one metre of an adult, in Blender's world
    floor: float = 0.0  # the height that it had in the source

    @cached_property
    def ground(self) -> Ground:
        """It is the floor, but for where the body goes far below that, as down from a roof."""
        lowest = self.hulls.lowest(self.motion.transforms).min(1)
        dips, _ = label(lowest < 0)
        return Ground(lowest * np.isin(dips, dips[lowest < -STEP_UP]))

    @property
    def is_still(self) -> bool:
        channels = [self.motion.poses, self.motion.points, *(hand.poses for hand in self.fingers.values())]
        return max(np.ptp(values, axis=0).max() for values in channels) < UNCHANGED


def _valid_frames(clip: Clip) -> Indices:
    """For each frame, itself, or else the last valid one."""
    is_valid = np.isfinite(clip.local[:, clip.carries_body]).all((1, 2, 3))
    if not is_valid.any():
        raise NrdfError("no frame holds a valid pose")
    return np.maximum.accumulate(np.where(is_valid, np.arange(len(clip)), is_valid.argmax()))


def _fingers_of(clip: Clip) -> dict[int, Fingers]:
    found = {}
    for hand in hands_of(clip.binding):
        poses, _ = dataclasses.replace(clip, binding=hand).joints()
        found[clip.binding.bones.index(hand.bones[0])] = Fingers(poses, hand.mapped[1:])
    return found


def read_performance(
    field: JointField, clip: Clip, surface: Surface, with_fingers: bool, listed: Sequence[ContactSpan] = ()
) -> Performance:
    """`surface` is the source's own skin, or a default one, and `listed` are its action's contacts."""
    valid = _valid_frames(clip)
    local = clip.local[valid]
    local = np.where(np.isfinite(local), local, clip.binding.skeleton.rest_on_parents)
    clip = dataclasses.replace(clip, local=local)
    world = World(clip)
    motion = world.motion
    fingers = _fingers_of(clip) if with_fingers else {}
    hulls = hulls_of(clip, surface, with_fingers=False)
    contacts = find_contacts(field, motion, listed)
    motion = dataclasses.replace(motion, poses=on_hinges(motion.poses))
    floor = floor_under(motion, hulls, contacts)
    motion = motion.shifted(-floor * Y[None])
    return Performance(
        motion, hulls, contacts, fingers, int((valid != np.arange(len(clip))).sum()), world.size, floor
    )


def mirrored(performance: Performance) -> Performance:
    """Left and right change places. It starts where it did, and faces along the same axis of the world."""
    motion = performance.motion
    opposites = list(HUMAN.opposites)
    start = motion.points[0, HIPS].mean(0)
    poses = mirrored_poses(HUMAN, motion.poses)
    points = (motion.points[:, opposites] - start) @ MIRROR + start
    flipped = dataclasses.replace(motion, poses=poses, points=points)
    left = motion.poses[0, 0] @ X
    if abs(left @ Z) > abs(left @ X):
        flipped = flipped.turned(rotvec_to_matrix(np.pi * Y), start)

    contacts = Contacts([opposites[joint] for joint in performance.contacts.joints], performance.contacts.planted)
    known = performance.fingers
    fingers = {wrist: known[opposites[wrist]] for wrist in WRISTS if opposites[wrist] in known}
    return dataclasses.replace(performance, motion=flipped, contacts=contacts, fingers=fingers)
