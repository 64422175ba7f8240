"""The pose that a person would take for some targets, collisions aside. It is the IK's posture task in a reach.

The posture network is asked twice: with the targets where the animator's pose has those joints, and with the
targets where they are. The difference is applied to their pose, so a small drag is a small change. On a dragged
limb their offset from the network fades as the target travels, and a long drag forgets the way that it came.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN, LIMBS, SPINE
from ....geometry.matrices import (
    Array,
    Mask,
    length,
    matrix_to_rotvec,
    rotvec_to_matrix,
    slerp,
    transposed,
)
from ....priors.posture import CHEST, HEAD, PostureNetwork
from ...ik.constraints.balance import Balance
from ...ik.costs import Joining, Participation
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.look_at import LookAtTask, without_looks
from ...ik.terms import Constraint
from .aiming import aimed_at, bent_to
from .footing import Footing
from .gaze import looking
from .intent import Intent
from .joining import Need, need_of
from .plan_fitting import attainable, fitted_to
from .prediction import Predictor, trunk_cues
from .soles import flatness, with_sole
from .stance import Stance

_FADING = 0.3  # metres that a target travels for each radian of the animator's offset to fade
_TRUNK_FADING = 0.5  # as fast, for a trunk: its offset is much of a character's bearing
_HAND_FADING = 1.25  # as fast, for a hand's travel: an elbow has more places to choose from than a knee
_TRUNK = [0, *map(HUMAN.index, (*SPINE, "neck", "head"))]
_ANKLES = [leg[2] for leg in LIMBS[:2]]
_WRISTS = [arm[2] for arm in LIMBS[2:]]
# The data has more touching of toes than lifting, so hips are told to sink for a low hand.
_LOW_HAND = 0.55  # metres above the floor
_CROUCH = 0.6  # metres for each metre that the hand is lower
_STANDING_HIPS = 0.92  # metres above the floor
_CROUCH_BEGINS = 0.08  # metres of it, over which the hint fades in
_BACK = 0.16  # metres from the spine; what is further behind is worn
_LEAST_SHARE = 0.02  # keeps the cost finite of a part that hardly joins


@dataclass(frozen=True, eq=False)
class Plan:
    posture: Posture
    targets: Sequence[FrameTask]  # brought within reach
    joining: Joining = Joining.LIMB
    balance: Balance | None = None


def _with_change(home: Array, at_home: Array, predicted: Array, travel: Array | float) -> Array:
    """The `predicted` rotations (n, 3, 3), with what is left of the animator's offset from those `at_home`."""
    offsets = matrix_to_rotvec(transposed(at_home) @ home)
    angles = np.maximum(length(offsets), 1e-9)
    kept = np.maximum(0, 1 - travel / _FADING / angles)
    return predicted @ rotvec_to_matrix(kept[:, None] * offsets)


def _with_held(pose: Array, home: Array, free: Mask) -> Array:
    """Joints that cannot turn hand their change on to their children."""
    pose = pose.copy()
    for joint in np.flatnonzero(~free).tolist():
        children = HUMAN.children(joint)
        pose[children] = home[joint].T @ pose[joint] @ pose[children]
        pose[joint] = home[joint]
    return pose


