"""Whether an action is still as a tool left it."""

import hashlib
from array import array

from bpy.types import Action

from .. import compat

# What a checksum reads of each key: the attribute, its type of array, and its length.
_KEY_FIELDS = (("co", "f", 2), ("handle_left", "f", 2), ("handle_right", "f", 2), ("interpolation", "i", 1))


def checksum(action: Action) -> str:
    """Changes with whatever an animator adds to an action or changes in it, but for its name and contacts."""
    digest = hashlib.sha256()
    for curve in compat.all_fcurves(action):
        modifiers = [modifier.type for modifier in curve.modifiers]
        settings = curve.data_path, curve.array_index, curve.mute, curve.extrapolation, modifiers
        digest.update(repr(settings).encode())
        for name, type_code, size in _KEY_FIELDS:
            values = array(type_code, [0]) * (size * len(curve.keyframe_points))
            curve.keyframe_points.foreach_get(name, values)
            digest.update(values)
    markers = [(marker.name, marker.frame) for marker in action.pose_markers]
    properties = sorted({*action.keys()} - {"nrdf"})
    playback = action.use_frame_range, action.use_cyclic, action.frame_start, action.frame_end
    digest.update(repr((markers, properties, playback, action.asset_data is None)).encode())
    return digest.hexdigest()
