"""What holds ask of a reach: a second hand goes with the first, and hands go with a prop that is moved."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...geometry.matrices import Array, rotation_of, transform
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.ik.tasks.holding import HoldingTask
from ..armature import channels
from ..character.character import Character
from ..character.holds import holds_of, wrist_frame


@dataclass(frozen=True, eq=False)
class _Held:
    prop: str
    places: dict[int, Array]  # as in `Hold`
    start: Array  # the prop in the rig's space
    is_carried: bool
    is_dragged: bool


class Holding:
    """The holds as they are when a reach begins. It keeps no Blender data."""

    def __init__(self, character: Character, moved_from: dict[int, tuple[float, ...]] | None = None) -> None:
        self._held = [
            _Held(
                own.prop.name,
                own.places,
                character.located(own.prop),
                own.is_carried,
                own.prop.session_uid in (moved_from or ()),
            )
            for own in holds_of(character, moved_from)
        ]
        self._moved: dict[str, Matrix] = {}  # the props that went with the hands, and their transforms before

    @property
    def is_dragged(self) -> bool:
        return any(held.is_dragged for held in self._held)

    def _of_a_hand(self, held: _Held, tasks: list[FrameTask]) -> FrameTask | None:
        """The target that leads both hands."""
        own = [task for task in tasks if task.joint in held.places]
        return own[0] if len(held.places) == 2 and len(own) == 1 and not held.is_dragged else None

    def targets(self, character: Character, tasks: list[FrameTask]) -> list[FrameTask]:
        """The animator's, and those that follow from them. A prop turns only if a target does."""
        for held in self._held:
            if held.is_dragged and held.prop in bpy.data.objects:
                prop = character.located(bpy.data.objects[held.prop])
            elif leader := self._of_a_hand(held, tasks):
                place = held.places[leader.joint]
                rotation = rotation_of(held.start @ place) if leader.rotation is None else leader.rotation
                prop = transform(rotation, leader.position) @ np.linalg.inv(place)
            else:
                continue
            frames = {wrist: prop @ place for wrist, place in held.places.items()}
            tasks = [task for task in tasks if task.joint not in frames]
            tasks += [FrameTask(wrist, own[:3, 3], rotation_of(own)) for wrist, own in frames.items()]
        return tasks

    def ties(self, tasks: list[FrameTask]) -> list[HoldingTask]:
        """For the animator's targets. They keep a hold shut where those cannot be met."""
        ties = []
        for held in self._held:
            if len(held.places) == 2 and (held.is_dragged or self._of_a_hand(held, tasks)):
                (first, on_first), (second, on_second) = held.places.items()
                ties.append(HoldingTask(second, first, np.linalg.inv(on_first) @ on_second))
        return ties

    def bring_props(self, character: Character, tasks: list[FrameTask]) -> list[Object]:
        """One that lies in both hands goes with them. Returns those that were moved."""
        moved = []
        for held in self._held:
            leader = self._of_a_hand(held, tasks)
            if leader and not held.is_carried and (prop := bpy.data.objects.get(held.prop)):
                self._moved.setdefault(held.prop, prop.matrix_basis.copy())
                in_rig = wrist_frame(character, leader.joint) @ np.linalg.inv(held.places[leader.joint])
                prop.matrix_world = character.space @ Matrix(in_rig)
                moved.append(prop)
        return moved

    def put_back(self) -> None:
        for name, basis in self._moved.items():
            if prop := bpy.data.objects.get(name):
                prop.matrix_basis = basis

    def auto_key(self) -> None:
        for name in self._moved if bpy.context.scene.tool_settings.use_keyframe_insert_auto else ():
            if prop := bpy.data.objects.get(name):
                for channel in ("location", channels.rotation_property(prop)):
                    prop.keyframe_insert(channel)
