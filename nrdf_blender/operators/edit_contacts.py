"""Adds a contact to a cleaned action, or removes one."""

from bpy.props import EnumProperty, IntProperty
from bpy.types import Context

from ..features.clean.contacts import add_contact, remove_contact
from ..scene.animation import layers
from ..scene.selection import active_armature
from ..solvers.motion.contacts.kinds import CONTACTS
from .base import OnArmature

_NEW_CONTACT = 0.25  # seconds


class NRDF_OT_add_contact(OnArmature):
    bl_idname = "nrdf.add_contact"
    bl_label = "Add Contact"
    bl_description = "Add a contact at the present frame, which Clean Again will hold"

    kind: EnumProperty(name="Contact", items=[(kind, label, "") for kind, label in CONTACTS.items()])  # type: ignore[valid-type]
    frame_start: IntProperty(name="Start", description="Unset, the present frame", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", description="Unset, a quarter of a second later", options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        scene = context.scene
        first = self.frame_start if self.properties.is_property_set("frame_start") else scene.frame_current
        frames = max(1, round(_NEW_CONTACT * scene.render.fps / scene.render.fps_base))
        last = self.frame_end if self.properties.is_property_set("frame_end") else first + frames
        armature = active_armature(context)
        timing = layers.timing_of(layers.take_strip(armature))
        add_contact(armature, self.kind, timing.to_take(first), timing.to_take(last))
        self.frame_start, self.frame_end = first, last  # for the redo panel


class NRDF_OT_remove_contact(OnArmature):
    bl_idname = "nrdf.remove_contact"
    bl_label = "Remove Contact"
    bl_description = "Remove the active contact, so that Clean Again does not hold it"

    index: IntProperty(name="Index", description="Unset, the active one", options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        index = self.index if self.properties.is_property_set("index") else None
        remove_contact(active_armature(context), index)
