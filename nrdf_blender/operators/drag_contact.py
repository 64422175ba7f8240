"""Drags an end of a contact's band on the timeline."""

from bpy.types import Context, Event, Operator

from ..features.clean.bands import contact_end_at
from ..scene.animation import layers
from ..scene.selection import active_armature
from ..scene.windows import redraw_editors


class NRDF_OT_drag_contact(Operator):
    bl_idname = "nrdf.drag_contact"
    bl_label = "Drag Contact"
    bl_description = "Move the frame on which a contact lands or lifts"
    bl_options = {"UNDO", "INTERNAL", "BLOCKING"}

    def invoke(self, context: Context, event: Event) -> set[str]:
        found = contact_end_at(context, event.mouse_region_x, event.mouse_region_y)
        if found is None or found[0].id_data.library:
            return {"PASS_THROUGH"}
        self._contact, self._end = found
        contact = self._contact
        self._before = contact.first, contact.last, contact.edited, contact.id_data.nrdf.edited
        context.window.cursor_modal_set("MOVE_X")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _move(self, context: Context, event: Event) -> None:
        contact = self._contact
        shown = context.region.view2d.region_to_view(event.mouse_region_x, 0)[0]
        frame = round(layers.timing_of(layers.take_strip(active_armature(context))).to_take(shown))
        frame = min(frame, contact.last) if self._end == "first" else max(frame, contact.first)
        if frame != getattr(contact, self._end):
            setattr(contact, self._end, frame)

    def cancel(self, context: Context) -> None:
        contact = self._contact
        contact.first, contact.last, contact.edited, contact.id_data.nrdf.edited = self._before
        context.window.cursor_modal_restore()

    def modal(self, context: Context, event: Event) -> set[str]:
        redraw_editors()
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            context.window.cursor_modal_restore()
            return {"FINISHED"}
        if event.type == "MOUSEMOVE":
            self._move(context, event)
        return {"RUNNING_MODAL"}
