"""A pose bone's location and rotation, in its own rotation mode and within its locks."""

import math
from array import array
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bpy.types import Object, PoseBone
from mathutils import Euler, Matrix, Quaternion, Vector

TRANSFORM = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")
_SIZES = dict(zip(TRANSFORM, (3, 4, 3, 4, 3), strict=True))
_PROPERTIES = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
LARGEST_VALUE = 1e30  # Blender clamps an infinite value to the largest float, which is past this


def is_object(armature: Object, name: str) -> bool:
    """Whether a skeleton's bone is the armature object itself; see `object_root`."""
    return name == armature.name and name not in armature.pose.bones


def pose_bone(armature: Object, name: str) -> PoseBone | Object:
    """What has the channels of a skeleton's bone."""
    return armature if is_object(armature, name) else armature.pose.bones[name]


def rotation_property(bone: PoseBone) -> str:
    return _PROPERTIES.get(bone.rotation_mode, "rotation_euler")


def values_to_rotation(mode: str, values: Sequence[float]) -> Quaternion:
    if mode == "QUATERNION":
        return Quaternion(values).normalized()
    if mode == "AXIS_ANGLE":
        return Quaternion(values[1:], values[0])
    return Euler(values, mode).to_quaternion()


def rotation_to_values(mode: str, rotation: Quaternion, near: Sequence[float]) -> tuple[float, ...]:
    """Of the many values that give a rotation, those nearest to `near`: no sign flip, no full turn."""
    if mode == "QUATERNION":
        return tuple(rotation if rotation.dot(Quaternion(near)) >= 0 else -rotation)
    if mode == "AXIS_ANGLE":
        axis, angle = rotation.to_axis_angle()
        if abs(math.sin(angle / 2)) < 1e-6 and any(near[1:]):
            axis = Vector(near[1:])
        elif axis.dot(Vector(near[1:])) < 0:
            axis = -axis
            angle = -angle
        return (angle + math.tau * round((near[0] - angle) / math.tau), *axis)
    return tuple(rotation.to_matrix().to_euler(mode, Euler(near, mode)))


def rotation_values(bone: PoseBone) -> tuple[float, ...]:
    return tuple(getattr(bone, rotation_property(bone)))


def get_rotation(bone: PoseBone) -> Quaternion:
    return values_to_rotation(bone.rotation_mode, rotation_values(bone))


def unlocked(old: Sequence[float], new: Sequence[float], locks: Sequence[bool]) -> tuple[float, ...]:
    return tuple(was if locked else value for was, value, locked in zip(old, new, locks, strict=True))


def rotation_within_locks(bone: PoseBone, rotation: Quaternion, old: Sequence[float]) -> tuple[float, ...]:
    """The values for a rotation, from `old` ones. Locks mean what they do to Blender's own tools."""
    mode = bone.rotation_mode
    locks = list(bone.lock_rotation)
    has_four_channels = len(old) == 4
    if has_four_channels and bone.lock_rotations_4d:
        locks = [bone.lock_rotation_w, *locks]
    elif has_four_channels:  # the three locks are on the rotation's Euler angles
        if any(locks):
            old_euler = values_to_rotation(mode, old).to_euler()
            rotation = Euler(unlocked(old_euler, rotation.to_euler("XYZ", old_euler), locks)).to_quaternion()
        locks = [False] * 4
    return unlocked(old, rotation_to_values(mode, rotation, old), locks)


def set_rotation(bone: PoseBone, rotation: Quaternion) -> None:
    setattr(bone, rotation_property(bone), rotation_within_locks(bone, rotation, rotation_values(bone)))


def make_rotation_compatible(bone: PoseBone, near: Sequence[float]) -> None:
    """Keep the rotation, and give it the values nearest to `near` if no lock forbids that."""
    if not any(bone.lock_rotation) and not (bone.lock_rotation_w and bone.lock_rotations_4d):
        setattr(bone, rotation_property(bone), rotation_to_values(bone.rotation_mode, get_rotation(bone), near))


