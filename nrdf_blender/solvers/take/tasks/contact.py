"""How every tool holds a contact: what is planted does not slip, lies on the ground, and what touches stays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Y, apply
from ...ik.terms import Objective
from ..contacts import Contacts
from ..ground import Ground
from ..motion import Motion
from ..terms import Rows, TakeTask, Window, position_of, rows_of
from .stay_near import KeepFacing

_SLIP = 2e-5  # the cost of a slip of 1 m/s, at even odds that the point is planted
_BEST_ODDS = 150  # those of a contact that is certain
_SOLE = 2e-3  # the cost of turning a foot in the world
_TOUCH = 0.08  # the cost of a touch that is certain
FIRM = 20.0  # in place of a confidence, for a touch that is a hold


def odds(confidence: Array) -> Array:
    return confidence / (1 - confidence + confidence / _BEST_ODDS)


@dataclass(frozen=True, eq=False)
class Planted:
    """A slip costs the square of the contact's odds.

    So a certain contact holds for many seconds, and one in doubt only steadies a foot that goes its own way.
    With heel and toe both planted a foot lies still, and with the toe alone it rolls.
    """

    contacts: Contacts
    cost: Array | float = _SLIP  # for all steps, or (steps, 1)

    def objectives(self, window: Window) -> Iterator[Rows]:
        costs = window.during(self.cost, order=1) * odds(window.during(self.contacts.planted, order=1)) ** 2
        for joint, cost in zip(self.contacts.joints, costs.T, strict=True):
            if cost.any():
                yield rows_of(window, position_of(window, joint), order=1, cost=cost[:, None])


@dataclass(frozen=True, eq=False)
class Rolling:
    """A foot's joint moves as a planned footfall has it, wherever that footfall comes to lie."""

    joint: int
    velocities: Array  # (frames - 1, 3), in metres of an adult
    cost: Array  # (frames - 1,)

    def objectives(self, window: Window) -> Iterator[Rows]:
        cost, target = (window.during(values, order=1) for values in (self.cost, self.velocities))
        yield rows_of(window, position_of(window, self.joint), 1, cost[:, None], target)


@dataclass(frozen=True, eq=False)
class OnGround:
    """A point of a joint is on the ground, or some way above it. Each value is for all frames, or for each."""

    ground: Ground
    joint: int
    cost: Array | float
    clearance: Array | float = 0.0  # metres of an adult
    offset: Array | float = 0.0  # (frames, 3): of the point from the joint, in its axes and the world's units

    def objectives(self, window: Window) -> Iterator[Rows]:
        body, posture = window.body, window.posture
        offsets = np.zeros(3) + window.during(self.offset)
        points = posture.points[:, self.joint] + apply(posture.rotations[:, self.joint], offsets)
        heights = (points[:, 1] - self.ground.under(points, window.frames)) / body.metre
        jacobian = body.directional_jacobian(posture, np.array([self.joint]), points[:, None], Y[None])
        lacking = window.during(self.clearance) - heights
        yield rows_of(window, Objective(jacobian, lacking[:, None]), cost=window.during(self.cost)[..., None])


@dataclass(frozen=True, eq=False)
class Touching:
    contacts: Contacts

    def objectives(self, window: Window) -> Iterator[Rows]:
        for touch in self.contacts.touches:
            partner = window if touch.partner is None else window.of(touch.partner)
            now = np.flatnonzero(window.during(touch.confidence))
            own, other = position_of(window, touch.joint), position_of(partner, touch.other)
            assert own.jacobian is not None and other.jacobian is not None
            sizes = partner.body.metre / window.body.metre
            residual = window.during(touch.offset) / window.body.metre + own.residual - sizes * other.residual
            places = np.column_stack([window.places, partner.places])
            jacobian = np.stack([own.jacobian, -sizes * other.jacobian], 1)
            cost = _TOUCH * window.during(touch.confidence)[:, None] ** 2
            yield Rows(places[now], jacobian[now], residual[now], cost[now])


def on_its_feet(motion: Motion, contacts: Contacts, trust: Array | float = 1.0) -> list[TakeTask]:
    """What keeps a body's feet as they are in `motion`, but still where they are planted.

    The less `trust` there is in where they are, from 0 to 1, the more a contact counts against that.
    """
    planted = Planted(contacts.only(np.concatenate(motion.soles)), _SLIP / trust)
    return [planted, KeepFacing(motion, motion.feet, _SOLE)]
