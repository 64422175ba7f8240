"""Cleans the original action once more, with the animator's contacts, in place of the last result."""

from dataclasses import dataclass

from bpy.types import Context, Object

from ...errors import NrdfError
from ...scene.animation import layers
from ...scene.animation.assigning import assign, playing, supersede
from ...scene.animation.checksum import checksum
from ...scene.animation.contact_list import read_contacts
from ...scene.armature.correctives import corrective_actions
from ...work import Work
from . import record
from .clean import Cleaned, apply, clean_action
from .renames import follow_renames, renamed_bones


@dataclass(frozen=True)
class CleanedAgain:
    cleaned: Cleaned
    kept: str  # the name of the last result, if it had changes of the animator's and so was kept
    missed: str  # a warning, if the rig does not follow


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
    old_correctives = corrective_actions(context, armature)
    with layers.alone(armature, layers.take_strip(armature)) as timing:
        cleaned, missed = yield from _clean_original(context, armature, timing)
        result = armature.animation_data.action
    if checksum(previous) != previous.nrdf.checksum:
        previous.use_fake_user = True
        return CleanedAgain(cleaned, previous.name, missed)

    result.use_fake_user = previous.use_fake_user
    supersede(previous, result)
    for key, old in old_correctives.items():  # each new one is a copy, with the animator's own curves
        supersede(old, key.animation_data.action)
    return CleanedAgain(cleaned, "", missed)
