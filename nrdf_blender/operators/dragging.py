"""What the mouse and the keys do in a drag in the 3D view."""

from bpy.types import Context, Event, Operator
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_location_3d
from mathutils import Matrix, Quaternion, Vector

_AXES = {"X": Vector((1, 0, 0)), "Y": Vector((0, 1, 0)), "Z": Vector((0, 0, 1))}
_PRECISE = 0.1  # of the mouse's motion, with Shift
_TRACKBALL = 0.01  # radians for a pixel
HINT = "X, Y, Z: along an axis    Shift: precise    Ctrl: turn freely    Esc: cancel"


def mouse_of(event: Event) -> Vector:
    return Vector((event.mouse_region_x, event.mouse_region_y))


class Dragging(Operator):
    """Subclasses say what `move`, `release` and `cancel` do."""

    def begin(self, context: Context, event: Event, world: Matrix, on_ring: bool) -> set[str]:
        self._world = world.copy()
        self._on_ring = on_ring
        self._start = mouse_of(event)
        self._mouse = self._start.copy()  # where it really is
        self._point = self._start.copy()  # where it counts as being
        self._axis: Vector | None = None
        self._has_moved = False
        context.workspace.status_text_set(HINT)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def move(self, context: Context, place: Matrix) -> None:
        raise NotImplementedError

    def release(self, context: Context) -> set[str]:
        raise NotImplementedError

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

    def _place(self, context: Context, event: Event) -> Matrix:
        location, rotation, scale = self._world.decompose()
        if self._on_ring or event.ctrl:
            rotation = self._turn(context, is_trackball=event.ctrl) @ rotation
        else:
            location += self._shift(context)
        return Matrix.LocRotScale(location, rotation, scale)

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            context.workspace.status_text_set(None)
            context.area.tag_redraw()
            return self.release(context)
        if event.type in _AXES and event.value == "PRESS":
            self._axis = None if self._axis == _AXES[event.type] else _AXES[event.type]
        elif event.type == "MOUSEMOVE":
            mouse = mouse_of(event)
            self._point += (mouse - self._mouse) * (_PRECISE if event.shift else 1)
            self._mouse = mouse
            self._has_moved |= (mouse - self._start).length > context.preferences.inputs.drag_threshold_mouse
        else:
            return {"RUNNING_MODAL"}
        if self._has_moved:
            self.move(context, self._place(context, event))
        return {"RUNNING_MODAL"}