class Planner:
    """For a human, and one set of joints with targets."""

    def __init__(
        self, network: PostureNetwork, body: Articulation, intent: Intent, parts: Participation, stance: Stance
    ) -> None:
        self.body = body
        self.intent = intent
        self.parts = parts
        self.stance = stance
        self._home = intent.home
        self._predict = Predictor(network, body, stance.axes, intent.home)
        self._limbs = [chain for chain in LIMBS if parts.targeted & set(chain)]
        self._trunk_at_home: Array | None = None
        self._limbs_at_home: Array | None = None

    def _at_home(self, targets: Sequence[FrameTask]) -> list[FrameTask]:
        home = self._home
        return [
            FrameTask(t.joint, home.points[t.joint], None if t.rotation is None else home.rotations[t.joint])
            for t in targets
        ]

    def _travel(self, joints: Sequence[int]) -> float:
        travel = self.intent.travel
        return max(travel.get(joint, 0.0) * (_HAND_FADING if joint in _WRISTS else 1) for joint in joints)

    def _anchors(self) -> list[FrameTask]:
        """What stays where it is, however much of the body joins."""
        home = self._home
        ankles = [ankle for ankle in _ANKLES if ankle not in self.parts.targeted]
        anchors = [FrameTask(ankle, home.points[ankle], home.rotations[ankle]) for ankle in ankles]
        free = np.isfinite(self.parts.costs(Joining.WHOLE))
        if not free[-1]:
            anchors.append(FrameTask(0, home.points[0], None if free[0] else home.rotations[0]))
        return anchors

    def _whole_pose(self, targets: Sequence[FrameTask]) -> Array:
        cues = [*self._anchors(), *targets]
        pose = self._predict([cues])[0]
        places = {cue.joint: cue.position for cue in cues}
        hand_heights = [self.stance.height(places[wrist]) for wrist in _WRISTS if wrist in places]
        lowest_hand = min(hand_heights, default=np.inf)
        if lowest_hand > _LOW_HAND or places.keys() & {0, HEAD}:
            return pose

        points = self.body.posture(pose, np.zeros(3)).points
        points += np.mean([places[ankle] - points[ankle] for ankle in _ANKLES], 0)
        crouch = _CROUCH * (_LOW_HAND - max(0, lowest_hand))
        too_high = max(0, self.stance.height(points[0]) - (_STANDING_HIPS - crouch))
        pelvis = FrameTask(0, points[0] - too_high * self.body.metre * self.stance.axes[:, 1])
        return slerp(pose, self._predict([[*cues, pelvis]])[0], min(1, crouch / _CROUCH_BEGINS))

    def _predicted_body(self, targets: Sequence[FrameTask], need: Need) -> Array:
        """The whole pose from all the targets, with each part going as far as it is needed."""
        if self._trunk_at_home is None:
            self._trunk_at_home = self._whole_pose(self._at_home(targets))
        predicted = self._whole_pose(targets)

        shares = need.shares()
        travel = np.zeros(len(HUMAN))
        travel[_TRUNK] = _TRUNK_FADING * max(self._travel([0, HEAD]), need.excess)
        for chain in self._limbs:
            travel[chain] = self._travel(chain)
            shares[chain] = 1
            if chain in LIMBS[2:]:
                travel[HUMAN.parents[chain[0]]] = travel[chain[0]]
        for joints in self.parts.bystanders():
            is_at_rest = self.parts.at_rest.issuperset(joints)
            travel[joints] = np.inf
            shares[joints] = need.bystanders if is_at_rest else 0
        shares[[HUMAN.children(ankle)[0] for ankle in _ANKLES]] = 0  # toes bend only for a heel that has to lift
        wanted = _with_change(self._home.pose, self._trunk_at_home, predicted, travel)
        return slerp(self._home.pose, wanted, shares[:, None])

    def _placed(self, pose: Array, ends: Sequence[FrameTask], need: Need) -> Posture:
        """With the root at its target, or else where it leaves the feet that bear weight in their places."""
        posture = self.body.posture(pose, self._home.points[0])
        places = {end.joint: end.position for end in ends}
        if 0 in places:
            return self.body.posture(pose, places[0])
        bearing = np.array([flatness(self.stance, ankle, places[ankle]) for ankle in _ANKLES])
        errors = np.array([places[ankle] for ankle in _ANKLES]) - posture.points[_ANKLES]
        shift = bearing @ errors / max(1, bearing.sum()) if need.hips else 0
        return self.body.posture(pose, posture.points[0] + shift)

    def _trunk_costs(self, need: Need) -> Array:
        """A part that has only begun to join gives little, so the pose does not jump as it does."""
        costs = self.parts.costs(need.joining).reshape(-1, 3).copy()
        if self.parts.body_share is None and 0 not in self.parts.targeted:
            costs[[0, -1]] /= max(need.hips, _LEAST_SHARE)
        for joints in self.parts.bystanders():
            costs[joints] = np.inf
        return costs.ravel()

    def _with_limbs(self, posture: Posture, targets: Sequence[FrameTask], free: Mask) -> Posture:
        """Each limb with a target, predicted again from no more than the trunk that it now hangs on."""
        if not self._limbs:
            return posture

        def predicted(trunk: Posture, cues: Sequence[FrameTask]) -> Array:
            rows = [trunk_cues(trunk) + [cue for cue in cues if cue.joint in chain] for chain in self._limbs]
            poses = self._predict(rows)
            return np.concatenate([pose[chain] for pose, chain in zip(poses, self._limbs, strict=True)])

        if self._limbs_at_home is None:
            self._limbs_at_home = predicted(self._home, self._at_home(targets))
        joints = np.ravel(self._limbs)
        travel = np.repeat([self._travel([0, *chain]) for chain in self._limbs], 3)
        pose = posture.pose.copy()
        limbs_now = predicted(posture, targets)
        pose[joints] = _with_change(self._home.pose[joints], self._limbs_at_home, limbs_now, travel)
        posture = self.body.posture(_with_held(pose, self._home.pose, free), posture.points[0])
        return aimed_at(self.body, posture, targets)

    def _with_soles(self, posture: Posture, targets: Sequence[FrameTask], free: Mask) -> Posture:
        for target in targets:
            if target.rotation is None and target.joint in _ANKLES and free[target.joint]:
                toes_bend = bool(free[HUMAN.children(target.joint)[0]])
                posture = with_sole(self.body, posture, self.stance, target.joint, target.position, toes_bend)
        return posture

    def makes_way_for(self, target: FrameTask) -> bool:
        """A hand stops at the chest. But a standing leg gets out of a foot's way, and a pack out of a hand's."""
        if self.parts.body_share is not None:
            return False
        behind = (self._home.points[CHEST] - target.position) @ self._home.rotations[CHEST, :, 2] / self.body.metre
        is_below_head = (self._home.points[HEAD] - target.position) @ self._home.rotations[CHEST, :, 1] > 0
        return target.joint in _ANKLES or bool(behind > _BACK and is_below_head)

    def _first_guess(self, targets: Sequence[FrameTask], need: Need, free: Mask) -> Posture:
        """The predicted pose, standing about where it should. No look is among the `targets`."""
        ends = [*self._anchors(), *targets]
        pose = _with_held(self._predicted_body(targets, need), self._home.pose, free)
        posture = self._placed(pose, ends, need)
        of_free_limbs = [end for end in ends if end.joint and free[HUMAN.parents[end.joint]]]
        return bent_to(self.body, posture, of_free_limbs, only_more=True)

    def _fitted(
        self, guess: Posture, targets: Sequence[FrameTask], need: Need, limits: Sequence[Constraint]
    ) -> Plan:
        """The guess on its targets and on its feet."""
        balance = None
        if need.joining == Joining.WHOLE and self.parts.balances:
            balance = self.stance.balance(without_looks(targets))
        if balance:
            limits = [*limits, balance]
        costs = self._trunk_costs(need)
        footing = Footing.of(self.body, self._home, self.parts.targeted, costs, self.stance.axes[:, 1])
        posture = fitted_to(self.body, guess, targets, costs, footing, limits)
        if self.parts.body_share is None:
            targets = attainable(self.body, posture, targets)
        return Plan(posture, targets, need.joining, balance)

    def plan(self, targets: Sequence[FrameTask], limits: Sequence[Constraint]) -> Plan:
        """The trunk first, if it is needed, and then the limbs on it. `limits` are the joints'."""
        need = need_of(self._home, targets, self.body.metre)
        free = np.isfinite(self.parts.costs(need.joining)[:-3:3])
        moves_trunk = need.joining > Joining.LIMB

        guess = self.body.posture(self._home.pose, self._home.points[0])
        if moves_trunk:
            guess = self._first_guess(without_looks(targets), need, free)
        for look in (target for target in targets if isinstance(target, LookAtTask)):
            guess = looking(self.body, guess, look, free)
        plan = self._fitted(guess, targets, need, limits) if moves_trunk else Plan(guess, targets)

        placed = without_looks(plan.targets)
        posture = self._with_limbs(plan.posture, placed, free)
        return dataclasses.replace(plan, posture=self._with_soles(posture, placed, free))
