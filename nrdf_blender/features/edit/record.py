"""What an edited action stores, and the way back to its original."""

import contextlib
import json
from collections.abc import Iterator

from bpy.types import Action, Context, NlaTrack, Object

from ...errors import NrdfError
from ...scene.animation.assigning import Unkeyed, parse_unkeyed, playing, supersede
from ...scene.animation.checksum import checksum

VERSION = 1


def is_edited(action: Action | None) -> bool:
    return bool(action and action.is_property_set("nrdf") and action.nrdf.edit.version)


def layer_track(armature: Object) -> NlaTrack | None:
    """The one that holds an edit of its take as a layer."""
    for track in armature.animation_data.nla_tracks if armature.animation_data else ():
        if any(is_edited(strip.action) and strip.action.nrdf.edit.is_layer for strip in track.strips):
            return track
    return None


def original_of(action: Action) -> tuple[Action, Unkeyed]:
    """With the values of the channels that it does not key. An action that is no edit is its own."""
    if not is_edited(action) or action.nrdf.edit.is_layer:
        return action, []
    stored = action.nrdf.edit
    if stored.version > VERSION:
        raise NrdfError(f'"{action.name}" was edited with a newer version of NRDF. Update the add-on')
    if stored.original is None:  # the animator has deleted it, and goes on from here
        return action, []
    try:
        return stored.original, parse_unkeyed(json.loads(stored.unkeyed))
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise NrdfError(
            f'What "{action.name}" stores of its original is damaged. Assign "{stored.original.name}"'
        ) from None


@contextlib.contextmanager
def playing_original(context: Context, armature: Object) -> Iterator[None]:
    action = armature.animation_data and armature.animation_data.action
    with playing(context, armature, *original_of(action)) if is_edited(action) else contextlib.nullcontext():
        yield


def write(action: Action, original: Action, unkeyed: Unkeyed, is_layer: bool) -> None:
    stored = action.nrdf.edit
    stored.version = VERSION
    stored.original = original
    stored.unkeyed = json.dumps(unkeyed)
    stored.is_layer = is_layer
    stored.checksum = checksum(action)


def retire(previous: Action, result: Action | None) -> str:
    """The last edit gives way to the new one. One that the animator has changed is kept, and the words say so."""
    if checksum(previous) != previous.nrdf.edit.checksum:
        previous.use_fake_user = True
        return f'"{previous.name}" had changes of yours, so it was kept'
    if result is not None:
        result.use_fake_user = previous.use_fake_user
        supersede(previous, result)
    return ""
