"""Choosing takes from a folder, and a take's channels as arrays that can be damaged, filtered and keyed."""

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import FCurve, Object
from scipy.spatial.transform import Rotation

from .character import JOINTS, Character

FRAME_RATE = 30  # a faster take is thinned to about this
SHORTEST_SECONDS = 4
LONGEST_SECONDS = 8  # a longer take is cut
TO_XYZW = [1, 2, 3, 0]  # from Blender's order to scipy's


def _duration(path: Path) -> float:
    """In seconds, by the file's header."""
    header = re.search(rb"Frames:\s*(\d+)\s+Frame Time:\s*([\d.]+)", path.read_bytes())
    return int(header[1]) * float(header[2]) if header else 0.0


def choose_takes(options: Namespace, shortest: float = SHORTEST_SECONDS) -> list[Path]:
    """For `parser_for_takes`: the files that are named, and then those drawn from the folders."""
    named = [source for source in options.sources if source.is_file()]
    found = [path for source in options.sources if source.is_dir() for path in sorted(source.rglob("*.bvh"))]
    found = [path for path in found if _duration(path) >= shortest]
    if not named and not found:
        raise RuntimeError(f"No BVH file of {shortest} seconds or more was found")
    order = np.random.default_rng(options.seed).permutation(len(found))
    return named + [found[index] for index in order[: options.takes]]


def frame_rate() -> float:
    render = bpy.context.scene.render
    return render.fps / render.fps_base


def curves_of(armature: Object) -> Sequence[FCurve]:
    action = armature.animation_data.action
    if getattr(action, "layers", None):
        return action.layers[0].strips[0].channelbags[0].fcurves
    return action.fcurves


@dataclass(frozen=True)
class Take:
    """Every pose bone's channels, in the armature's order."""

    locations: np.ndarray  # (frames, bones, 3)
    rotations: np.ndarray  # (frames, bones, 4), WXYZ

    @property
    def frames(self) -> range:
        return range(1, len(self.rotations) + 1)

    @staticmethod
    def of_poses(poses: list[list]) -> "Take":
        """From a list of `Character.pose()`."""
        locations = [[matrix.translation for matrix in pose] for pose in poses]
        rotations = [[matrix.to_quaternion() for matrix in pose] for pose in poses]
        return Take(np.array(locations), np.array(rotations))

    @staticmethod
    def read(character: Character, frames: range) -> "Take":
        poses = []
        for frame in frames:
            bpy.context.scene.frame_set(frame)
            poses.append(character.pose())
        return Take.of_poses(poses)

    def copy(self) -> "Take":
        return Take(self.locations.copy(), self.rotations.copy())

    def continuous_rotations(self) -> np.ndarray:
        """With each quaternion on the same side of the sphere as the one before."""
        rotations = self.rotations.copy()
        for before, after in zip(rotations, rotations[1:], strict=False):
            after[(before * after).sum(-1) < 0] *= -1
        return rotations

    def key(self, character: Character, spacing: int = 1) -> None:
        """As a new action from frame 1, with that many frames from one of its poses to the next."""
        armature = character.armature
        armature.animation_data_clear()
        rotations = self.continuous_rotations()
        channels = {}
        for index, bone in enumerate(armature.pose.bones):
            bone.rotation_mode = "QUATERNION"
            for name, values in (("location", self.locations), ("rotation_quaternion", rotations)):
                bone.keyframe_insert(name, frame=1, group=bone.name)
                channels[bone.path_from_id(name)] = values[:, index]
        frames = 1 + spacing * np.arange(len(rotations))
        for curve in curves_of(armature):
            points = np.column_stack([frames, channels[curve.data_path][:, curve.array_index]])
            curve.keyframe_points.add(len(frames) - 1)
            curve.keyframe_points.foreach_set("co", points.ravel())
            curve.update()
        bpy.context.scene.frame_set(1)

    def joints(self, character: Character) -> np.ndarray:
        """What `Character.motion` would give once it was keyed, but far sooner."""
        bones = character.armature.pose.bones
        rotations = Rotation.from_quat(self.rotations.reshape(-1, 4)[:, TO_XYZW])
        local = np.tile(np.eye(4), (*self.rotations.shape[:2], 1, 1))
        local[..., :3, :3] = rotations.as_matrix().reshape(len(local), -1, 3, 3)
        local[..., :3, 3] = self.locations
        world = {}
        for index, bone in enumerate(bones):  # parents come first
            rest = bone.bone.matrix_local
            if bone.parent:
                parent = world[bone.parent.name]
                rest = bone.parent.bone.matrix_local.inverted() @ rest
            else:
                parent = np.array(character.armature.matrix_world)
            world[bone.name] = parent @ np.array(rest) @ local[:, index]
        positions = [world[character.bones[joint]][:, :3, 3] for joint in JOINTS]
        return character.cm_per_unit * np.stack(positions, axis=1)


def open_take(path: Path, seconds: float = LONGEST_SECONDS, new_scene: bool = True) -> tuple[Character, Take]:
    """Keys its start afresh, without the first frame, which is an added T pose in many public files."""
    character = Character(path, new_scene)
    stride = max(1, round(frame_rate() / FRAME_RATE))
    bpy.context.scene.render.fps_base *= stride
    frames = character.frames()[1::stride]
    take = Take.read(character, frames[: round(seconds * frame_rate())])
    take.key(character)
    return character, take


def retargeted(path: Path, onto: Path | None) -> tuple[Character, Character, range]:
    """A take's performer, a character that plays the take through Retarget, and their frames."""
    character = Character(onto)
    performer, take = open_take(path, new_scene=False)
    character.activate()
    bpy.ops.nrdf.retarget(source=performer.armature.name)
    return performer, character, take.frames


def cleaned_motion(character: Character, take: Take, **strengths: float) -> np.ndarray:
    take.key(character)
    bpy.ops.nrdf.clean_mocap(**strengths)
    return character.motion(take.frames)
