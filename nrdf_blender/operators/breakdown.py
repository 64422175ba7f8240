"""The breakdown slider."""

import bpy
from bpy.props import FloatProperty
from bpy.types import Context, Event

from ..errors import NrdfError
from ..features.reach import live
from ..scene import backend
from ..scene.armature import channels
from ..scene.selection import active_armature
from ..work import finish
from .base import Fingers, OnArmature, report_posed

_PIXELS = 500  # of mouse travel, from one key to the next
_CANCEL_KEYS = ("ESC", "RIGHTMOUSE")
_CONFIRM_KEYS = ("LEFTMOUSE", "RET", "NUMPAD_ENTER", "SPACE")


class NRDF_OT_breakdown(OnArmature, Fingers):
    bl_idname = "nrdf.breakdown"
    bl_label = "Breakdown"
    bl_description = "Slide the pose along the human path from the key before this frame to the key after it"
    bl_options = {"REGISTER", "UNDO", "BLOCKING", "GRAB_CURSOR_X"}

    factor: FloatProperty(name="Factor", default=0.5, min=0, max=1, subtype="FACTOR")  # type: ignore[valid-type]

    def _prepare(self) -> None:
        backend.load()
        from ..features.interpolate.breakdown import path_around
        from ..scene.character.character import Character

        self._character = Character(bpy.context, active_armature(bpy.context))
        with live.paused():
            self._path = finish(path_around(self._character, self.fingers))

    def _confirm(self) -> None:
        from ..features.interpolate.breakdown import take_pose

        changed = take_pose(self._character, self._path, self.factor)
        report_posed(self, self._character.armature, changed, f"Breakdown at {self.factor:.0%}")

    def run(self, context: Context) -> None:
        self._prepare()
        self._confirm()

    def invoke(self, context: Context, event: Event) -> set[str]:
        try:
            self._prepare()
        except NrdfError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self._before = channels.snapshot(self._character.armature)
        self._origin = event.mouse_x - _PIXELS / 2
        context.window_manager.modal_handler_add(self)
        return self._slide(context, event)

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.value == "PRESS" and event.type in (*_CANCEL_KEYS, *_CONFIRM_KEYS):
            context.workspace.status_text_set(None)
            if event.type in _CANCEL_KEYS:
                channels.restore(self._character.armature, self._before)
                return {"CANCELLED"}
            self._confirm()
            return {"FINISHED"}
        return self._slide(context, event)

    def _slide(self, context: Context, event: Event) -> set[str]:
        from ..features.interpolate.breakdown import preview_pose

        self.factor = (event.mouse_x - self._origin) / _PIXELS
        preview_pose(self._character, self._path, self.factor)
        context.workspace.status_text_set(f"Breakdown: {self.factor:.0%}. Click confirms, Esc cancels")
        return {"RUNNING_MODAL"}
