"""Times a drag beside Blender's own IK: python benchmarks/reach.py [PICTURE.png]

The mannequin's hand goes up through a shelf, then through the belly to the back.
"""

import sys
import time
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

import nrdf_blender
from nrdf_blender.features.demo import stage
from nrdf_blender.scene.meshes.figures import material

SHELF = ((0.55, 0, 1.05), (0.25, -0.33, 1.1), (0.25, -0.4, 1.33))
BELLY = ((0.4, -0.3, 1.2), (0.05, -0.25, 1.15), (0.02, 0.17, 1.12))


def subdivide(obj: Object, cuts: int) -> int:
    """Returns the number of triangles."""
    import bmesh

    shape = bmesh.new()
    shape.from_mesh(obj.data)
    bmesh.ops.subdivide_edges(shape, edges=shape.edges[:], cuts=cuts, use_grid_fill=True)
    shape.to_mesh(obj.data)
    shape.free()
    return len(obj.data.loop_triangles)


def set_up(ours: bool, with_shelf: bool, body_cuts: int = 0, shelf_cuts: int = 0) -> tuple[Object, Object, str]:
    """The armature, its target, and the numbers of triangles."""
    bpy.ops.mesh.primitive_cube_add(location=(0.15, -0.5, 1.25 if with_shelf else 50), scale=(0.3, 0.2, 0.015))
    shelf = bpy.context.object
    shelf.data.materials.append(material("Shelf", (0.15, 0.3, 0.6, 1)))
    bpy.ops.nrdf.add_mannequin()
    armature, body = bpy.context.object, bpy.context.object.children[0]
    shelf.parent, armature.nrdf.obstacles = armature, bpy.data.collections.new("Set")
    armature.nrdf.obstacles.objects.link(shelf)
    sizes = f"{subdivide(body, body_cuts):,} | {subdivide(shelf, shelf_cuts):,}"
    armature.pose.bones["right_shoulder"].rotation_quaternion = Matrix.Rotation(-1.2, 3, "X").to_quaternion()
    if ours:
        bpy.ops.nrdf.add_target(bone="left_wrist")
    else:
        armature.pose.bones["left_elbow"].rotation_quaternion = (1, 0, 0, -0.2)
        bpy.ops.object.empty_add(location=armature.pose.bones["left_wrist"].head)
        ik = armature.pose.bones["left_elbow"].constraints.new("IK")
        ik.target, ik.chain_count = bpy.context.object, 2
    return armature, bpy.context.object, sizes


def drag(target: Object, waypoints: tuple[tuple[float, float, float], ...]) -> list[float]:
    """The seconds of each update, at 2 cm an update."""
    seconds = []
    for goal in map(Vector, waypoints):
        start = target.location.copy()
        for share in np.linspace(0, 1, int((goal - start).length / 0.02) + 2)[1:]:
            began = time.perf_counter()
            target.location = start.lerp(goal, share)
            bpy.context.view_layer.update()
            seconds.append(time.perf_counter() - began)
    return seconds


def table() -> None:
    print(
        "| Solver | Triangles in the body | In the shelf | Median update, ms | 95th percentile |\n"
        + "|---" * 5
        + "|"
    )
    for ours, body_cuts, shelf_cuts in (
        (True, 0, 30),
        (True, 2, 30),
        (True, 0, 98),
        (False, 0, 30),
        (False, 2, 30),
    ):
        seconds = []
        for waypoints in (SHELF, BELLY):
            bpy.ops.wm.read_homefile(use_empty=True)
            _, target, sizes = set_up(ours, waypoints is SHELF, body_cuts, shelf_cuts)
            seconds += drag(target, waypoints)
        median, slow = 1000 * np.percentile(seconds, [50, 95])
        print(f"| {'Ours' if ours else 'Blender IK'} | {sizes} | {median:.1f} | {slow:.1f} |", flush=True)


def picture(path: Path) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    views = [(ours, waypoints) for waypoints in (SHELF, BELLY) for ours in (False, True)]
    for index, (ours, waypoints) in enumerate(views):
        armature, target, _ = set_up(ours, waypoints is SHELF)
        drag(target, (*waypoints[:2], (0.25, -0.4, 1.24) if waypoints is SHELF else (0.04, -0.02, 1.2)))
        if ours:
            bpy.ops.nrdf.reach()
        armature.nrdf.live, target.parent = False, armature
        turn = Matrix.Rotation(0.15, 4, "X") @ Matrix.Rotation(-1.0 if waypoints is SHELF else -0.5, 4, "Z")
        armature.matrix_world = Matrix.Translation((1.05 * index, 0, 0)) @ turn
        stage.caption(bpy.context, "NRDF" if ours else "Blender IK", (1.05 * index, 1.87), 0.1)
    stage.frame_view(bpy.context, (1.45, 1.35), (4.3, 1.35), 1400)
    stage.render(bpy.context, path.resolve())


if __name__ == "__main__":
    nrdf_blender.register()
    picture(Path(sys.argv[1])) if sys.argv[1:] else table()
