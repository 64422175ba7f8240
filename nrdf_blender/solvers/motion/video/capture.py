"""Solves a whole shot at once: the motion, the camera's tilt, and the floor.

The pose flow and the contact network both need to know which way is up, so the solve is repeated, each time in
the world that the one before has levelled. Costs are beside a landmark's miss, which costs 1 a square metre.
"""

from dataclasses import dataclass

import numpy as np

from ....body.human import FEET, HUMAN, LIMBS, part
from ....geometry.matrices import Array, Y, length, swing, unit
from ....priors.devices import beside
from ....priors.field import JointField
from ....priors.pose_flow import PoseFlow
from ....work import Work, part_of
from ...take.constraints.joint_limits import hinge_limits
from ...take.motion import Motion
from ...take.shot import WEIGHTS, Shot, landmarks_of
from ...take.solver import solve_together
from ...take.tasks.contact import Planted
from ...take.tasks.levelling import FLOOR, TILT, Expected, up_of
from ...take.tasks.pictured import Reprojection
from ...take.tasks.root import RootShift
from ...take.tasks.stay_near import StayNear, held_but
from ...take.tasks.steady import LittleAcceleration
from ...take.terms import TakeTask
from .first_guess import first_guess
from .footing import on_one_floor, over_its_feet, planted_in, rough_up

_ROUNDS, _STEPS = 3, 4
_LOOSE = {
    "ankle": 0.002,
    "wrist": 0.002,
    "head": 0.002,
}  # of turning from the flow's guess, which knows these least
_TURNING, _SHIFTING = 0.04, 1e-6  # the same for any other joint, and for the root's place
_UNSEEN = 1e-3  # and for its place where nothing else tells it
_SMOOTHING = 0.06  # seconds over which the difference from that guess changes
_ACCELERATION, _ROOT_ACCELERATION = 3e-6, 2e-5
_SLIP = 1e-3
_LEVEL_CAMERA, _KNOWN_CAMERA = 0.02, 1e4  # of a radian of tilt
_KNOWN_FLOOR = 1e-4  # so that a body which never touches it leaves it where it is
_TOES = [toe for _, toe in FEET]
_SMOOTHED = [HUMAN.index("head"), *(joint for chain in LIMBS for joint in chain), *_TOES]


@dataclass(frozen=True, eq=False)
class Capture:
    motion: Motion  # upright, with the camera at the origin
    camera: Array  # its axes

    def levelled(self, up: Array) -> "Capture":
        turn = swing(unit(up), Y)
        return Capture(self.motion.turned(turn, np.zeros(3)), turn @ self.camera)

    def misses(self, shot: Shot) -> Array:
        """The landmarks' mean distance from their points on each frame, in metres."""
        reprojection = Reprojection(shot, self.camera, length(self.motion.points[:, 0]))
        misses, _ = reprojection.misses(landmarks_of(self.motion.transforms), np.arange(len(self.motion)))
        weights = WEIGHTS * shot.confidence
        return (weights * length(misses)).sum(1) / np.maximum(weights.sum(1), 1e-9)


def _as_it_looks(shot: Shot, camera: Array, guess: Motion) -> list[TakeTask]:
    costs = np.array([*(_LOOSE.get(part(name), _TURNING) for name in HUMAN.names), _SHIFTING])
    return [
        Reprojection(shot, camera, length(guess.points[:, 0])),
        StayNear(guess, costs[:, None].repeat(3, 1), _SMOOTHING),
        RootShift(guess, 0, _UNSEEN * ~shot.is_seen[:, None]),
        LittleAcceleration(_SMOOTHED, _ACCELERATION),
        LittleAcceleration([0], _ROOT_ACCELERATION),
    ]


def _as_it_stands(
    field: JointField, shot: Shot, found: Capture, known: Array | None
) -> tuple[list[TakeTask], dict[str, Array]]:
    """Also returns the shared unknowns."""
    contacts = planted_in(field, shot, found.motion)
    on_the_floor, floor = on_one_floor(found.motion, contacts)
    shared = {TILT: np.zeros(2), FLOOR: np.array([floor])}
    expected_up = found.camera @ (Y if known is None else known.T @ Y)
    return [
        Planted(contacts, _SLIP),
        *on_the_floor,
        over_its_feet(found.motion, contacts),
        Expected(TILT, expected_up[::2], _LEVEL_CAMERA if known is None else _KNOWN_CAMERA),
        Expected(FLOOR, shared[FLOOR], _KNOWN_FLOOR),
    ], shared


def capture(field: JointField, shot: Shot, camera: Array | None = None) -> Work[Capture]:
    """`camera` is its axes, if they are known. The body must be seen on some frame."""
    flow = beside(field, "body-flow", PoseFlow)
    axes = np.eye(3) if camera is None else camera
    found = Capture(first_guess(flow, shot, axes), axes)
    held = held_but(found.motion, set(range(len(HUMAN))) - set(_TOES), shifts=True)
    for done in range(_ROUNDS):
        guess = first_guess(flow, shot, found.camera) if done else found.motion
        standing, shared = _as_it_stands(field, shot, found, camera) if done and len(guess) > 2 else ([], {})
        tasks = [*_as_it_looks(shot, found.camera, guess), *standing]
        solving = solve_together([found.motion], tasks, hinge_limits(guess), [held], shared, _STEPS)
        solution = yield from part_of(solving, done / _ROUNDS, (done + 1) / _ROUNDS)
        found = Capture(solution.motions[0], found.camera)
        if camera is None:
            found = found.levelled(up_of(solution.shared) if done else rough_up(found.motion))
    return found
