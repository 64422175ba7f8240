"""The keyed transforms of an armature's bones, sampled as one table of channels."""

from dataclasses import dataclass

import numpy as np
from bpy.types import FCurve, Object, PoseBone

from ...errors import NrdfError
from ...geometry.matrices import Array
from ..armature import channels
from . import keys
from .actions import curves_of, values_at
from .playback import is_locked

_CONSTANT = 1e-5  # of the values' size


@dataclass(frozen=True, eq=False)
class KeyedTransform:
    """A bone's location, rotation or scale."""

    bone: PoseBone
    name: str
    curves: dict[int, FCurve]  # by channel; there may not be one for each

    def sample(self, frames: Array) -> Array:
        """(frames, channels). Raises `NrdfError` if a key is not a number."""
        path = self.bone.path_from_id(self.name)
        values = values_at(
            {(path, index): curve for index, curve in self.curves.items()}, self.bone, self.name, frames
        )
        if not np.isfinite(values).all() or (self.name == "rotation_quaternion" and not values.any(1).all()):
            raise NrdfError(
                f'Bone "{self.bone.name}" has a key that is not a number or no rotation. Clean Mocap repairs those'
            )
        return values

    @property
    def is_rotation(self) -> bool:
        return self.name.startswith("rotation")


def keyed_transforms(armature: Object, with_object: bool) -> list[KeyedTransform]:
    """Those that play, and are not locked."""
    curves = curves_of(armature)
    found = []
    for bone in [*[armature] * with_object, *armature.pose.bones]:
        for name in ("location", channels.rotation_property(bone), "scale"):
            path = bone.path_from_id(name)
            own = {index: curves[path, index] for index in range(4) if (path, index) in curves}
            if own and not any(map(is_locked, own.values())):
                found.append(KeyedTransform(bone, name, own))
    return found


def keyed_frames(transforms: list[KeyedTransform]) -> Array:
    frames = [keys.points_of(curve)[:, 0] for transform in transforms for curve in transform.curves.values()]
    return keys.distinct_frames([own[np.isfinite(own)] for own in frames], keys.SAME_FRAME)


def is_constant(values: Array) -> bool:
    return bool(np.ptp(values, axis=0).max() < _CONSTANT * max(1, np.abs(values).max()))
