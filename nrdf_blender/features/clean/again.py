"""Cleans the original action once more, with the animator's contacts, in place of the last result."""

from dataclasses import dataclass

import bpy
from bpy.types import Action, Context, Key, Object

from ...errors import NrdfError
from ...scene.animation import layers
from ...scene.animation.assigning import assign, playing
from ...scene.animation.contact_list import read_contacts
from ...scene.armature.correctives import corrective_keys
from ...work import Work
from . import record
from .clean import Cleaned, apply, clean_action
from .renames import follow_renames, renamed_bones


@dataclass(frozen=True)
class CleanedAgain:
    cleaned: Cleaned
    kept: str  # the name of the last result, if it had changes of the animator's and so was kept
    missed: str  # a warning, if the rig does not follow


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


def _clean_original(context: Context, armature: Object, timing: layers.TakeTiming) -> Work[tuple[Cleaned, str]]:
    previous = record.readable_action(armature)
    recipe = record.read_recipe(previous)
    contacts = read_contacts(previous)
    original = previous.nrdf.original
    if original is None or original == previous:
        raise NrdfError(f'The action that "{previous.name}" was cleaned from is gone')
    renames = renamed_bones(armature, original, previous)
    original, recipe = follow_renames(original, renames), recipe.renamed(renames)
    with playing(context, armature, original, recipe.unkeyed):
        cleaned = yield from clean_action(context, armature, recipe.options, contacts)

    assign(armature, original, recipe.unkeyed)
    return cleaned, apply(cleaned, timing)


def clean_again(context: Context, armature: Object) -> Work[CleanedAgain]:
    """Changes the file only after its last yield."""
    previous = record.readable_action(armature)
    old_correctives = _corrective_actions(context, armature)
    with layers.alone(armature, layers.take_strip(armature)) as timing:
        cleaned, missed = yield from _clean_original(context, armature, timing)
        result = armature.animation_data.action
    if record.checksum(previous) != previous.nrdf.checksum:
        previous.use_fake_user = True
        return CleanedAgain(cleaned, previous.name, missed)

    result.use_fake_user = previous.use_fake_user
    _supersede(previous, result)
    for key, old in old_correctives.items():  # each new one is a copy, with the animator's own curves
        _supersede(old, key.animation_data.action)
    return CleanedAgain(cleaned, "", missed)
