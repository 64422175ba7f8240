"""Records what every tool does to a few generated inputs, so that two versions of the add-on can be compared.

    python tools/record_tools.py record BEFORE.npz [CASE...]
    python tools/record_tools.py compare BEFORE.npz AFTER.npz

It uses only the names in docs/scripting.md, and so runs on any release that is first on PYTHONPATH.
The mannequin stands in a T, faces -Y and has its left hand at +X. Places are in metres, and angles in degrees.
"""

import argparse
import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

import nrdf_blender

Place = tuple[float, float, float]

FRAME_RATE = 30
WALK_FRAMES = 90
STRIDE_FRAMES = 32
WALK_SPEED = 1.15  # metres a second, at which the planted foot is about still
JITTER_DEGREES = 1.0
CENTIMETRES = 100  # in a metre


class Recording:
    """One case: a new mannequin, the poses that were kept, and the time spent in the tool."""

    def __init__(self) -> None:
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.context.scene.render.fps = FRAME_RATE
        bpy.context.preferences.edit.use_keyframe_insert_available = False
        bpy.ops.nrdf.add_mannequin()
        self.armature: Object = bpy.context.object
        self.poses: list[np.ndarray] = []
        self.seconds = 0.0

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        bpy.context.view_layer.update()
        start = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - start

    def keep_pose(self) -> None:
        bpy.context.view_layer.update()
        bones = sorted(self.armature.pose.bones, key=lambda bone: bone.name)
        self.poses.append(np.array([self.armature.matrix_world @ bone.head for bone in bones]))

    def keep_frames(self, last: int) -> None:
        for frame in range(1, last + 1):
            bpy.context.scene.frame_set(frame)
            self.keep_pose()

    def keep_gallery(self, count: int) -> None:
        for index in range(count):
            bpy.ops.nrdf.apply_gallery_pose(index=index)
            self.keep_pose()


def turn(armature: Object, name: str, axis: str | Vector, degrees: float) -> None:
    """Adds a turn about an axis of the world, as it lies in the rest pose."""
    bone = armature.pose.bones[name]
    rest = bone.bone.matrix_local.to_quaternion()
    rotation = Matrix.Rotation(math.radians(degrees), 3, axis).to_quaternion()
    bone.rotation_quaternion = rest.inverted() @ rotation @ rest @ bone.rotation_quaternion


def move_pelvis(armature: Object, offset: Place) -> None:
    pelvis = armature.pose.bones["pelvis"]
    pelvis.location = pelvis.bone.matrix_local.to_quaternion().inverted() @ Vector(offset)


def stand(armature: Object) -> None:
    for bone in armature.pose.bones:
        bone.matrix_basis = Matrix()
    for side, sign in (("left", 1), ("right", -1)):
        turn(armature, f"{side}_shoulder", "Y", sign * 68)
        turn(armature, f"{side}_elbow", "Z", sign * -25)


def squat(armature: Object, degrees: float) -> None:
    """The feet stay where they are at rest."""
    stand(armature)
    for side in ("left", "right"):
        turn(armature, f"{side}_hip", "X", -degrees)
        turn(armature, f"{side}_knee", "X", 2 * degrees)
        turn(armature, f"{side}_ankle", "X", -degrees)
    move_pelvis(armature, (0, 0, 0))
    bpy.context.view_layer.update()
    ankle = armature.pose.bones["left_ankle"]
    move_pelvis(armature, ankle.bone.head_local - ankle.head)


def step(armature: Object, frame: int, speed: float = WALK_SPEED) -> None:
    """The pose of a walk on that frame, with its lower foot on the floor."""
    stand(armature)
    for side, lag in (("left", 0), ("right", math.pi)):
        phase = math.tau * frame / STRIDE_FRAMES + lag
        turn(armature, f"{side}_hip", "X", -8 - 18 * math.sin(phase))
        turn(armature, f"{side}_knee", "X", 8 + 50 * max(0, math.cos(phase)) ** 2)
        turn(armature, f"{side}_shoulder", "X", 15 * math.sin(phase))
    bpy.context.view_layer.update()
    ankles = [armature.pose.bones[f"{side}_ankle"] for side in ("left", "right")]
    clearance = min(ankle.head.z - ankle.bone.head_local.z for ankle in ankles)
    move_pelvis(armature, (0, -speed * frame / FRAME_RATE, -clearance))


def key_pose(armature: Object, frame: int) -> None:
    armature.pose.bones["pelvis"].keyframe_insert("location", frame=frame)
    for bone in armature.pose.bones:
        bone.keyframe_insert("rotation_quaternion", frame=frame)


def add_target(armature: Object, joint: str, place: Place | None = None) -> Object:
    bpy.context.view_layer.update()
    bpy.ops.nrdf.add_target(bone=joint)
    target = bpy.context.object
    bpy.context.view_layer.objects.active = armature
    if place:
        armature.nrdf.live = False
        target.location = place
    return target


