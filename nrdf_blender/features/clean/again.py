"""Cleans the original action once more, with the animator's contacts, in place of the last result."""

from dataclasses import dataclass

import bpy
from bpy.types import Action, Context, Key, Object

from ...errors import NrdfError
from ...scene.armature.correctives import corrective_keys
from ...work import Work
from . import comparison, record
from .clean import Cleaned, apply, clean_action


@dataclass(frozen=True)
class CleanedAgain:
    cleaned: Cleaned
    kept: str  # the name of the last result, if it had changes of the animator's and so was kept


def _corrective_actions(context: Context, armature: Object) -> dict[Key, Action]:
    owners = (mesh.data.shape_keys for mesh in corrective_keys(context, armature))
    return {key: key.animation_data.action for key in owners if key.animation_data and key.animation_data.action}


def _supersede(old: Action, new: Action) -> None:
    """The old action goes, and hands on its name, unless something still uses it."""
    own_users = 1 if old.use_fake_user else 0
    if old.library or old.users > own_users:
        return
    name = old.name
    bpy.data.actions.remove(old)
    new.name = name


def clean_again(context: Context, armature: Object) -> Work[CleanedAgain]:
    """Changes the file only after its last yield."""
    previous = record.readable_action(armature)
    recipe = record.read_recipe(previous)
    contacts = record.read_contacts(previous)
    original = previous.nrdf.original
    if original is None or original == previous:
        raise NrdfError(f'The action that "{previous.name}" was cleaned from is gone')
    with comparison.playing(context, armature, original, recipe.unkeyed):
        cleaned = yield from clean_action(context, armature, recipe.options, contacts)

    old_correctives = _corrective_actions(context, armature)
    comparison.assign(armature, original, recipe.unkeyed)
    apply(cleaned)
    if record.checksum(previous) != previous.nrdf.checksum:
        previous.use_fake_user = True
        return CleanedAgain(cleaned, previous.name)

    result = armature.animation_data.action
    result.use_fake_user = previous.use_fake_user
    _supersede(previous, result)
    for key, old in old_correctives.items():  # each new one is a copy, with the animator's own curves
        _supersede(old, key.animation_data.action)
    return CleanedAgain(cleaned, "")
