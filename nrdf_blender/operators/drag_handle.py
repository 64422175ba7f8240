"""What the mouse does on a handle: a drag moves it, a drag on its ring turns it, and a click pins or frees it."""

from bpy.types import Context, Event
from mathutils import Matrix

from ..errors import NrdfError
from ..features.reach import live
from ..features.reach.on_screen import under_mouse
from ..scene import backend
from ..scene.armature.channels import rotation_property
from ..scene.targets import armature_of, is_keyed
from .dragging import Dragging, mouse_of
from .handles import toggle_pin


class NRDF_OT_drag_handle(Dragging):
    bl_idname = "nrdf.drag_handle"
    bl_label = "Drag Handle"
    bl_description = "Drag to move it, drag its ring to turn it, and click to pin or free it"
    bl_options = {"UNDO", "INTERNAL", "BLOCKING"}

    def invoke(self, context: Context, event: Event) -> set[str]:
        hit = under_mouse(context, mouse_of(event))
        if hit is None:
            return {"CANCELLED", "PASS_THROUGH"}
        try:
            backend.load()
        except NrdfError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        live.resume()
        self._target = hit.target
        self._basis = hit.target.matrix_basis.copy()
        return self.begin(context, event, hit.target.matrix_world, hit.on_ring)

    def move(self, context: Context, place: Matrix) -> None:
        self._target.matrix_world = place

    def release(self, context: Context) -> set[str]:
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