def add_obstacle(armature: Object, centre: Place, half_size: Place) -> None:
    bpy.ops.mesh.primitive_cube_add(location=centre, scale=half_size)
    armature.nrdf.obstacles = bpy.data.collections.new("Obstacles")
    armature.nrdf.obstacles.objects.link(bpy.context.object)
    bpy.context.view_layer.objects.active = armature


def snap_faults(run: Recording) -> None:
    faults = (("left_knee", "X", -70), ("right_elbow", "Z", -100), ("head", "Z", 170), ("left_ankle", "Z", 150))
    for bone, axis, degrees in faults:
        stand(run.armature)
        turn(run.armature, bone, axis, degrees)
        with run.timed():
            bpy.ops.nrdf.snap_pose()
        run.keep_pose()


def snap_arm_in_chest(run: Recording) -> None:
    for elbow_degrees in (-95, -115):
        stand(run.armature)
        run.armature.pose.bones["left_elbow"].matrix_basis = Matrix()
        turn(run.armature, "left_elbow", "Z", elbow_degrees)
        turn(run.armature, "left_shoulder", "X", -20)
        turn(run.armature, "left_shoulder", "Z", -80)
        with run.timed():
            bpy.ops.nrdf.snap_pose()
        run.keep_pose()


def reach_places(run: Recording, joint: str, places: list[Place]) -> None:
    stand(run.armature)
    target = add_target(run.armature, joint, places[0])
    for place in places:
        target.location = place
        with run.timed():
            bpy.ops.nrdf.reach()
        run.keep_pose()


def reach_round_torso(run: Recording) -> None:
    reach_places(run, "left_wrist", [(0.3, -0.35, 1.3), (-0.12, -0.25, 1.2), (0.05, 0.25, 1.05)])


def reach_obstacle(run: Recording) -> None:
    add_obstacle(run.armature, (0.35, -0.45, 1.2), (0.25, 0.15, 0.015))
    reach_places(run, "left_wrist", [(0.3, -0.35, 1.08), (0.3, -0.4, 1.35)])


def reach_foot(run: Recording) -> None:
    reach_places(run, "left_ankle", [(0.12, -0.35, 0.4), (0.35, 0.1, 0.25)])


def reach_whole_body(run: Recording) -> None:
    run.armature.nrdf.body_share = 1
    run.armature.nrdf.use_floor = True
    reach_places(run, "right_wrist", [(-0.25, -0.5, 0.5), (-0.4, -0.7, 1.3)])


def reach_live_drag(run: Recording) -> None:
    stand(run.armature)
    target = add_target(run.armature, "left_wrist")
    for goal in ((0.2, -0.35, 1.25), (0.0, 0.0, 1.25)):
        for place in np.linspace(target.location, goal, 16)[1:]:
            with run.timed():
                target.location = place
                bpy.context.view_layer.update()
            run.keep_pose()


def bake_targets(run: Recording) -> None:
    stand(run.armature)
    key_pose(run.armature, 1)
    target = add_target(run.armature, "left_wrist")
    run.armature.nrdf.live = False
    for frame, place in ((1, (0.35, -0.1, 1.0)), (12, (0.3, -0.4, 1.4)), (24, (-0.1, -0.2, 1.2))):
        target.location = place
        target.keyframe_insert("location", frame=frame)
    with run.timed():
        bpy.ops.nrdf.bake_targets(frame_start=1, frame_end=24)
    run.keep_frames(24)


def generate(run: Recording) -> None:
    for seed in range(6):
        stand(run.armature)
        with run.timed():
            bpy.ops.nrdf.generate_pose(seed=seed)
        run.keep_pose()


def suggest(run: Recording) -> None:
    stand(run.armature)
    add_target(run.armature, "left_wrist", (0.3, -0.45, 1.5))
    add_target(run.armature, "left_ankle")
    add_target(run.armature, "right_ankle")
    with run.timed():
        bpy.ops.nrdf.suggest_pose(seed=0, count=4)
    run.keep_gallery(4)


def pose_from_reference(run: Recording) -> None:
    bpy.ops.nrdf.add_reference()
    bpy.context.view_layer.objects.active = run.armature
    camera = run.armature.nrdf.reference_camera
    squat(run.armature, 35)
    turn(run.armature, "right_elbow", "Z", 70)
    bpy.context.view_layer.update()
    for marker in camera.children:
        joint = run.armature.pose.bones[marker.nrdf.marker].head
        marker.location = camera.matrix_world.inverted() @ joint - marker.delta_location
    stand(run.armature)
    with run.timed():
        bpy.ops.nrdf.pose_from_reference(seed=0, count=4)
    run.keep_pose()


def interpolate(run: Recording) -> None:
    for frame, degrees in ((1, 5), (15, 50), (30, 15)):
        squat(run.armature, degrees)
        turn(run.armature, "left_shoulder", "X", -1.5 * degrees)
        key_pose(run.armature, frame)
    with run.timed():
        bpy.ops.nrdf.interpolate_keys(frame_start=1, frame_end=30)
    run.keep_frames(30)


