"""What decides an armature's pose, and where a tool may write. Every tool that uses an action asks here."""

import contextlib
from collections.abc import Iterator

from bpy.types import ID, FCurve, NlaStrip, Object, Scene

from ...errors import NrdfError
from .. import compat

_LEAST_INFLUENCE = 0.1  # of a layer; under this, its keys would have to turn too far


def playing_strips(armature: Object) -> list[NlaStrip]:
    data = armature.animation_data
    if not data or not data.use_nla:
        return []
    tracks = [track for track in data.nla_tracks if not track.mute]
    solo_tracks = [track for track in tracks if track.is_solo]
    return [strip for track in solo_tracks or tracks for strip in track.strips if strip.action and not strip.mute]


def played_frames(obj: Object) -> list[float]:
    """The first and last frames of its action and its strips. A manual range does not stop an assigned action."""
    data = obj.animation_data
    if not data:
        return []
    strips = [] if data.use_tweak_mode else playing_strips(obj)
    ends = [frame for strip in strips for frame in (strip.frame_start, strip.frame_end)]
    if data.action:
        ends.extend(data.action.curve_frame_range if compat.fcurves(obj) else data.action.frame_range)
    return ends


def followed_objects(armature: Object) -> set[Object]:
    """Others that move it or its bones, through constraints or as its parent, and those that they follow."""
    found = {armature}
    waiting = [armature]
    while waiting:
        obj = waiting.pop()
        owners = [obj, *(obj.pose.bones if obj.pose else ())]
        targets = {getattr(c, "target", None) for owner in owners for c in owner.constraints if c.enabled}
        new = (targets | {obj.parent}) - found - {None}
        found |= new
        waiting += new
    return found - {armature}


def is_locked(curve: FCurve) -> bool:
    return curve.lock or bool(curve.group and curve.group.lock)


def check_not_tweaking(owner: ID) -> None:
    if owner.animation_data and owner.animation_data.use_tweak_mode:
        raise NrdfError(f'"{owner.name}" is in NLA tweak mode. Leave it first, with Tab in the NLA editor')


def is_layer(armature: Object) -> bool:
    """Whether its action is blended with strips. With none, Blender plays it as it is, whatever the blending."""
    data = armature.animation_data
    return bool(playing_strips(armature)) and (data.action_blend_type != "REPLACE" or data.action_influence < 1)


def check_not_soloed(armature: Object) -> None:
    data = armature.animation_data
    for track in data.nla_tracks if data and data.use_nla else ():
        if track.is_solo:
            raise NrdfError(
                f'The NLA track "{track.name}" of "{armature.name}" is soloed, so its action does not play. '
                "Click the track's star first"
            )


def check_replaceable(armature: Object) -> None:
    """Raises `NrdfError` unless a new action would play as it is written."""
    check_not_tweaking(armature)
    check_not_soloed(armature)
    if is_layer(armature):
        raise NrdfError(
            f'The action of "{armature.name}" is a layer, blended with others. Set it to Replace at full influence'
        )


def check_writable(armature: Object) -> None:
    """The same for changing the keys of the action that it has, which may be a layer."""
    check_not_tweaking(armature)
    check_not_soloed(armature)
    data = armature.animation_data
    if is_layer(armature) and (data.action_blend_type == "MULTIPLY" or data.action_influence < _LEAST_INFLUENCE):
        raise NrdfError(
            f'The layer of "{armature.name}" multiplies, or has next to no influence. Set it to Combine, above 0.1'
        )
    if any(len(curve.sampled_points) for curve in compat.fcurves(armature)):
        raise NrdfError(
            f'The action of "{armature.name}" holds samples, not keys. Use Samples to Keys in the Graph Editor'
        )


@contextlib.contextmanager
def unstretched(scene: Scene) -> Iterator[None]:
    """With no Time Stretching, so that a frame of the scene is that frame of every action."""
    render = scene.render
    stretched = render.frame_map_new
    if stretched != render.frame_map_old:
        render.frame_map_new = render.frame_map_old
    try:
        yield
    finally:
        if render.frame_map_new != stretched:
            render.frame_map_new = stretched
