"""The kinds of overlap, and how far a limb may move to leave each. Lengths are in metres of an adult."""

from dataclasses import dataclass

from ....collision.collider import BURIED, STILL
from ....collision.posed_body import PosedBody
from ....collision.skin import SkinCollider
from ....geometry.matrices import Array

_MOVE_SLACK = 0.02  # metres


@dataclass(frozen=True)
class Allowance:
    move_per_depth: float  # above 1, since one exit must serve every frame of an interval
    max_move: float  # metres

    def move_for(self, depth: float) -> float:
        return min(self.move_per_depth * depth + _MOVE_SLACK, self.max_move)


# Skin in skin, or a limb in a limb, is at most a limb's thickness deep. A longer exit only leads past something.
SHALLOW = Allowance(move_per_depth=2, max_move=0.13)
# A limb that passes through the trunk, the head or an obstacle has to go round it.
DEEP = Allowance(move_per_depth=3, max_move=0.45)


def _lower_limbs(body: PosedBody) -> list[set[int]]:
    """The joints of each limb, from its elbow or knee down."""
    limbs, separated, _ = body.pairs
    return [set(joints) for joints, _ in separated[: len(limbs)]]


def _is_deep(body: PosedBody, pose: Array, limb: int) -> bool:
    """Whether the bones of a penetrating limb are inside the body, or it or its prop is in something."""
    if not isinstance(body.collider, SkinCollider) or body.holds_a_prop(limb):  # capsules lie well under the skin
        return True
    posture = body.posture(pose)
    chain = body.pairs.limbs[limb]
    windings = [body.collider.winding(posture.frames, limb, posture.points[joint]) for joint in chain[1:]]
    if max(windings) > BURIED or body.is_buried(posture, limb):
        return True
    if not body.collider.obstacles:
        return False
    return any(joint in chain and other == STILL for joint, other in body.crossings(posture) - body.excused)


def _is_tangled(body: PosedBody, pose: Array, limb: int) -> bool:
    """Whether the lower part of this limb crosses that of another."""
    lower_limbs = _lower_limbs(body)
    own = lower_limbs.pop(limb)
    others = set().union(*lower_limbs)
    crossings = body.crossings(body.posture(pose)) - body.excused
    return any(own.intersection(joints) and others.intersection(joints) for joints in crossings)


def allowance_for(bodies: list[PosedBody], limb: int) -> Allowance:
    """Of two limbs that are tangled, each stands in the other's way, and would be thrown clear of it."""
    is_deep = any(_is_deep(body, body.body.start.pose, limb) for body in bodies)
    may_go_round = is_deep and not any(_is_tangled(body, body.body.start.pose, limb) for body in bodies)
    return DEEP if may_go_round else SHALLOW
