"""Poses for a character from the markers of its reference camera."""

import numpy as np

from ...body.articulation import Posture
from ...body.human import HIPS
from ...geometry.matrices import Array
from ...scene.posing.idea import Idea
from ...solvers.pose.from_keypoints import KeypointFitter
from .camera import Reference


def _fitter(reference: Reference) -> KeypointFitter:
    generator = reference.generator
    field = generator.character.field()
    return KeypointFitter(field, generator.proposer(field, reference.axes), generator.free(False))


def _homeward(reference: Reference, posture: Posture) -> Array:
    """The shift that brings the pose to where the character stands, and onto its floor."""
    generator = reference.generator
    if not reference.camera.nrdf.follows_pose:
        return np.zeros(3)
    shift = (generator.start.points - posture.points)[HIPS].mean(0)
    return shift + (generator.floor - generator.lowest(posture) - shift @ generator.up) * generator.up


def lift_pose(reference: Reference, seed: int, count: int) -> tuple[list[Idea], float]:
    """The alternatives, and the first one's mean distance from the markers in metres."""
    fitter = _fitter(reference)
    found = fitter.alternatives(reference.view(), seed, count)
    best, distance = found[0]
    shift = _homeward(reference, best)
    reference.shift(shift)
    return [Idea(posture.pose, fitter.free, posture.points[0] + shift) for posture, _ in found], distance
