"""A file's humanoid, posed and measured through Blender's own interface."""

import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, PoseBone
from mathutils import Matrix, Quaternion, Vector

ADULT_LEG_CM = 82.0  # thigh and shin; every distance is scaled to a body of this size
TILTED_RADIANS = 0.2
SIDES = ("left", "right")
LIMBS = {"leg": ("hip", "knee", "ankle"), "arm": ("shoulder", "elbow", "wrist")}
JOINTS = ("pelvis", "head", *(f"{side}_{joint}" for side in SIDES for limb in LIMBS.values() for joint in limb))


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.linalg.norm(a - b, axis=-1)


def limb_joints(side: str, limb: str) -> list[str]:
    return [f"{side}_{joint}" for joint in LIMBS[limb]]


def degrees_between(a: Quaternion, b: Quaternion) -> float:
    angle = np.degrees(a.rotation_difference(b).angle)
    return min(angle, 360 - angle)


def empty_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)


def _import(path: Path | None) -> None:
    if path is None:
        bpy.ops.nrdf.add_mannequin()
    elif path.suffix.lower() == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True)
    elif path.suffix.lower() == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path))
    elif path.suffix.lower() == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    else:
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)


def activate(armature: Object) -> None:
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj == armature)
    bpy.context.view_layer.objects.active = armature
    bpy.context.view_layer.update()


def load_armature(path: Path | None, new_scene: bool = True) -> Object:
    """A file's largest armature, or else the mannequin, made active. A .blend file always replaces the scene."""
    if new_scene:
        empty_scene()
    present = set(bpy.data.objects.keys())
    _import(path)
    added = [obj for obj in bpy.context.view_layer.objects if obj.name not in present]
    armatures = [obj for obj in added if obj.type == "ARMATURE"]
    if not armatures:
        raise RuntimeError(f"{path} has no armature")
    armature = max(armatures, key=lambda obj: len(obj.data.bones))
    activate(armature)
    return armature


def _bone_map() -> dict[str, str]:
    """The active armature's bone for each joint that it has, as the add-on finds them."""
    with tempfile.TemporaryDirectory() as folder:
        preset = Path(folder) / "map.json"
        bpy.ops.nrdf.save_bone_map(filepath=str(preset))
        bones = json.loads(preset.read_text(encoding="utf-8"))["bones"]
    return {joint: bone for joint, bone in bones.items() if bone}


class Character:
    """The humanoid that `load_armature` gives."""

    def __init__(self, path: Path | None, new_scene: bool = True) -> None:
        self.name = path.name if path else "Mannequin"
        self.armature = load_armature(path, new_scene)
        self.bones = _bone_map()
        self.cm_per_unit = ADULT_LEG_CM / self.limb_length("left", "leg")

    def activate(self) -> None:
        activate(self.armature)

    def bone(self, joint: str) -> PoseBone:
        return self.armature.pose.bones[self.bones[joint]]

    def position(self, joint: str) -> Vector:
        """In the world. A rig that lacks a hand, foot or head has it at the tail of the bone before."""
        if joint in self.bones:
            return self.armature.matrix_world @ self.bone(joint).head
        before = joint.replace("wrist", "elbow").replace("ankle", "knee").replace("head", "pelvis")
        return self.armature.matrix_world @ self.bone(before).tail

    def orientation(self, joint: str) -> Quaternion:
        return (self.armature.matrix_world @ self.bone(joint).matrix).to_quaternion()

    def limb_length(self, side: str, limb: str) -> float:
        root, middle, end = map(self.position, limb_joints(side, limb))
        return (middle - root).length + (end - middle).length

    def joints(self) -> np.ndarray:
        """The world positions of `JOINTS` in centimetres, (14, 3)."""
        bpy.context.view_layer.update()
        return self.cm_per_unit * np.array([self.position(joint) for joint in JOINTS])

    def motion(self, frames: Iterable[int]) -> np.ndarray:
        """The same on each frame, (frames, 14, 3)."""
        poses = []
        for frame in frames:
            bpy.context.scene.frame_set(frame)
            poses.append(self.joints())
        return np.array(poses)

    def frames(self) -> range:
        animation = self.armature.animation_data
        if not animation or not animation.action:
            return range(1, 2)
        first, last = animation.action.frame_range
        return range(round(first), round(last) + 1)

    def body_axes(self, side: str = "left") -> Matrix:
        """Its columns point out to that side, forward, and up the trunk."""
        hips = [self.position(f"{own}_hip") for own in SIDES]
        shoulders = [self.position(f"{own}_shoulder") for own in SIDES]
        left = (hips[0] - hips[1]).normalized()
        trunk = shoulders[0] + shoulders[1] - hips[0] - hips[1]
        forward = left.cross(trunk).normalized()
        up = forward.cross(left)
        outward = left if side == "left" else -left
        return Matrix([outward, forward, up]).transposed()

    def pose(self) -> list[Matrix]:
        return [bone.matrix_basis.copy() for bone in self.armature.pose.bones]

    def set_pose(self, pose: list[Matrix]) -> None:
        for bone, matrix in zip(self.armature.pose.bones, pose, strict=True):
            bone.matrix_basis = matrix
        bpy.context.view_layer.update()

    def rest(self) -> None:
        """Removes the animation too."""
        self.armature.animation_data_clear()
        self.set_pose([Matrix() for _ in self.armature.pose.bones])

    def stand_upright(self) -> None:
        """Some files have a tilted rest pose. The object is turned, as an animator would turn it."""
        ankles = self.position("left_ankle") + self.position("right_ankle")
        hips = self.position("left_hip") + self.position("right_hip")
        turn = (hips - ankles).rotation_difference(Vector((0, 0, 1)))
        if turn.angle > TILTED_RADIANS:
            self.armature.matrix_world = turn.to_matrix().to_4x4() @ self.armature.matrix_world
            bpy.context.view_layer.update()

    def turn(self, joint: str, rotation: Quaternion) -> None:
        """Turn a bone about its head, by a rotation in the world's axes."""
        orientation = self.orientation(joint)
        local = orientation.inverted() @ rotation @ orientation
        self.bone(joint).matrix_basis @= local.to_matrix().to_4x4()
        bpy.context.view_layer.update()