def clean_walk(run: Recording, faults: set[str]) -> None:
    random = np.random.default_rng(0)
    speed = WALK_SPEED * (1.15 if "skate" in faults else 1)
    for frame in range(1, WALK_FRAMES + 1):
        step(run.armature, frame, speed)
        if "jitter" in faults:
            for bone in run.armature.pose.bones:
                turn(run.armature, bone.name, Vector(random.normal(size=3)), random.normal(0, JITTER_DEGREES))
        if "spikes" in faults and frame in (20, 67):
            turn(run.armature, "right_shoulder", "Y", 50)
        if "knee" in faults and 40 <= frame < 52:
            turn(run.armature, "left_knee", "X", -75)
        key_pose(run.armature, frame)
    with run.timed():
        bpy.ops.nrdf.clean_mocap()
    run.keep_frames(WALK_FRAMES)


def trackers(run: Recording) -> None:
    bones = {"head": "head", "left_hand": "left_wrist", "right_hand": "right_wrist"}
    for role in bones:
        tracker = bpy.data.objects.new(role, None)
        tracker.rotation_mode = "QUATERNION"
        bpy.context.scene.collection.objects.link(tracker)
    for frame in range(1, WALK_FRAMES + 1):
        step(run.armature, frame)
        bpy.context.view_layer.update()
        for role, bone in bones.items():
            tracker = bpy.data.objects[role]
            tracker.matrix_world = run.armature.pose.bones[bone].matrix
            tracker.keyframe_insert("location", frame=frame)
            tracker.keyframe_insert("rotation_quaternion", frame=frame)
    stand(run.armature)
    with run.timed():
        bpy.ops.nrdf.animate_from_trackers(**{role: role for role in bones}, frame_start=1, frame_end=WALK_FRAMES)
    run.keep_frames(WALK_FRAMES)


CASES: dict[str, Callable[[Recording], None]] = {
    "snap_faults": snap_faults,
    "snap_arm_in_chest": snap_arm_in_chest,
    "reach_round_torso": reach_round_torso,
    "reach_obstacle": reach_obstacle,
    "reach_foot": reach_foot,
    "reach_whole_body": reach_whole_body,
    "reach_live_drag": reach_live_drag,
    "bake_targets": bake_targets,
    "generate": generate,
    "suggest": suggest,
    "pose_from_reference": pose_from_reference,
    "interpolate": interpolate,
    "clean_jitter": lambda run: clean_walk(run, {"jitter"}),
    "clean_spikes": lambda run: clean_walk(run, {"spikes"}),
    "clean_knee": lambda run: clean_walk(run, {"knee"}),
    "clean_skate": lambda run: clean_walk(run, {"skate"}),
    "clean_all": lambda run: clean_walk(run, {"jitter", "spikes", "knee", "skate"}),
    "trackers": trackers,
}


def record(path: Path, names: list[str]) -> None:
    nrdf_blender.register()
    print("Recording", Path(nrdf_blender.__file__).parent)
    snap_faults(Recording())  # so that no case pays for loading torch
    arrays = {}
    for name in names or CASES:
        run = Recording()
        CASES[name](run)
        arrays[f"{name}.joints"] = np.array(run.poses)
        arrays[f"{name}.seconds"] = np.array(run.seconds)
        print(f"{name}: {run.seconds:.2f} s", flush=True)
    np.savez_compressed(path, **arrays)


def compare(before_path: Path, after_path: Path) -> None:
    before = np.load(before_path)
    after = np.load(after_path)
    print(f"{'Case':22}{'Mean, cm':>10}{'Largest, cm':>13}{'Before, s':>11}{'Time ratio':>12}")
    for name in CASES:
        joints = f"{name}.joints"
        seconds = f"{name}.seconds"
        if joints not in before or joints not in after:
            print(f"{name:22}  not in both files")
            continue
        distances = CENTIMETRES * np.linalg.norm(after[joints] - before[joints], axis=-1)
        ratio = after[seconds] / before[seconds]
        print(f"{name:22}{distances.mean():10.3f}{distances.max():13.3f}{before[seconds]:11.2f}{ratio:12.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    recorder = commands.add_parser("record", help="run the tools, and store joint positions and times")
    recorder.add_argument("file", type=Path)
    recorder.add_argument("cases", nargs="*", metavar="CASE", help=f"default: all of {', '.join(CASES)}")
    comparer = commands.add_parser("compare", help="print how two recordings differ")
    comparer.add_argument("before", type=Path)
    comparer.add_argument("after", type=Path)
    options = parser.parse_args()
    if options.command == "compare":
        compare(options.before, options.after)
    elif unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    else:
        record(options.file, options.cases)


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)  # the bpy package can hang at exit