def set_location(bone: PoseBone, location: Vector) -> None:
    bone.location = unlocked(bone.location, location, bone.lock_location)


def bad_value(bone: PoseBone) -> str:
    """What is wrong with a bone's channels, or ""."""
    for name in ("location", rotation_property(bone), "scale"):
        if not all(abs(value) < LARGEST_VALUE for value in getattr(bone, name)):
            return f"a {name.partition('_')[0]} that is not a number (NaN or infinite)"
    if bone.rotation_mode == "QUATERNION" and not any(bone.rotation_quaternion):
        return "a quaternion of all zeros"
    return "" if all(bone.scale) else "a scale of zero"


def clear_bad_values(armature: Object) -> list[tuple[str, str]]:
    """Puts each property that holds one to rest, and returns those."""
    cleared = []
    for bone in filter(bad_value, armature.pose.bones):
        for name in ("location", rotation_property(bone), "scale"):
            values = getattr(bone, name)[:]
            is_empty = (name == "rotation_quaternion" and not any(values)) or (name == "scale" and not all(values))
            if is_empty or not all(abs(value) < LARGEST_VALUE for value in values):
                setattr(bone, name, bone.bl_rna.properties[name].default_array[: len(values)])
                cleared.append((bone.name, name))
    return cleared


def raw(items: Any, attribute: str, size: int) -> bytes:
    """One attribute of `size` floats, of every item of a collection."""
    values = array("f", [0.0]) * (size * len(items))
    items.foreach_get(attribute, values)
    return values.tobytes()


def flags(items: Any, attribute: str, size: int = 1) -> bytes:
    values = bytearray(size * len(items))
    if values:
        items.foreach_get(attribute, memoryview(values).cast("?"))
    return bytes(values)


def matrix_stamp(armature: Object, attribute: str) -> bytes:
    """Changes with the pose bones' names and that matrix of theirs. It needs no numpy, and so suits a redraw."""
    bones = armature.pose.bones
    return raw(bones, attribute, 16) + "\0".join(bones.keys()).encode()


@dataclass(frozen=True)
class Snapshot:
    """The channels of an armature's bones, and its own: the object may be the pelvis (see `object_root`)."""

    names: list[str]
    of_bones: dict[str, bytes]  # by property, as from `raw`
    of_object: dict[str, tuple[float, ...]]


def snapshot(armature: Object) -> Snapshot:
    bones = armature.pose.bones
    of_bones = {name: raw(bones, name, size) for name, size in _SIZES.items()}
    return Snapshot(bones.keys(), of_bones, {name: getattr(armature, name)[:] for name in TRANSFORM})


def restore(armature: Object, saved: Snapshot, only: Collection[str] | None = None) -> None:
    """All bones, or `only` those with these names. What is as it was is not touched."""
    now = snapshot(armature)
    bones = armature.pose.bones
    for name, size in _SIZES.items():
        if (now.names, now.of_bones[name]) != (saved.names, saved.of_bones[name]):
            values = array("f", saved.of_bones[name])
            for place, bone_name in enumerate(saved.names):
                bone = bones.get(bone_name) if only is None or bone_name in only else None
                if bone and getattr(bone, name)[:] != (was := tuple(values[size * place : size * (place + 1)])):
                    setattr(bone, name, was)
        is_wanted = armature.name not in bones and (only is None or armature.name in only)
        if is_wanted and now.of_object[name] != saved.of_object[name]:
            setattr(armature, name, saved.of_object[name])


def clear(bones: Iterable[PoseBone]) -> None:
    """Back to rest."""
    for bone in bones:
        bone.matrix_basis = Matrix()


def pose_stamp(armature: Object) -> bytes:
    """The object's own transform is part of it, as that may be the pelvis's."""
    return matrix_stamp(armature, "matrix_basis") + repr([row[:] for row in armature.matrix_basis]).encode()
