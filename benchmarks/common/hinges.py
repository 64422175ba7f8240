"""Knees and elbows as hinges, judged from joint positions and not by the add-on's prior."""

import math

from mathutils import Quaternion, Vector

from .character import Character, limb_joints

CLEAR_BEND_DEGREES = 30  # a straighter limb does not show its axis
SOUND_FLEXION_DEGREES = (-15, 170)
SOUND_SIDEWAYS_DEGREES = 40


class Hinge:
    """The middle joint of a limb. Its axis is taken from the present pose, which must be sound."""

    def __init__(self, character: Character, side: str, limb: str) -> None:
        self.character = character
        self.root, self.middle, self.end = limb_joints(side, limb)
        upper, lower = self.directions()
        self.first_bend = math.degrees(upper.angle(lower))
        if self.first_bend > CLEAR_BEND_DEGREES:
            axis = upper.cross(lower)
        elif limb == "leg":
            axis = character.body_axes().col[0]
        else:
            axis = upper.cross(character.body_axes().col[1])  # an elbow at rest bends forward
        self._local_axis = character.orientation(self.root).inverted() @ axis.normalized()

    def directions(self) -> tuple[Vector, Vector]:
        """Of the limb's upper and lower bones."""
        root, middle, end = map(self.character.position, (self.root, self.middle, self.end))
        return (middle - root).normalized(), (end - middle).normalized()

    def axis(self) -> Vector:
        return self.character.orientation(self.root) @ self._local_axis

    def flexion(self) -> float:
        """In degrees, negative when bent backwards."""
        upper, lower = self.directions()
        sine = self.axis().dot(upper.cross(lower))
        return math.degrees(math.atan2(sine, upper.dot(lower)))

    def set_flexion(self, degrees: float) -> None:
        change = math.radians(degrees - self.flexion())
        self.character.turn(self.middle, Quaternion(self.axis(), change))

    def is_sound(self) -> bool:
        _, lower = self.directions()
        sideways = abs(90 - math.degrees(lower.angle(self.axis())))
        least, most = SOUND_FLEXION_DEGREES
        return least < self.flexion() < most and sideways < SOUND_SIDEWAYS_DEGREES
