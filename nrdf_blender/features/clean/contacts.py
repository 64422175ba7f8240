"""The animator adds and removes a cleaned action's contacts. Their own properties trim and switch them."""

from bpy.types import Action, Object

from ...errors import NrdfError
from ...scene.animation.contact_list import Contact
from . import record


def _editable_action(armature: Object) -> Action:
    action = record.readable_action(armature)
    if action.library or action.override_library:
        raise NrdfError(f'The action "{action.name}" is linked. Make it local first')
    return action


def add_contact(armature: Object, kind: str, first: float, last: float) -> None:
    """It goes to its place in time, and becomes the active one."""
    action = _editable_action(armature)
    if last <= first:
        raise NrdfError(f"A contact from frame {first:g} must end after it, not on frame {last:g}")
    start, end = action.curve_frame_range
    if last <= start or first >= end:
        raise NrdfError(f"Frames {first:g} to {last:g} are outside the take, which is from {start:g} to {end:g}")
    rows = action.nrdf.contacts
    place = len([row for row in rows if row.first <= first])
    record.append_contact(action, Contact(kind, first, last, edited=True))
    rows.move(len(rows) - 1, place)
    action.nrdf.active_contact = place


def remove_contact(armature: Object, index: int | None) -> None:
    """None is the active one."""
    stored = _editable_action(armature).nrdf
    if index is None:
        index = stored.active_contact
    if not 0 <= index < len(stored.contacts):
        raise NrdfError(f"No such contact among the {len(stored.contacts)} that there are. Click one in the list")
    stored.contacts.remove(index)
    stored.edited = True
