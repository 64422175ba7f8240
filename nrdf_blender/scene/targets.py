"""Targets: empties that name an armature and one of its joints."""

from bpy.types import Object, Scene

LOOK_AT = "look_at"  # in place of a joint
TARGET_VERSION = 2  # the targets of version 1 have no stamp, and were made for the Body setting
JOINTS = {
    "left_wrist": "Left Hand", "right_wrist": "Right Hand", "left_ankle": "Left Foot", "right_ankle": "Right Foot",
    "left_elbow": "Left Elbow", "right_elbow": "Right Elbow", "left_knee": "Left Knee", "right_knee": "Right Knee",
    "head": "Head", "pelvis": "Pelvis", LOOK_AT: "Look At",
}  # fmt: skip


def label_of(joint: str) -> str:
    """A creature's joints go by their own names."""
    return JOINTS.get(joint, joint)


def joint_of(target_joint: str) -> str:
    return "head" if target_joint == LOOK_AT else target_joint


def armature_of(target: Object) -> Object | None:
    """The armature that an object is a target of, if it is one and the armature is still in a scene."""
    armature = target.nrdf.target_armature if target.type == "EMPTY" else None
    if armature is None or armature.type != "ARMATURE" or not target.nrdf.target_joint:
        return None
    return armature if armature.users_scene else None


def targets_of(scene: Scene, armature: Object) -> list[Object]:
    return [obj for obj in scene.objects if obj.type == "EMPTY" and armature_of(obj) == armature]
