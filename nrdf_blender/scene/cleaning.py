"""`Action.nrdf`: what a cleaned or edited action stores in the .blend. See each tool's `record`."""

import bpy
from bpy.props import BoolProperty, CollectionProperty, FloatProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Action, Context, PropertyGroup

from .animation import layers

LAST_FRAME = 1_048_574  # Blender's own limit, either way
_FRAME = {"min": -LAST_FRAME, "max": LAST_FRAME, "precision": 0, "step": 100, "options": set()}


def _mark_edited(contact: "NRDF_Contact", context: Context) -> None:
    contact.edited = True
    contact.id_data.nrdf.edited = True


def _move_first(contact: "NRDF_Contact", context: Context) -> None:
    if contact.last < contact.first:
        contact.last = contact.first
    _mark_edited(contact, context)


def _move_last(contact: "NRDF_Contact", context: Context) -> None:
    if contact.first > contact.last:
        contact.first = contact.last
    _mark_edited(contact, context)


class NRDF_Contact(PropertyGroup):
    kind: StringProperty(update=_mark_edited)  # type: ignore[valid-type]
    first: FloatProperty(name="Start", description="The frame on which it lands", update=_move_first, **_FRAME)  # type: ignore[valid-type]
    last: FloatProperty(name="End", description="The last frame before it lifts", update=_move_last, **_FRAME)  # type: ignore[valid-type]
    use: BoolProperty(  # type: ignore[valid-type]
        name="Use", description="Clean Again holds this contact", default=True, update=_mark_edited, options=set()
    )
    edited: BoolProperty(name="Edited", description="It is held however far it slides", options=set())  # type: ignore[valid-type]


def _go_to_contact(cleaning: "NRDF_Cleaning", context: Context) -> None:
    if 0 <= cleaning.active_contact < len(cleaning.contacts):
        first = cleaning.contacts[cleaning.active_contact].first
        if context.object and layers.take_action(context.object) == cleaning.id_data:
            first = layers.timing_of(layers.take_strip(context.object)).to_scene(first)
        if abs(first) <= LAST_FRAME:
            context.scene.frame_set(round(first))


class NRDF_Edit(PropertyGroup):
    version: IntProperty(description="Of this format. 0 in an action that Edit Take did not make")  # type: ignore[valid-type]
    original: PointerProperty(type=Action, name="Original")  # type: ignore[valid-type]
    unkeyed: StringProperty(description="The channels that the original has no curve for, as JSON")  # type: ignore[valid-type]
    checksum: StringProperty(description="Of the action as it was made")  # type: ignore[valid-type]
    is_layer: BoolProperty(description="It holds only the changes")  # type: ignore[valid-type]


class NRDF_Cleaning(PropertyGroup):
    version: IntProperty(description="Of this format. 0 in an action that was not cleaned", options={"HIDDEN"})  # type: ignore[valid-type]
    original: PointerProperty(type=Action, name="Original")  # type: ignore[valid-type]
    recipe: StringProperty(description="How it was made from the original, as JSON", options={"HIDDEN"})  # type: ignore[valid-type]
    checksum: StringProperty(description="Of the action as it was made", options={"HIDDEN"})  # type: ignore[valid-type]
    edit: PointerProperty(type=NRDF_Edit)  # type: ignore[valid-type]
    contacts: CollectionProperty(type=NRDF_Contact)  # type: ignore[valid-type]
    edited: BoolProperty(description="The contacts have changed since the cleaning", options={"HIDDEN"})  # type: ignore[valid-type]
    active_contact: IntProperty(  # type: ignore[valid-type]
        name="Contact", description="Click to go to this frame", default=-1, update=_go_to_contact, options=set()
    )


def register() -> None:
    bpy.utils.register_class(NRDF_Contact)
    bpy.utils.register_class(NRDF_Edit)
    bpy.utils.register_class(NRDF_Cleaning)
    Action.nrdf = PointerProperty(type=NRDF_Cleaning)


def unregister() -> None:
    del Action.nrdf
    bpy.utils.unregister_class(NRDF_Cleaning)
    bpy.utils.unregister_class(NRDF_Edit)
    bpy.utils.unregister_class(NRDF_Contact)
