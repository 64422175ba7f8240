"""The contacts that a cleaned action lists, and that the animator may have edited."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Action, Object

from ...errors import NrdfError
from ...geometry.matrices import Array
from ...solvers.motion.contacts.kinds import CONTACTS, ContactSpan
from ..cleaning import LAST_FRAME
from .layers import take_action, take_strip, timing_of

VERSION = 1  # of `Action.nrdf`


@dataclass(frozen=True)
class Contact:
    kind: str  # one of CONTACTS
    first: float  # frames
    last: float
    use: bool = True
    edited: bool = False


def read_contacts(action: Action) -> list[Contact]:
    contacts = []
    for number, row in enumerate(action.nrdf.contacts, 1):
        if row.kind not in CONTACTS or not -LAST_FRAME <= row.first <= row.last <= LAST_FRAME:
            raise NrdfError(f'Contact {number} of "{action.name}" is damaged. Remove it, and add it again')
        contacts.append(Contact(row.kind, row.first, row.last, row.use, row.edited))
    return contacts


def contacts_to_spans(contacts: list[Contact], frames: Array) -> list[ContactSpan]:
    """Each end goes to the nearest sample. A contact that lies outside the take is left out."""
    spans = []
    for contact in contacts:
        if contact.last >= frames[0] and contact.first <= frames[-1]:
            ends = np.interp([contact.first, contact.last], frames, np.arange(len(frames)))
            first, last = ends.round().astype(int).tolist()
            spans.append(ContactSpan(contact.kind, first, last, contact.use, contact.edited))
    return spans


def spans_to_contacts(spans: list[ContactSpan], frames: Array) -> list[Contact]:
    return [Contact(span.name, frames[span.first], frames[span.last], span.use, span.edited) for span in spans]


def listed_contacts(armature: Object, frames: Array) -> list[ContactSpan]:
    """Those of the take that it plays, on these frames of the scene."""
    action = take_action(armature)
    if not action or not action.is_property_set("nrdf") or action.nrdf.version > VERSION:
        return []
    timing = timing_of(take_strip(armature))
    contacts = []
    for contact in read_contacts(action):
        first, last = sorted(map(timing.to_scene, (contact.first, contact.last)))
        contacts.append(replace(contact, first=first, last=last))
    return contacts_to_spans(contacts, frames)
