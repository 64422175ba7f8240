"""What the mouse does on a take: a drag of a free handle, a footprint or the hips' path makes or moves a pin."""

import contextlib
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Context, Event
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d
from mathutils import Matrix, Vector

from ..errors import NrdfError
from ..features.edit.trail import shown_frames, spot_under
from ..features.reach import live
from ..features.reach.handles import follow_body
from ..features.reach.on_screen import under_mouse
from ..scene import backend
from ..scene.selection import active_armature
from ..scene.targets import targets_of
from .dragging import HINT, Dragging, mouse_of

if TYPE_CHECKING:
    from ..features.edit.drag import PinDrag

_WHEEL = {"WHEELUPMOUSE": 1.15, "PAGE_UP": 1.15, "WHEELDOWNMOUSE": 1 / 1.15, "PAGE_DOWN": 1 / 1.15}
_GRAZING = 0.1  # the sine of the flattest view in which the mouse points at the ground
_TURNED = 1e-3  # radians


class NRDF_OT_drag_pin(Dragging):
    bl_idname = "nrdf.drag_pin"
    bl_label = "Drag the Take"
    bl_description = "Drag to pin this joint here. The frames around it follow, and the wheel sets how many"
    bl_options = {"INTERNAL", "BLOCKING"}  # the undo step is that of `end_drag`

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._hit = hit = under_mouse(context, mouse_of(event))
        self._spot = spot = None if hit else spot_under(context, mouse_of(event))
        self._drag: PinDrag | None = None
        self._stack = contextlib.ExitStack()
        if hit:
            return self.begin(context, event, hit.target.matrix_world, hit.on_ring)
        if spot:
            return self.begin(context, event, Matrix.Translation(spot.centre), on_ring=False)
        return {"CANCELLED", "PASS_THROUGH"}

    def _started(self, context: Context) -> "PinDrag":
        backend.load()
        from ..features.edit.drag import PinDrag

        armature = active_armature(context)
        shown = shown_frames(armature)
        assert shown
        self._stack.enter_context(live.paused())
        if self._spot:
            return PinDrag(bpy.context, armature, self._spot.joint, (self._spot.first, self._spot.last), shown)
        assert self._hit
        now = context.scene.frame_current
        return PinDrag(bpy.context, armature, self._hit.target.nrdf.target_joint, (now, now), shown)

    def _on_its_level(self, context: Context, point: Vector) -> Vector | None:
        view = context.region, context.region_data
        eye, sight = region_2d_to_origin_3d(*view, point), region_2d_to_vector_3d(*view, point)
        return eye + sight * (self._world.translation.z - eye.z) / sight.z if abs(sight.z) > _GRAZING else None

    def _shift(self, context: Context) -> Vector:
        """What lies on the ground is dragged along it."""
        if self._spot is None:
            return super()._shift(context)
        start, end = (self._on_its_level(context, point) for point in (self._start, self._point))
        shift = super()._shift(context) if self._axis or start is None or end is None else end - start
        return Vector((shift.x, shift.y, 0))

    def _update(self, context: Context, drag: "PinDrag") -> None:
        with backend.small_algebra():
            drag.update()
        context.view_layer.update()
        armature = drag.pin.nrdf.pin_armature
        follow_body(armature, targets_of(context.scene, armature))
        context.workspace.status_text_set(f"Wheel: falloff {drag.pin.nrdf.pin_falloff:.2f} s    {HINT}")
        context.area.tag_redraw()

    def move(self, context: Context, place: Matrix) -> None:
        drag = self._drag = self._drag or self._started(context)
        turn = place.to_quaternion() @ self._world.to_quaternion().inverted()
        location, rotation, scale = drag.start.decompose()
        moved = Matrix.LocRotScale(location + place.translation - self._world.translation, turn @ rotation, scale)
        drag.pin.matrix_world = drag.on_the_ground(moved, self._spot.centre) if self._spot else moved
        drag.pin.nrdf.pin_rotation |= turn.angle > _TURNED
        self._update(context, drag)

    def release(self, context: Context) -> set[str]:
        if self._drag:
            self._drag.end()
            self._stack.close()
            self._run(bpy.ops.nrdf.end_drag)
        elif self._hit:
            self._run(bpy.ops.nrdf.pin_handle, target=self._hit.target.name)
        return {"FINISHED"}

    def _run(self, operator: Any, **options: str) -> None:
        try:
            operator("INVOKE_DEFAULT", True, **options)
        except RuntimeError as error:  # its report
            self.report({"ERROR"}, str(error).removeprefix("Error: ").strip())

    def cancel(self, context: Context) -> None:
        context.workspace.status_text_set(None)
        if self._drag:
            self._drag.cancel()
        self._stack.close()

    def modal(self, context: Context, event: Event) -> set[str]:
        try:
            if self._drag and event.type in _WHEEL and event.value == "PRESS":
                self._drag.pin.nrdf.pin_falloff *= _WHEEL[event.type]
                self._update(context, self._drag)
            return super().modal(context, event)
        except NrdfError as error:
            self.cancel(context)
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
