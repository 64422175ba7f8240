"""What Blender showed of a rig in the frames of a take, so that driving it need not look again."""

from dataclasses import dataclass

import numpy as np

from ...collision.clip_bodies import PosedBodyAt
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array
from ..armature.bones import has_bad_values
from ..armature.driving import Driver, Observed
from .character import Character
from .shapes import body_of, with_skin
from .skins import ShownSkin, needs_a_look

_MOST_BYTES = 200e6
_MATRIX_BYTES, _VERTEX_BYTES = 128, 12
_FEWEST_FRAMES = 8

Switches = list[bool]  # of the constraints; they change when a limb goes between FK and IK


@dataclass(eq=False)
class Sight:
    switches: Switches
    observed: Observed
    vertices: Array | None = None


class Seen:
    """It holds while the curves that play are the same."""

    def __init__(self, character: Character, with_skin: bool) -> None:
        """The skin is kept only where Blender alone can tell where it is."""
        bones = character.armature.pose.bones
        self._character = character
        self._constraints = [own for bone in bones for own in bone.constraints]
        self._switches = self.switches()
        self._observer = Driver([character])
        self._frames: dict[float, Sight] = {}
        self.skin = ShownSkin(character) if with_skin and needs_a_look(character) else None
        frame_bytes = _MATRIX_BYTES * len(bones) + _VERTEX_BYTES * (self.skin.count if self.skin else 0)
        self.room = max(_FEWEST_FRAMES, int(_MOST_BYTES / frame_bytes))  # frames

    def switches(self) -> Switches:
        return [constraint.enabled and constraint.influence > 0.5 for constraint in self._constraints]

    def vertices(self) -> Array | None:
        """As they are on show."""
        return self.skin.vertices().astype(np.float32) if self.skin else None

    def keep(self, frame: float, sight: Sight) -> None:
        self._frames.pop(frame, None)
        self._frames[frame] = sight
        if len(self._frames) > self.room:
            del self._frames[next(iter(self._frames))]

    def look(self, frame: float) -> None:
        """At the body's controls and the skin, with that frame on show, while there is room."""
        has_room = len(self._frames) < self.room
        if has_room and self.switches() == self._switches and not has_bad_values(self._character.armature):
            self.keep(frame, Sight(self._switches, self._observer.observed(), self.vertices()))

    def at(self, frame: float) -> Sight | None:
        return self._frames.get(frame)

    def matched(self, posed_body: PosedBody, frame: float) -> PosedBody:
        """With its skin moving on from where it was last shown in that frame, if it was."""
        sight = self.at(frame)
        if sight is None or sight.vertices is None:
            return posed_body
        shown = body_of(self._character.binding, self._character.rig_poses(sight.observed.matrices))
        return with_skin(posed_body, sight.vertices, shown.start)

    def matching(self, posed_body_at: PosedBodyAt | None, frames: Array) -> PosedBodyAt | None:
        if posed_body_at is None or self.skin is None:
            return posed_body_at
        return lambda index, rig_pose: self.matched(posed_body_at(index, rig_pose), frames[index])
