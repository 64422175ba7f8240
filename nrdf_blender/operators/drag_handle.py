"""What the mouse does on a handle: a drag moves it, a drag on its ring turns it, and a click pins or frees it."""

from bpy.types import Context, Event, Operator
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_location_3d
from mathutils import Matrix, Quaternion, Vector

from ..errors import NrdfError
from ..features.reach import live
from ..features.reach.on_screen import under_mouse
from ..scene import backend
from ..scene.armature.channels import rotation_property
from ..scene.targets import armature_of, is_keyed
from .handles import toggle_pin

_AXES = {"X": Vector((1, 0, 0)), "Y": Vector((0, 1, 0)), "Z": Vector((0, 0, 1))}
_PRECISE = 0.1  # of the mouse's motion, with Shift
_TRACKBALL = 0.01  # radians for a pixel
_HINT = "X, Y, Z: along an axis    Shift: precise    Ctrl: turn freely    Esc: cancel"


class NRDF_OT_drag_handle(Operator):
    bl_idname = "nrdf.drag_handle"
    bl_label = "Drag Handle"
    bl_description = "Drag to move it, drag its ring to turn it, and click to pin or free it"
    bl_options = {"UNDO", "INTERNAL", "BLOCKING"}

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._start = Vector((event.mouse_region_x, event.mouse_region_y))
        hit = under_mouse(context, self._start)
        if hit is None:
            return {"CANCELLED", "PASS_THROUGH"}
        try:
            backend.load()
        except NrdfError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        live.resume()
        self._target = hit.target
        self._on_ring = hit.on_ring
        self._world = hit.target.matrix_world.copy()
        self._basis = hit.target.matrix_basis.copy()
        self._mouse = self._start.copy()  # where it really is
        self._point = self._start.copy()  # where it counts as being
        self._axis: Vector | None = None
        self._has_moved = False
        context.workspace.status_text_set(_HINT)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _shift(self, context: Context) -> Vector:
        view = context.region, context.region_data
        origin = self._world.translation
        start, end = (region_2d_to_location_3d(*view, point, origin) for point in (self._start, self._point))
        if self._axis is None:
            return end - start
        towards_eye = context.region_data.view_rotation @ _AXES["Z"]
        seen = self._axis - self._axis.project(towards_eye)
        return self._axis * (end - start).dot(seen) / max(seen.length_squared, _PRECISE**2)

    def _turn(self, context: Context, is_trackball: bool) -> Quaternion:
        view_rotation = context.region_data.view_rotation
        if is_trackball:
            across, up = _TRACKBALL * (self._point - self._start)
            return Quaternion(view_rotation @ Vector((-up, across, 0)))
        centre = location_3d_to_region_2d(
            context.region, context.region_data, self._world.translation, default=self._start
        )
        angle = (self._point - centre).angle_signed(self._start - centre, 0)
        towards_eye = view_rotation @ _AXES["Z"]
        if self._axis is None:
            return Quaternion(towards_eye, angle)
        return Quaternion(self._axis, angle if self._axis.dot(towards_eye) >= 0 else -angle)

    def _place(self, context: Context, event: Event) -> None:
        location, rotation, scale = self._world.decompose()
        if self._on_ring or event.ctrl:
            rotation = self._turn(context, is_trackball=event.ctrl) @ rotation
        else:
            location += self._shift(context)
        self._target.matrix_world = Matrix.LocRotScale(location, rotation, scale)

    def _finish(self, context: Context) -> set[str]:
        context.workspace.status_text_set(None)
        context.area.tag_redraw()
        target = self._target
        if not self._has_moved:
            try:
                toggle_pin(target)
            except NrdfError as error:
                self.report({"INFO"}, str(error))
                return {"CANCELLED"}
            return {"FINISHED"}
        if is_keyed(target) and context.scene.tool_settings.use_keyframe_insert_auto:
            for name in ("location", rotation_property(target)):
                target.keyframe_insert(name)
        live.let_go(armature_of(target))
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        context.workspace.status_text_set(None)
        self._target.matrix_basis = self._basis
        context.view_layer.update()

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return self._finish(context)
        if event.type in _AXES and event.value == "PRESS":
            self._axis = None if self._axis == _AXES[event.type] else _AXES[event.type]
        elif event.type == "MOUSEMOVE":
            mouse = Vector((event.mouse_region_x, event.mouse_region_y))
            self._point += (mouse - self._mouse) * (_PRECISE if event.shift else 1)
            self._mouse = mouse
            self._has_moved |= (mouse - self._start).length > context.preferences.inputs.drag_threshold_mouse
        else:
            return {"RUNNING_MODAL"}
        if self._has_moved:
            self._place(context, event)
        return {"RUNNING_MODAL"}
