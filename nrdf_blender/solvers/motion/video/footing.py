"""How a body in a shot stands: which feet are planted, on which floor, and which way is up."""

import numpy as np

from ....body.human import FEET, HUMAN
from ....body.masses import centre_of_mass
from ....geometry.matrices import Array, Y, length, unit
from ....priors.field import JointField
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.shot import NAMES, Shot
from ...take.tasks.levelling import OnFloor, OverItsFeet
from ..contacts.finding import by_pose
from ..contacts.reading import DOUBT

_SOLES = [joint for foot in FEET for joint in foot]
_CLEARANCES = np.tile([0.08, 0.02], len(FEET))  # metres: of an ankle and a toe, over the floor
_STILL = 0.3  # metres a second in the picture, at which a foot's speed speaks neither for a contact nor against it
_SPEED_POWER = 4  # the odds fall with this power of the speed
_SPEED_SMOOTHING = 0.04  # seconds
_STANDING = (0.72, 0.85)  # metres from the feet to the centre of mass, between which a body comes to stand
_UPRIGHT = np.cos(np.radians(55))  # a body that leans more in the picture is lying
_OTHER_LEVEL = 0.25  # metres from the floor, at which a planted foot is as likely on something else
_ON_FLOOR, _BALANCED = 0.5, 0.02  # costs


def planted_in(field: JointField, shot: Shot, motion: Motion) -> Contacts:
    """By the pose, and by the speed in the picture, which errors of depth do not touch."""
    likely = by_pose(field, motion).only(_SOLES)
    landmarks = [NAMES.index(HUMAN.names[joint]) for joint in likely.joints]
    distances = length(motion.points[1:, :1]) if shot.has_perspective else 1
    is_seen = np.minimum(shot.confidence[1:], shot.confidence[:-1])[:, landmarks] > 0
    velocities = is_seen[..., None] * motion.velocities(shot.points[:, landmarks])
    speeds = distances * length(motion.smoothed(velocities, _SPEED_SMOOTHING))
    against = np.where(is_seen, (speeds / _STILL) ** _SPEED_POWER, 1)
    return Contacts(likely.joints, likely.planted / (likely.planted + (1 - likely.planted) * (against + DOUBT**2)))


def rough_up(motion: Motion) -> Array:
    """From the feet to the centre of mass while the body stands; or if it never does, the camera's own."""
    rises = centre_of_mass(motion.points) - motion.points[:, _SOLES].mean(1)
    stands = (length(rises) > _STANDING[0]) & (unit(rises)[:, 1] > _UPRIGHT)
    return unit(np.median(rises[stands], 0)) if stands.any() else Y


def _on_frames(contacts: Contacts) -> Array:
    return np.column_stack([contacts.on_frames(joint) for joint in _SOLES])


def on_one_floor(motion: Motion, contacts: Contacts) -> tuple[list[OnFloor], float]:
    """Also returns that floor's height so far: the level on which the feet are planted longest."""
    planted, heights = _on_frames(contacts), motion.points[:, _SOLES, 1] - _CLEARANCES
    order = heights.argsort(axis=None)
    shares = planted.ravel()[order].cumsum()
    floor = float(heights.ravel()[order][np.searchsorted(shares, shares[-1] / 2)])
    costs = _ON_FLOOR * (planted / (1 + ((heights - floor) / _OTHER_LEVEL) ** 2)) ** 2
    return list(map(OnFloor, _SOLES, _CLEARANCES, costs.T)), floor


def over_its_feet(motion: Motion, contacts: Contacts) -> OverItsFeet:
    """Only while it stands, for a seat or a hand may bear it otherwise."""
    planted = _on_frames(contacts) + DOUBT**2
    bearing = np.zeros((len(motion), len(HUMAN)))
    bearing[:, _SOLES] = planted / planted.sum(1, keepdims=True)
    rises = centre_of_mass(motion.points) - np.einsum("fj,fjx->fx", bearing, motion.points)
    return OverItsFeet(bearing, _BALANCED * planted.max(1) * np.interp(rises[:, 1], _STANDING, (0, 1)))
