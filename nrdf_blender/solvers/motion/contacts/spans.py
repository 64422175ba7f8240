"""Contacts as a list that the animator can read and overrule."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import label

from ....body.human import HUMAN
from ....geometry.matrices import Mask
from ....priors.contacts import CONTACT_JOINTS
from ...curves.runs import runs
from ...take.contacts import Contacts
from ...take.motion import Motion
from .kinds import ContactSpan

_SHORTEST = 0.06  # seconds


def spans_of(motion: Motion, contacts: Contacts, kept_sliding: Mask) -> list[ContactSpan]:
    """Those that slide by intent are listed, and switched off."""
    spans = []
    for name, joint in CONTACT_JOINTS.items():
        for first, last in runs(contacts.of(joint) > 0.5):
            if motion.times[last + 1] - motion.times[first] >= _SHORTEST:
                spans.append(ContactSpan(name, first, last + 1, bool(kept_sliding[first : last + 1].mean() < 0.5)))
    return spans


def covered(contacts: Contacts, spans: Iterable[ContactSpan]) -> Mask:
    """In the shape of `contacts.planted`."""
    mask = np.zeros(contacts.planted.shape, bool)
    for span in spans:
        mask[span.first : span.last, np.equal(contacts.joints, CONTACT_JOINTS[span.name])] = True
    return mask


def with_edits(motion: Motion, found: Contacts, listed: Sequence[ContactSpan], is_whole: bool = False) -> Contacts:
    """An edited contact is certain, or certainly none, and takes the place of one that was found there.

    If the list `is_whole`, whatever it lacks was removed by the animator.
    """
    if motion.tree != HUMAN:
        return found
    edited = covered(found, (span for span in listed if span.edited))
    insisted = covered(found, (span for span in listed if span.edited and span.use))
    stretches, _ = label(found.planted > 0.5, structure=np.outer(np.ones(3), (0, 1, 0)))  # each joint's, in time
    replaced = (stretches > 0) & (is_whole | np.isin(stretches, stretches[edited]))
    refused = edited | (replaced & ~covered(found, listed))
    return replace(found, planted=np.where(insisted, 1, np.where(refused, 0, found.planted)))
