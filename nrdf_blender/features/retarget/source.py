"""Reads the takes of the armature that is retargeted from, and leaves it as it was."""

import bpy
import numpy as np
from bpy.types import Action, Collection, Context, Object

from ...errors import NrdfError
from ...formats.takes import check_size
from ...geometry.matrices import Array
from ...scene import compat
from ...scene.animation.contact_list import listed_contacts
from ...scene.animation.keys import SAME_FRAME
from ...scene.animation.made_for import is_for_another
from ...scene.animation.playback import followed_objects, played_frames
from ...scene.character.character import Character
from ...scene.character.clips import read_clip
from ...scene.character.hidden_bones import showing_hidden_bones
from ...scene.character.shapes import shapes_of
from ...solvers.motion.retarget.performance import Performance, mirrored, read_performance
from ...work import Work
from .options import Options

_LEAST_SHARE_OF_BONES = 0.9  # of an action's curves that must be for the source's bones, for it to be its own


def _is_evaluated(context: Context, obj: Object) -> bool:
    """Hiding with the eye still lets it play, and disabling does not."""

    def holds_it(collection: Collection) -> bool:
        return not collection.hide_viewport and (
            obj.name in collection.objects or any(map(holds_it, collection.children))
        )

    return not obj.hide_viewport and holds_it(context.scene.collection)


def find_source(context: Context, name: str, target: Object) -> Object:
    source = bpy.data.objects.get(name)
    if not name:
        raise NrdfError("No source was chosen. Pick the armature that has the motion")
    if source is None:
        raise NrdfError(f'There is no object named "{name}"')
    if source.type != "ARMATURE":
        raise NrdfError(f'"{name}" is not an armature. Pick the armature that has the motion')
    if source == target:
        raise NrdfError(f'"{name}" is both the source and the character. Make the character active')
    if source.name not in context.view_layer.objects or not _is_evaluated(context, source):
        raise NrdfError(
            f'"{name}" does not play: it or its collection is disabled in viewports, or not in this view layer'
        )
    if source.data.pose_position == "REST":
        raise NrdfError(f'"{name}" shows its rest position, so it has no motion. Switch it to Pose Position')
    return source


def _held_by(obj: Object) -> set[Action]:
    data = obj.animation_data
    strips = [strip for track in data.nla_tracks for strip in track.strips] if data else []
    return {holder.action for holder in (data, *strips) if holder and holder.action}


def actions_of(source: Object) -> list[Action]:
    """Those that it holds, and loose ones that are made for its bones."""
    others = [obj for obj in bpy.data.objects if obj.type == "ARMATURE" and obj != source]
    taken = {action for obj in others for action in _held_by(obj)}
    own = _held_by(source)
    found = []
    for action in bpy.data.actions:
        fitting = len(compat.bone_curves(action, source))
        on_bones = sum(curve.data_path.startswith("pose.bones[") for curve in compat.all_fcurves(action))
        is_loose = action not in taken and not is_for_another(action, source)
        if fitting and (action in own or (is_loose and fitting >= _LEAST_SHARE_OF_BONES * on_bones)):
            found.append(action)
    return found


def frames_of(source: Object) -> Array:
    ends = played_frames(source) or [end for obj in followed_objects(source) for end in played_frames(obj)]
    if not ends:
        raise NrdfError("it has no motion: no action, NLA strip or constraint moves it")
    first, last = (round(end) if abs(end - round(end)) < SAME_FRAME else end for end in (min(ends), max(ends)))
    count = max(round(last - first), int(last > first)) + 1
    check_size(count * len(source.pose.bones))
    return np.linspace(first, last, count)  # a take that ends between frames lasts as long


def read_source(
    context: Context, source: Object, options: Options, shared: Array | None = None, origin: Array | None = None
) -> Work[tuple[Array, Performance]]:
    """Its frames, and what it plays on them. It is measured from where its object stands on the first.

    Several sources have `shared` frames, and one `origin` on the floor of the world.
    """
    with showing_hidden_bones(context, source):
        character = Character.human(context, source)
        try:
            frames = frames_of(source) if shared is None else shared
            clip = yield from read_clip(character, frames)
            clip.placement[:, :2, 3] -= clip.placement[0, :2, 3].copy() if origin is None else origin
            surface = shapes_of(character).skin.surface
            listed = listed_contacts(source, frames)
            performance = read_performance(character.field(), clip, surface, options.fingers, listed)
        except NrdfError as error:
            raise NrdfError(f'"{source.name}": {error}') from None
    return frames, mirrored(performance) if options.mirror else performance
