"""Contacts as a list that the animator can read and overrule."""

import dataclasses

import numpy as np

from ....geometry.matrices import Mask
from ....priors.contacts import CONTACT_JOINTS
from ...curves.runs import runs
from ...take.motion import Motion
from ..clean.findings import ContactSpan
from .finding import Contacts
from .reading import PoseReading

_SHORTEST = 0.06  # seconds
_NAMES = list(CONTACT_JOINTS)


def spans_of(motion: Motion, contacts: Contacts, kept_sliding: Mask) -> list[ContactSpan]:
    """Those that slide by intent are listed, and switched off."""
    spans = []
    for name, joint in CONTACT_JOINTS.items():
        for first, last in runs(contacts.of(joint) > 0.5):
            if motion.times[last + 1] - motion.times[first] >= _SHORTEST:
                spans.append(ContactSpan(name, first, last + 1, bool(kept_sliding[first : last + 1].mean() < 0.5)))
    return spans


def _covered(spans: list[ContactSpan], steps: int) -> Mask:
    """(steps, contacts)."""
    covered = np.zeros((steps, len(_NAMES)), bool)
    for span in spans:
        covered[span.first : span.last, _NAMES.index(span.name)] = True
    return covered


def overruled(motion: Motion, reading: PoseReading, spans: list[ContactSpan]) -> tuple[PoseReading, Mask]:
    """The reading with the animator's contacts, and which of them the animator insists on, (steps, contacts)."""
    steps = len(motion) - 1
    found = _covered(spans_of(motion, reading.contacts, np.zeros(steps, bool)), steps)
    listed = _covered([span for span in spans if span.use], steps)
    insisted = _covered([span for span in spans if span.use and span.edited], steps)
    refused = _covered([span for span in spans if not span.use and span.edited], steps) & ~insisted
    unlisted = found & ~_covered(spans, steps)
    planted = np.where(refused | unlisted, 0, reading.contacts.planted)
    planted = np.where(insisted, 1, np.where(listed & ~found, np.maximum(planted, 0.5), planted))

    # Where the animator has decided, the network's own idea of the root's velocity gives way.
    velocities = np.diff(motion.points[:, reading.contacts.joints], axis=0) / np.diff(motion.times)[:, None, None]
    slip = (insisted[..., None] * velocities).sum(1) / np.maximum(insisted.sum(1), 1)[:, None]
    is_let_go = (refused | unlisted).any(1) & (planted.max(1) < 0.5)
    correction = np.where(insisted.any(1)[:, None], -slip, reading.correction * ~is_let_go[:, None])
    airborne = reading.airborne * ~insisted.any(1)
    contacts = Contacts(reading.contacts.joints, planted)
    return dataclasses.replace(reading, contacts=contacts, correction=correction, airborne=airborne), insisted
