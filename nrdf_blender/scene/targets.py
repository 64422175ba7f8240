"""Targets: empties that name an armature and one of its joints.

A handle is a target that is free until it is pinned: it follows its joint, and pulls only once it is moved.
"""

from typing import TYPE_CHECKING

import bpy
from bpy.types import Object, Scene
from mathutils import Matrix

if TYPE_CHECKING:
    from ..rig.binding import JointBinding

LOOK_AT = "look_at"  # in place of a joint
HANDLES_ONLY = "nrdf_handles"  # on a collection that was made for a character's handles
TARGET_VERSION = 2  # the targets of version 1 have no stamp, and were made for the Body setting
JOINTS = {
    "left_wrist": "Left Hand", "right_wrist": "Right Hand", "left_ankle": "Left Foot", "right_ankle": "Right Foot",
    "left_elbow": "Left Elbow", "right_elbow": "Right Elbow", "left_knee": "Left Knee", "right_knee": "Right Knee",
    "head": "Head", "pelvis": "Pelvis", LOOK_AT: "Look At",
}  # fmt: skip
HANDLES = ("left_wrist", "right_wrist", "left_ankle", "right_ankle", "pelvis", "head")

_ROUNDING = 2e-6  # of a location's size, in single precision
_UNTURNED = 1e-3  # radians


def label_of(joint: str) -> str:
    """A creature's joints go by their own names."""
    return JOINTS.get(joint, joint)


def joint_of(target_joint: str) -> str:
    return "head" if target_joint == LOOK_AT else target_joint


def ends_of(creature: "JointBinding") -> list[str]:
    """The joints that are offered a target: the root, and the end of each long branch."""
    tree = creature.tree
    ends = [0, *(branch[-1] for branch in tree.branches if len(branch) > 2)]
    return [tree.names[joint] for joint in ends if joint in creature.mapped]


def armature_of(target: Object) -> Object | None:
    """The armature that an object is a target of, if it is one and the armature is still in a scene."""
    armature = target.nrdf.target_armature if target.type == "EMPTY" else None
    if armature is None or armature.type != "ARMATURE" or not target.nrdf.target_joint:
        return None
    is_found_by_name = any(scene.objects.get(armature.name) == armature for scene in bpy.data.scenes)
    return armature if is_found_by_name or armature.users_scene else None


def targets_of(scene: Scene, armature: Object) -> list[Object]:
    return [
        obj
        for obj in scene.objects
        if obj.type == "EMPTY" and obj.nrdf.target_armature == armature and obj.nrdf.target_joint
    ]


def targets_by_armature(scene: Scene) -> dict[Object, list[Object]]:
    """For all armatures in one pass."""
    found: dict[Object, list[Object]] = {}
    for obj in scene.objects:
        if obj.type == "EMPTY" and obj.nrdf.target_joint:
            found.setdefault(obj.nrdf.target_armature, []).append(obj)
    return {armature: targets for armature, targets in found.items() if armature_of(targets[0])}


def note_place(target: Object) -> None:
    """From here, it counts as moved or turned."""
    target.nrdf.target_place = [value for row in target.matrix_world for value in row]


def noted_place(target: Object) -> Matrix:
    values = target.nrdf.target_place[:]
    return Matrix([values[row : row + 4] for row in range(0, 16, 4)])


def is_keyed(target: Object) -> bool:
    data = target.animation_data
    return bool(data and (data.action or data.nla_tracks or data.drivers))


def is_driven(target: Object) -> bool:
    """One that is keyed, parented or constrained is the user's to place."""
    return bool(target.parent or target.constraints) or is_keyed(target)


def is_free(target: Object) -> bool:
    return target.nrdf.target_follows and not is_driven(target)


def is_turned(target: Object) -> bool:
    was, now = noted_place(target).to_3x3().normalized(), target.matrix_world.to_3x3().normalized()
    return max((old - new).length for old, new in zip(was, now, strict=True)) > _UNTURNED


def is_moved(target: Object) -> bool:
    location = target.matrix_world.translation
    rounding = _ROUNDING * max(location.length, 10 * target.empty_display_size)
    return not (location - noted_place(target).translation).length <= rounding or is_turned(target)


def pulls(target: Object) -> bool:
    return not is_free(target) or is_moved(target)


def sets_rotation(target: Object) -> bool:
    """A handle does so once it is turned, and while it is pinned."""
    settings = target.nrdf
    return settings.target_rotation or (
        settings.target_is_handle and (not settings.target_follows or is_turned(target))
    )
