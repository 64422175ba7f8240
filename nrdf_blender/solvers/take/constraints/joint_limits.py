"""The stops of the joints, throughout a take."""

from ....body.human import HUMAN
from ...ik.constraints.hinge_limits import HingeLimits
from ..motion import Motion
from ..scopes import During
from ..terms import TakeConstraint


def hinge_limits(motion: Motion) -> list[TakeConstraint]:
    """A human's knees and elbows bend no further past their stops than they do already."""
    return [During(None, HingeLimits())] if motion.tree == HUMAN else []
