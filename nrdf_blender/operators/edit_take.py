"""Add Pin, Edit Take and Join Takes."""

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..errors import NrdfError
from ..features.reach import live
from ..scene import backend
from ..scene.armature.bones import activate
from ..scene.pins import pins_of
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, frame_range, report_outcome
from .lengthy import Lengthy


class NRDF_OT_add_pin(OnArmature):
    bl_idname = "nrdf.add_pin"
    bl_label = "Add Pin"
    bl_description = "Add an empty that holds this joint over some frames of the take. Move it, then use Edit Take"

    bone: StringProperty(  # type: ignore[valid-type]
        name="Bone",
        description="A bone of the body, its joint, or @look_at. Empty takes the active bone",
        options={"SKIP_SAVE"},
    )
    frame_start: IntProperty(name="Start", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    rotation: BoolProperty(  # type: ignore[valid-type]
        name="Rotation", description="The bone also takes the pin's orientation", options={"SKIP_SAVE"}
    )

    def run(self, context: Context) -> None:
        backend.load()
        from ..features.edit.add_pin import add_pin
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        start = self.frame_start if self.properties.is_property_set("frame_start") else context.scene.frame_current
        first, last = frame_range(self, context, (start, start))
        name = self.bone or getattr(character.armature.data.bones.active, "name", "")
        with live.paused():
            pin = add_pin(character, name, first, last)
            pin.nrdf.pin_rotation = self.rotation
            if pin.visible_get():
                activate(context, pin)


class NRDF_OT_remove_pin(OnArmature):
    bl_idname = "nrdf.remove_pin"
    bl_label = "Remove Pin"
    bl_description = "Delete this pin. Edit Take then leaves it out"
    bl_options = {"UNDO", "INTERNAL"}

    pin: StringProperty(options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        armature = active_armature(context)
        for pin in pins_of(context.scene, armature):
            if pin.name == self.pin and not pin.library:
                if context.view_layer.objects.active == pin:
                    activate(context, armature)
                bpy.data.objects.remove(pin)
                return
        raise NrdfError(f'"{armature.name}" has no pin of its own named "{self.pin}"')


class _EditTake(Lengthy):
    as_layer: BoolProperty(  # type: ignore[valid-type]
        name="Additive Layer",
        description="Put only the changes on an NLA track above the take",
        options={"SKIP_SAVE"},
    )

    physics: BoolProperty(name="Physics", description="Give what has changed its weight, as Apply Physics does")  # type: ignore[valid-type]

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.edit.edit import edit_take
        from ..features.edit.record import layer_track

        armature = active_armature(context)
        if not self.properties.is_property_set("as_layer"):
            self.as_layer = layer_track(armature) is not None
        with live.paused():
            outcome, warnings = yield from edit_take(context, armature, self.as_layer, self.physics)
        report_outcome(self, outcome, warnings)


class NRDF_OT_edit_take(_EditTake, OnArmature):
    bl_idname = "nrdf.edit_take"
    bl_label = "Edit Take"
    bl_description = "Make the original take meet its pins, follow its path and stand on the set, in a new action"


class NRDF_OT_end_drag(_EditTake, OnArmature):
    bl_idname = "nrdf.end_drag"
    bl_label = "Drag the Take"
    bl_description = "Edit the take for a pin that has been dragged"
    bl_options = {"UNDO", "INTERNAL"}  # a redo panel would undo the drag too


class NRDF_OT_join_takes(Lengthy, OnArmature):
    bl_idname = "nrdf.join_takes"
    bl_label = "Join Takes"
    bl_description = "Go on from this take with another, from where their poses are most alike, in a new action"

    action: StringProperty(  # type: ignore[valid-type]
        name="Then", description="The action that follows", options={"SKIP_SAVE"},
        search=lambda self, context, text: bpy.data.actions.keys(),
    )  # fmt: skip

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.start(context) if self.action else context.window_manager.invoke_props_dialog(self)

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.edit.join import join_takes

        action = bpy.data.actions.get(self.action)
        if action is None:
            raise NrdfError(
                f'There is no action named "{self.action}"' if self.action else "Pick the action that follows"
            )
        with live.paused():
            outcome, warnings = yield from join_takes(context, active_armature(context), action)
        report_outcome(self, outcome, warnings)
