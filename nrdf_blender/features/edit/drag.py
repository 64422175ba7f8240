"""One drag of a pin: the frames around it follow at once, roughly. Edit Take has the last word."""

import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix, Vector

from ...errors import NrdfError
from ...geometry.matrices import Y, length
from ...scene.animation.layers import TakeTiming
from ...scene.armature import channels
from ...scene.character.character import Character
from ...scene.character.clips import show_frame
from ...scene.character.writing import changes_of
from ...scene.pins import pin_at
from ...scene.staging.pinned import pin_of, pins_in
from ...scene.staging.take import frames_around, read_stage
from ...scene.targets import is_driven
from ...solvers.motion.edit.edit import edit
from ...solvers.motion.edit.goals import Goals, Pin
from ...solvers.take.motion import Motion
from ...work import finish
from . import preview
from .add_pin import add_pin

_LIMB_SECONDS, _HIPS_SECONDS = 3, 6  # before and after the pin, which are shown
_NEARLY = 0.12  # metres
_GHOSTS = np.array([-0.6, -0.3, 0, 0.3, 0.6])  # falloffs from the pin


def _is_nearly(was: Pin, pin: Pin) -> bool:
    """The hips' pin lays the whole course anew."""
    return pin.joint > 0 and pin.falloff == was.falloff and length(pin.positions - was.positions).max() < _NEARLY


class PinDrag:
    def __init__(
        self, context: Context, armature: Object, joint: str, frames: tuple[int, int], shown: tuple[float, float]
    ) -> None:
        """Takes the joint's pin on any of these frames, or makes one in their middle. `shown` are the take's."""
        self._character = character = Character(context, armature)
        found = pin_at(context.scene, armature, joint, *frames)
        if found and (is_driven(found) or found.library):
            raise NrdfError(
                f'"{found.name}" holds this joint, and is keyed, parented or linked. Move that instead'
            )
        self._frame = sum(frames) // 2
        seconds = _HIPS_SECONDS if joint == character.binding.tree.names[0] else _LIMB_SECONDS
        self._stage = finish(read_stage(character, frames_around(character, self._frame, seconds, shown)))
        self._performer = self._stage.performer(with_listed=False)
        self._terrain = self._stage.terrain()
        self._pose = channels.snapshot(armature)
        self._motion: Motion | None = None
        self._pins = finish(pins_in(self._stage, TakeTiming()))

        self.pin = found or add_pin(character, f"@{joint}", self._frame, self._frame)
        self.start = self.pin.matrix_world.copy()
        self._was = found and (found.nrdf.pin_falloff, found.nrdf.pin_rotation)

    def on_the_ground(self, place: Matrix, ground: Vector) -> Matrix:
        """As high above the set as it started, when it was over that point of the ground."""
        if self._terrain is None:
            return place
        ends = np.array([ground, ground + place.translation - self.start.translation])
        start, end = ends @ self._stage.world.from_scene[:3, :3].T
        heights = self._terrain.along(np.linspace(start, end, 20), start[1])
        return Matrix.Translation(self._stage.world.in_scene((heights[-1] - heights[0]) * Y)) @ place

    def update(self) -> None:
        """After the pin has changed."""
        character, stage = self._character, self._stage
        was = self._pins.get(self.pin)
        self._pins[self.pin] = pin = finish(pin_of(stage, self.pin, TakeTiming()))
        last = self._motion if was and _is_nearly(was, pin) else None
        editing = edit(character.field(), self._performer, Goals([*self._pins.values()]), quickly=True, last=last)
        self._motion = motion = finish(editing).motion

        now = np.flatnonzero(stage.frames == character.context.scene.frame_current)
        if len(now):
            channels.restore(character.armature, self._pose)
            clips = stage.world.given.part(now), stage.clip(motion, now)
            show_frame(
                character.armature,
                finish(changes_of(character, stage.frames[now], *clips)).tracks,
                stage.frames[now[0]],
            )

        points = stage.world.in_scene(motion.points)
        middle = np.clip(self._frame - stage.frames[0], pin.frames[0], pin.frames[-1])
        rows = (middle + _GHOSTS * pin.falloff / motion.step).round().clip(0, len(motion) - 1).astype(int)
        binding = character.binding
        ends = [end for joint in binding.mapped[1:] for end in (binding.mapped_parent(joint), joint)]
        is_near = (pin.distances(motion.times) <= 1) | (pin.joint == 0)
        preview.show(self.pin.nrdf.pin_joint, points[is_near, pin.joint], points[rows][:, ends].reshape(-1, 3))

    def end(self) -> None:
        """The pin stays where it is."""
        preview.hide()
        channels.restore(self._character.armature, self._pose)

    def cancel(self) -> None:
        self.end()
        if self._was is None:
            self._character.context.blend_data.objects.remove(self.pin)
        else:
            self.pin.matrix_world = self.start
            self.pin.nrdf.pin_falloff, self.pin.nrdf.pin_rotation = self._was
