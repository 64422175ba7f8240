"""Runs the contact network on a human's motion of any rate and length."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import interp1d

from ....body.human import HUMAN, LIMBS
from ....body.masses import centre_of_mass
from ....geometry.matrices import Array, length, unit
from ....priors.contacts import CONTACT_JOINTS, RATE, REACH, ContactNetwork
from ....priors.devices import beside
from ....priors.field import JointField
from ....rig.clip import chunks
from ...curves.splines import resampled
from ...take.contacts import Contacts
from ...take.motion import Motion
from .ground import NEAR_THE_GROUND

DOUBT = 0.02  # the least chance that a pose misleads. Only the animator is certain
_WRISTS = [chain[2] for chain in LIMBS[2:]]
_HEAD = HUMAN.index("head")
_TOES = [HUMAN.children(chain[2])[0] for chain in LIMBS[:2]]
_TOE_COLUMNS = [list(CONTACT_JOINTS.values()).index(toe) for toe in _TOES]
_PUSH = (2.0, 4.0)  # metres a second squared, between which a push becomes certain
_PUSH_SMOOTHING = 0.025  # seconds
_LEVEL_SPEED = 0.55  # metres a second, up or down
_BENEATH = np.radians(30)  # from the vertical
_GRIP_SPEED = 0.12  # metres a second
_GRIP_SMOOTHING = 0.4  # seconds


@dataclass(frozen=True, eq=False)
class PoseReading:
    """For each step from one frame to the next. All but `correction` go from 0 to 1."""

    contacts: Contacts
    airborne: Array
    root_is_wrong: Array  # (..., 2): along the floor, and in height
    correction: Array  # (..., 3): metres a second to add to the root's velocity


def _hanging(motion: Motion) -> Array:
    """Both hands are above the head and still, and the feet are not. The network has seen none of that."""
    speeds = motion.smoothed(length(motion.velocities(motion.points)), _GRIP_SMOOTHING)
    hands = speeds[:, _WRISTS].max(1)
    are_raised = motion.points[1:, _WRISTS, 1].min(1) > motion.points[1:, _HEAD, 1] - 0.3
    return are_raised & (hands < _GRIP_SPEED) & (speeds[:, motion.feet].min(1) > 2 * hands + 0.01)


def _pushing_off(motion: Motion) -> Array:
    """From 0 to 1, (frames - 1, feet). A body that speeds upward stands on its lower toe, however it dances."""

    def rate(values: Array) -> Array:
        return motion.smoothed(np.gradient(values, motion.times, axis=0), _PUSH_SMOOTHING)

    centre = centre_of_mass(motion.points)
    toes = motion.points[:, _TOES]
    pushes = np.interp(rate(rate(centre[:, 1])), _PUSH, (0, 1))
    is_lowest = toes[..., 1] < motion.points[..., 1].min(1, keepdims=True) + NEAR_THE_GROUND[0]
    is_level = np.abs(rate(toes[..., 1])) < _LEVEL_SPEED
    is_beneath = unit(centre[:, None] - toes)[..., 1] > np.cos(_BENEATH)
    pushing = pushes[:, None] * (is_lowest & is_level & is_beneath)
    return np.minimum(pushing[1:], pushing[:-1])


@torch.no_grad()
def read_poses(field: JointField, motion: Motion) -> PoseReading:
    network = beside(field, "body-contacts", ContactNetwork)
    count = max(3, int(np.ceil(np.ptp(motion.times) * RATE - 1e-3)) + 1)
    grid = np.linspace(motion.times[0], motion.times[-1], count)
    points = resampled(motion.times, motion.points, grid)
    parts = []
    for steps in chunks(count - 1):
        start = max(0, steps.start - REACH)
        chunk = points[start : steps.stop + REACH + 1]
        found = network(torch.tensor(chunk - chunk[0, 0], dtype=torch.float32, device=network.device)[None])
        logits = torch.cat([found.planted, found.airborne[..., None], found.root_is_wrong], -1)
        columns = torch.cat([logits.sigmoid(), found.correction], -1)[0]
        parts.append(columns[steps.start - start : steps.stop - start].cpu().double().numpy())
    table = np.concatenate(parts)
    table[:, -3:] /= RATE * (grid[1] - grid[0])

    middles = (grid[1:] + grid[:-1]) / 2
    wanted = ((motion.times[1:] + motion.times[:-1]) / 2).clip(middles[0], middles[-1])
    table = interp1d(middles, table, axis=0)(wanted)
    planted, airborne, wrong, correction = np.split(table, len(CONTACT_JOINTS) + np.array([0, 1, 3]), axis=1)
    planted[:, _TOE_COLUMNS] = np.maximum(planted[:, _TOE_COLUMNS], _pushing_off(motion))
    stands = ~_hanging(motion)[:, None]
    return PoseReading(
        Contacts(list(CONTACT_JOINTS.values()), planted.clip(DOUBT, 1 - DOUBT) * stands),
        airborne[:, 0],
        wrong,
        correction * stands,
    )
