"""What a cleaned action stores: its original, how it was made from that, and its contacts."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

from bpy.types import Action, Object

from ...batch.labels import ROOT_MODES, STAGES
from ...errors import NrdfError
from ...scene.animation.assigning import Unkeyed, parse_unkeyed
from ...scene.animation.checksum import checksum
from ...scene.animation.contact_list import VERSION, Contact
from ...scene.animation.layers import take_action
from ...solvers.motion.clean.findings import Strengths
from .comparison import shown
from .options import Options


@dataclass(frozen=True)
class Recipe:
    options: Options
    unkeyed: Unkeyed

    def renamed(self, renames: dict[str, str]) -> "Recipe":
        selected = self.options.selected and tuple(renames.get(name, name) for name in self.options.selected)
        unkeyed = [(renames.get(bone, bone), name, values) for bone, name, values in self.unkeyed]
        return Recipe(dataclasses.replace(self.options, selected=selected), unkeyed)


def cleaned_action(armature: Object) -> Action | None:
    """The assigned one, or the one that Compare would switch back to."""
    action = take_action(armature)
    if shown(armature) == "BEFORE":
        action = armature.nrdf.action_after
    has_record = action and action.is_property_set("nrdf") and action.nrdf.version != 0
    return action if has_record else None


def readable_action(armature: Object) -> Action:
    """`cleaned_action`, or `NrdfError` if there is none that this version can read."""
    action = cleaned_action(armature)
    if action is None:
        raise NrdfError(f'"{armature.name}" shows no cleaned action with contacts. Use Clean Mocap first')
    if action.nrdf.version > VERSION:
        raise NrdfError(f'The contacts of "{action.name}" are from a newer version of NRDF. Update the add-on')
    return action


def append_contact(action: Action, contact: Contact) -> None:
    row = action.nrdf.contacts.add()
    row.kind = contact.kind
    row.first = contact.first
    row.last = contact.last
    row.use = contact.use
    row.edited = contact.edited  # last, since each of the others sets it


def write(armature: Object, original: Action, recipe: Recipe, contacts: list[Contact]) -> None:
    """Into the assigned action, in place of any record that was copied with the original."""
    action = armature.animation_data.action
    action.property_unset("nrdf")
    for contact in contacts:
        append_contact(action, contact)
    stored = action.nrdf
    stored.version = VERSION
    stored.original = original
    stored.recipe = json.dumps(dataclasses.asdict(recipe))
    stored.edited = False
    stored.checksum = checksum(action)


def adopt(armature: Object, contacts: list[Contact]) -> None:
    """Lists the contacts of an action that another tool made. Clean Again holds them on a copy of it."""
    action = armature.animation_data.action
    action.property_unset("nrdf")
    original = action.copy()
    original.name, original.use_fake_user = f"{action.name} Original", False
    only_feet = Strengths(glitches=0, joints=0, jitter=0, root="KEEP")
    write(armature, original, Recipe(Options(only_feet), []), contacts)


def _parse_options(stored: dict[str, Any]) -> Options:
    strengths = Strengths(**stored["strengths"])
    are_in_range = all(0 <= getattr(strengths, name) <= most for name, (_, _, most) in STAGES.items())
    if not are_in_range or strengths.root not in ROOT_MODES:
        raise ValueError("strengths")
    start, end = (
        None if stored[name] is None else int(float(stored[name])) for name in ("frame_start", "frame_end")
    )
    selected = None if stored["selected"] is None else tuple(map(str, stored["selected"]))
    return Options(strengths, start, end, bool(stored["fingers"]), selected)


def read_recipe(action: Action) -> Recipe:
    try:
        stored = json.loads(action.nrdf.recipe)
        return Recipe(_parse_options(stored["options"]), parse_unkeyed(stored["unkeyed"]))
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise NrdfError(
            f'The options stored with "{action.name}" are damaged. Use Clean Mocap on the original action'
        ) from None
