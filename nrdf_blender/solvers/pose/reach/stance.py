"""What a human stands, sits or leans on, and so where its weight may go."""

from collections.abc import Sequence

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.balance import CLEARANCES, overhangs, support_polygon
from ....body.human import HIPS, HUMAN, LIMBS
from ....collision.obstacles import Obstacle
from ....geometry.matrices import Array
from ...ik.constraints.balance import Balance
from ...ik.tasks.frame import FrameTask

_ANKLES = [leg[2] for leg in LIMBS[:2]]
_TOES = [HUMAN.children(ankle)[0] for ankle in _ANKLES]
_KNEES = [leg[1] for leg in LIMBS[:2]]
_FACES_UP = 0.7  # the cosine of the steepest surface that bears weight
# In metres.
_LOOK_BELOW = 0.3  # for an obstacle under a joint
_ON_THE_FLOOR = 0.15  # takes and rigs put their floor this far off
_LEVEL = 0.03  # a foot this much higher than the other stands on the same floor
_SEATED_OVERHANG, _SEATED_HEIGHT = 0.08, 0.7  # hips this low and this far off the feet are on a seat
_KNEELING = 0.08  # a knee's gap to the floor


class Stance:
    def __init__(
        self,
        body: Articulation,
        home: Posture,
        axes: Array,
        floors: Sequence[float],
        obstacles: Sequence[Obstacle],
    ) -> None:
        """`axes` is the character's left, up and forward. `floors` are heights that a floor may be at."""
        self.axes = axes
        self._metre = body.metre
        self.home = home
        self._obstacles = obstacles
        self._points = self._levelled(home.points)

        soles = self._points[:, 1] - CLEARANCES
        self._floor = float(soles.min())  # whatever is lowest rests on it
        is_on_floor = any(abs(self._floor - floor / body.metre) < _ON_THE_FLOOR for floor in floors)
        is_on_obstacle = any(self._gap_to_obstacle(toe, home.points[toe]) < _ON_THE_FLOOR for toe in _TOES)
        self.is_supported = is_on_floor or is_on_obstacle

        is_low = self._points[HIPS, 1].mean() - self._floor < _SEATED_HEIGHT
        on_feet = support_polygon(self._points[_ANKLES + _TOES], np.zeros(4))
        is_seated = is_low and overhangs(self._points, on_feet).max() > _SEATED_OVERHANG
        # It sits, kneels or lies, so its hips stay where they are.
        self.is_grounded = bool(is_seated or soles[_KNEES].min() - self._floor < _KNEELING)

    def _levelled(self, points: Array) -> Array:
        return points @ self.axes / self._metre

    def _gap_to_obstacle(self, joint: int, point: Array) -> float:
        up = self.axes[:, 1]
        gaps = [np.inf]
        for obstacle in self._obstacles:
            _, surface_points, normals = obstacle.nearest(point[None], _LOOK_BELOW * self._metre)
            bears = normals @ up > _FACES_UP
            gaps += list(np.linalg.norm(point - surface_points[bears], axis=-1) / self._metre - CLEARANCES[joint])
        return min(gaps)

    def height(self, point: Array) -> float:
        """In metres above the floor."""
        return float(self._levelled(point)[1]) - self._floor

    def gap(self, joint: int, point: Array) -> float:
        """Metres from a joint at `point` down to where it would rest on something."""
        height = self._levelled(point)[1]
        gap = height - CLEARANCES[joint] - self._floor
        if joint in _ANKLES:  # a foot may rest on its toes, and rigs put the ankle at any height
            foot = [joint, *HUMAN.children(joint)]
            gap_at_home = (self._points[foot, 1] - CLEARANCES[foot]).min() - self._floor
            gap = height - self._points[joint, 1] + max(0, gap_at_home - _LEVEL)
        return min(gap, self._gap_to_obstacle(joint, point))

    def _polygon(self, places: dict[int, Array]) -> Array:
        """Of the feet, and of the other joints in `places`. A pelvis that has a target is held up by it."""
        home = self.home.points
        points = []
        gaps = []
        for joint, place in ({ankle: home[ankle] for ankle in _ANKLES} | places).items():
            gap = 0.0 if joint == 0 else self.gap(joint, place)
            parts = [joint, *HUMAN.children(joint)] if joint in _ANKLES else [joint]
            points += [place + home[part] - home[joint] for part in parts]
            gaps += [gap] * len(parts)
        return support_polygon(self._levelled(np.array(points)), np.array(gaps))

    def balance(self, targets: Sequence[FrameTask]) -> Balance | None:
        """None for a body that does not stand. One that was posed off balance may stay as far off."""
        places = {target.joint: target.position for target in targets}
        if not self.is_supported or self.is_grounded or {0, HUMAN.index("head")} <= places.keys():
            return None
        at_home = self._polygon({joint: self.home.points[joint] for joint in places})
        allowance = np.maximum(0, overhangs(self._points, at_home))
        return Balance(self.axes, self._polygon(places) + allowance)
