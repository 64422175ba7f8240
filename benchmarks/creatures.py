"""Trains a prior in Blender, and tries it on other actions: python benchmarks/creatures.py RIG.glb [SHEET.jpg]

Every third is not trained on. A fault reverses a leg's joint that is bent by 35 degrees or more. It is repaired
if it ends at least half-way back. A body's length is from its foremost to its hindmost joint.
"""

import sys
import time
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

import nrdf_blender
from nrdf_blender.features.demo import stage
from nrdf_blender.features.train import training
from nrdf_blender.geometry.matrices import cross, degrees_between, length, unit
from nrdf_blender.scene.character.creatures import mapping_for

SHOWN = 6


def heads(rig: bpy.types.Object) -> np.ndarray:
    bpy.context.view_layer.update()
    return np.array([bone.head for bone in rig.pose.bones])


def reverse(rig: bpy.types.Object, above: str, name: str, below: str) -> float:
    """Returns the degrees that it was bent by."""
    bone, points = rig.pose.bones[name], np.array([rig.pose.bones[n].head for n in (above, name, below)])
    upper, lower = np.diff(points, axis=0)
    axis, bend = np.array(bone.matrix.to_3x3()).T @ unit(cross(upper, lower)), degrees_between(upper, lower)
    if bend >= 35:
        bone.matrix_basis = bone.matrix_basis @ Matrix.Rotation(np.radians(-2 * bend), 4, axis)
    return bend


def main(path: str, sheet: str = "") -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path, loglevel=40, disable_bone_shape=True)
    rig = bpy.context.view_layer.objects.active = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    actions, start, bones = list(bpy.data.actions), time.perf_counter(), mapping_for(rig, "Quadruped").bones
    bpy.ops.nrdf.train_prior(
        name="Benchmark", actions=[{"name": a.name, "use": a not in actions[1::3]} for a in actions]
    )
    seconds, moved, repaired, shown = time.perf_counter() - start, [], [], 0
    parts, size = (
        ("upper", "middle", "lower", "foot"),
        np.ptp([b.head_local for b in rig.data.bones], axis=0).max(),
    )
    legs = [
        [bones[f"{side}_{end}_{part}"] for part in parts]
        for side in ("left", "right")
        for end in ("hind", "front")
    ]
    for action, share in ((action, share) for share in np.linspace(0.1, 0.9, 5) for action in actions[1::3]):
        rig.animation_data.action, rig.animation_data.action_slot = action, action.slots[0]
        bpy.context.scene.frame_set(frame := round(share * action.frame_range[1]))
        sound = heads(rig)
        bpy.ops.nrdf.snap_pose()
        moved.append(length(heads(rig) - sound).mean() / size)
        for joints in (leg[at : at + 3] for leg in legs for at in (0, 1)):
            bpy.context.scene.frame_set(frame)
            was = rig.pose.bones[joints[1]].matrix_basis.to_quaternion()
            if (bend := reverse(rig, *joints)) >= 35:
                show, place = (
                    sheet and shown < SHOWN and len(repaired) > 11 * shown and joints[0] in legs[2 + shown % 2],
                    1.15 * size * shown,
                )
                for row in (0, 1):
                    if show:
                        stage.cast(bpy.context, rig.children, (place, -0.75 * size * row), 1.3)
                    if not row:
                        bpy.ops.nrdf.snap_pose()
                left = abs(was.dot(rig.pose.bones[joints[1]].matrix_basis.to_quaternion()))
                repaired.append(np.degrees(2 * np.arccos(min(left, 1))) < bend)
                shown += bool(show)
    shares = f"{np.mean(repaired):.1%} of {len(repaired)} | {np.mean(moved):.2%}"
    print(f"| {Path(path).stem} | {seconds:.0f} s | {shares} |")
    print(training.outcome)
    bpy.ops.nrdf.remove_prior(name="Benchmark")
    if sheet:
        bpy.data.batch_remove(rig.children)
        stage.frame_view(
            bpy.context, (0.575 * size * (SHOWN - 1), -0.05 * size), (1.2 * size * SHOWN, 1.7 * size), 1600
        )
        stage.render(bpy.context, Path(sheet).resolve(), 8)


if __name__ == "__main__":
    nrdf_blender.register()
    main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else sys.exit(__doc__)
