"""Times and draws suggested poses: python benchmarks/suggest.py [SHEET.jpg]

The sheet has eight alternatives each for a seated, a climbing and a reaching set of targets.
"""

import sys
import time
from pathlib import Path

import bpy
import numpy as np

import nrdf_blender
from nrdf_blender.features.demo import stage
from nrdf_blender.scene.meshes.figures import material
from nrdf_blender.scene.posing import gallery

SETS = {
    "Seated": {"pelvis": (0, 0.05, 0.64), "left_ankle": (0.15, -0.4, 0.09), "right_wrist": (-0.2, -0.35, 0.85)},
    "Climbing": {"left_wrist": (0.25, -0.3, 2.2), "right_wrist": (-0.3, -0.3, 1.9),
                 "left_ankle": (0.15, -0.2, 0.9), "right_ankle": (-0.15, -0.2, 0.5)},
    "Reaching": {"right_wrist": (-0.25, -0.55, 0.45)},
}  # fmt: skip


def posed_for(name: str) -> bpy.types.Object:
    bpy.ops.nrdf.add_mannequin()
    armature = bpy.context.object
    armature.nrdf.live = False
    for bone, place in SETS[name].items():
        bpy.ops.nrdf.add_target(bone=bone)
        bpy.context.object.location = place
    if name == "Seated":
        bpy.ops.mesh.primitive_cube_add(size=0.44, location=(0, 0.1, 0.22))
        armature.nrdf.obstacles = bpy.data.collections.new("Seat")
        armature.nrdf.obstacles.objects.link(bpy.context.object)
    bpy.context.view_layer.objects.active = armature
    return armature


def table() -> None:
    print("| Targets | Eight suggestions, ms | Offered | Furthest from a target, cm | Left hand's spread, cm |")
    print("|---" * 5 + "|")
    for name, targets in SETS.items():
        bpy.ops.wm.read_homefile(use_empty=True)
        armature, seconds, offered, misses, hands = posed_for(name), [], [], [], []
        for seed in range(8):
            start = time.perf_counter()
            bpy.ops.nrdf.suggest_pose(seed=seed)
            seconds.append(time.perf_counter() - start)
            hands.append(armature.pose.bones["left_wrist"].head[:])
            offered.append(len(gallery.entries(armature)))
            for index in reversed(range(offered[-1])):
                bpy.ops.nrdf.apply_gallery_pose(index=index)
                misses += [np.linalg.norm(np.subtract(armature.pose.bones[b].head, p)) for b, p in targets.items()]
        spread = np.linalg.norm(hands - np.mean(hands, 0), axis=1).mean()
        figures = (
            f"{1000 * np.median(seconds):.0f} | {min(offered)} | {100 * max(misses):.2f} | {100 * spread:.1f}"
        )
        print(f"| {name} | {figures} |", flush=True)


def sheet(path: Path) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    for row, name in enumerate(SETS):
        before = set(bpy.data.objects)
        armature = posed_for(name)
        bpy.ops.nrdf.suggest_pose()
        parts = [obj for obj in set(bpy.data.objects) - before if obj.type == "MESH"]
        for place in SETS[name].values():
            bpy.ops.mesh.primitive_uv_sphere_add(radius=0.06, location=place)
            bpy.context.object.data.materials.append(material("Target", stage.RED))
            parts.append(bpy.context.object)
        bpy.context.view_layer.objects.active = armature
        for index in range(len(gallery.entries(armature))):
            bpy.ops.nrdf.apply_gallery_pose(index=index)
            stage.cast(bpy.context, parts, (1.5 * index, -(0, 2.6, 4.4)[row]), -1.0)
        bpy.data.batch_remove(parts)
    stage.frame_view(bpy.context, (5.1, -1.45), (12.6, 6.2), 1600)
    stage.render(bpy.context, path.resolve(), 8)


if __name__ == "__main__":
    nrdf_blender.register()
    sheet(Path(sys.argv[1])) if sys.argv[1:] else table()
