"""The body that stands for the person in a video: SMPL's average one, in our mannequin's skin.

Solving for the person's own proportions made the poses worse, since a detector's points are not the joints.
"""

import functools

import numpy as np

from ....body.articulation import Articulation
from ....body.human import HUMAN
from ....collision.body_hulls import hulls_of
from ....collision.hulls import Hulls
from ....collision.human import default_surface
from ....rig.clip import Clip
from ....rig.smpl import average_body


@functools.cache
def performers_body() -> Articulation:
    binding = average_body()
    rest = binding.skeleton.rest
    return Articulation(HUMAN, binding.pose_of(rest), binding.points(rest) / binding.metre)


@functools.cache
def performers_hulls() -> Hulls:
    binding = average_body()
    at_rest = Clip(binding, np.zeros(1), binding.skeleton.rest_on_parents[None], np.eye(4)[None], root=0)
    return hulls_of(at_rest, default_surface(binding), with_fingers=False)
