"""Contact sheets of hands and of tracked motion: python benchmarks/sheets.py OUT.jpg RIG.glb | TAKE.bvh...

A rig gives generated hands, broken ones and their repairs. Takes give the truth above the tracked body.
"""

import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

import nrdf_blender
from nrdf_blender.features.demo import stage
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry.matrices import Y_UP_TO_Z_UP, quat_to_matrix, rotvec_to_matrix, transform
from nrdf_blender.priors.motion import MotionPrior
from nrdf_blender.priors.weights import load_network
from nrdf_blender.scene import compat
from nrdf_blender.scene.character.character import Character
from nrdf_blender.training.data.motions import pieces_of
from trackers import ALL, OFFSETS, points_of, rebuilt

COLUMNS = 12


def hands(path: str) -> None:
    import bmesh

    bpy.ops.import_scene.gltf(filepath=path, loglevel=40, disable_bone_shape=True)
    rig = bpy.context.view_layer.objects.active = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    rig.animation_data_clear()
    fingers = Character(bpy.context, rig).hands()[0].line()
    for bone in rig.pose.bones:
        bone.matrix_basis = Matrix()
        compat.select(bone, bone in fingers)

    def show(column: int, row: int) -> None:
        hand, before = Character(bpy.context, rig).hands()[0], set(bpy.data.objects)
        stage.cast(bpy.context, rig.children, (0, 0), 0)
        wrist = np.array(rig.matrix_world) @ transform(hand.read()[0], hand.points()[0])
        view = transform(
            rotvec_to_matrix((0, 0, -0.9)) @ [[0, 0, -1], [0, 1, 0], [1, 0, 0]], (0.17 * column, 0, -0.24 * row)
        )
        for copy in set(bpy.data.objects) - before:
            (shape := bmesh.new()).from_mesh(copy.data)
            shape.transform(Matrix(np.linalg.inv(wrist)) @ copy.matrix_world)
            bmesh.ops.delete(shape, geom=[v for v in shape.verts if v.co.x < -0.01 or v.co.length > 0.22])
            shape.to_mesh(copy.data)
            copy.matrix_world = Matrix(view)

    for column in range(COLUMNS):
        for row in (0, 1):
            bpy.ops.nrdf.generate_pose(seed=2 * column + 100 * row, only_selected=True)
            show(column, row)
        hand, joint = Character(bpy.context, rig).hands()[0], 4 + column
        pose = hand.read()
        pose[joint] = rotvec_to_matrix((0, 1.1, 0) if column % 5 == 4 else (0, 0, 1.3))
        hand.write(pose)
        show(column, 2)
        bpy.ops.nrdf.snap_pose()
        show(column, 3)
    bpy.data.batch_remove(rig.children)
    stage.frame_view(bpy.context, (0.085 * (COLUMNS - 1) - 0.03, -0.26), (0.17 * COLUMNS + 0.05, 0.98), 1600)


def tracked(paths: list[str]) -> None:
    """Six poses a second, from the middle of each take or from where it goes down."""
    prior = load_network(shipped("body-motion"), MotionPrior)
    bpy.ops.nrdf.add_mannequin()
    character = Character(bpy.context, figure := bpy.context.object)
    for row, path in enumerate(paths):
        quats, hips = (
            part.double().numpy() for part in max(pieces_of(Path(path)), key=lambda piece: len(piece[0]))
        )
        truth = points_of(poses := quat_to_matrix(quats), hips)
        sinking = np.flatnonzero(hips[:, 1] < hips[:, 1].max() - 0.2)
        middle = sinking[0] if len(sinking) else len(poses) // 2
        turn = 0.9 - np.arctan2(poses[middle, 0, 0, 2], poses[middle, 0, 2, 2])
        for below, (own, points) in enumerate([(poses, truth), rebuilt(prior, poses, truth, ALL, OFFSETS, 0)]):
            for column in range(COLUMNS):
                frame = np.clip(middle + 5 * (column - COLUMNS // 2), 0, len(poses) - 1)
                pose = np.concatenate([[Y_UP_TO_Z_UP @ own[frame, 0]], own[frame, 1:]])
                character.write(pose, Y_UP_TO_Z_UP @ (points[frame, 1:3].mean(0) - hips[frame] * (1, 0, 1)))
                stage.cast(bpy.context, figure.children, (1.3 * column, -4.2 * row - 1.95 * below), turn)
    bpy.data.batch_remove(figure.children)
    stage.frame_view(
        bpy.context,
        (0.65 * (COLUMNS - 1), 2.05 - 2.1 * len(paths)),
        (1.3 * COLUMNS + 0.4, 4.2 * len(paths) + 0.2),
        1500,
    )


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    nrdf_blender.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    tracked(sys.argv[2:]) if sys.argv[2].endswith(".bvh") else hands(sys.argv[2])
    stage.render(bpy.context, Path(sys.argv[1]).resolve(), 8)
