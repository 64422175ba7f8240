"""A drag's updates, beside Blender's own IK.

    python -m benchmarks.speed.drag [--sheet OUT.png]

The mannequin's hand goes up through a shelf, then through the belly to the back.
"""

import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

from nrdf_blender.features.demo import stage
from nrdf_blender.scene.meshes.figures import material

from ..common import sheet
from ..common.character import empty_scene
from ..common.command import Row, add_sheet, parser_for, run

Waypoints = tuple[tuple[float, float, float], ...]  # in metres

SHELF = ((0.55, 0, 1.05), (0.25, -0.33, 1.1), (0.25, -0.4, 1.33))
BELLY = ((0.4, -0.3, 1.2), (0.05, -0.25, 1.15), (0.02, 0.17, 1.12))
IN_SHELF, IN_BELLY = (0.25, -0.4, 1.24), (0.04, -0.02, 1.2)  # where the sheet's drags end
STEP = 0.02  # metres an update
COLUMN_WIDTH = 1.05  # metres
# For each row: whether the solver is ours, and the cuts of each edge of the body and of the shelf.
CASES = ((True, 0, 30), (True, 2, 30), (True, 0, 98), (False, 0, 30), (False, 2, 30))


@dataclass(frozen=True)
class Setting:
    armature: Object
    target: Object
    body_triangles: int
    shelf_triangles: int


def subdivide(obj: Object, cuts: int) -> int:
    """Returns the number of triangles."""
    import bmesh  # exists only once bpy is imported

    shape = bmesh.new()
    shape.from_mesh(obj.data)
    bmesh.ops.subdivide_edges(shape, edges=shape.edges[:], cuts=cuts, use_grid_fill=True)
    shape.to_mesh(obj.data)
    shape.free()
    return len(obj.data.loop_triangles)


def set_up(ours: bool, with_shelf: bool, body_cuts: int = 0, shelf_cuts: int = 0) -> Setting:
    bpy.ops.mesh.primitive_cube_add(location=(0.15, -0.5, 1.25 if with_shelf else 50), scale=(0.3, 0.2, 0.015))
    shelf = bpy.context.object
    shelf.data.materials.append(material("Shelf", (0.15, 0.3, 0.6, 1)))
    bpy.ops.nrdf.add_mannequin()
    armature = bpy.context.object
    body = armature.children[0]
    shelf.parent = armature
    armature.nrdf.obstacles = bpy.data.collections.new("Set")
    armature.nrdf.obstacles.objects.link(shelf)
    triangles = subdivide(body, body_cuts), subdivide(shelf, shelf_cuts)
    armature.pose.bones["right_shoulder"].rotation_quaternion = Matrix.Rotation(-1.2, 3, "X").to_quaternion()
    if ours:
        bpy.ops.nrdf.add_target(bone="left_wrist")
    else:
        armature.pose.bones["left_elbow"].rotation_quaternion = (1, 0, 0, -0.2)
        bpy.ops.object.empty_add(location=armature.pose.bones["left_wrist"].head)
        ik = armature.pose.bones["left_elbow"].constraints.new("IK")
        ik.target = bpy.context.object
        ik.chain_count = 2
    return Setting(armature, bpy.context.object, *triangles)


def drag(target: Object, waypoints: Waypoints) -> list[float]:
    """The seconds of each update."""
    seconds = []
    for goal in map(Vector, waypoints):
        start = target.location.copy()
        for share in np.linspace(0, 1, int((goal - start).length / STEP) + 2)[1:]:
            began = time.perf_counter()
            target.location = start.lerp(goal, share)
            bpy.context.view_layer.update()
            seconds.append(time.perf_counter() - began)
    return seconds


def draw_sheet(path: Path) -> None:
    empty_scene()
    views = [(ours, waypoints) for waypoints in (SHELF, BELLY) for ours in (False, True)]
    for column, (ours, waypoints) in enumerate(views):
        with_shelf = waypoints is SHELF
        scene = set_up(ours, with_shelf)
        drag(scene.target, (*waypoints[:2], IN_SHELF if with_shelf else IN_BELLY))
        if ours:
            bpy.ops.nrdf.reach()
        scene.armature.nrdf.live = False
        scene.target.parent = scene.armature
        turn = Matrix.Rotation(0.15, 4, "X") @ Matrix.Rotation(-1.0 if with_shelf else -0.5, 4, "Z")
        scene.armature.matrix_world = Matrix.Translation((COLUMN_WIDTH * column, 0, 0)) @ turn
        stage.caption(bpy.context, "NRDF" if ours else "Blender IK", (COLUMN_WIDTH * column, 1.87), 0.1)
    sheet.render_view(path, centre=(1.45, 1.35), size=(4.3, 1.35), pixels=1400, samples=24)


def measure(options: Namespace) -> Iterator[Row]:
    yield "Solver", "Triangles in the body", "In the shelf", "Median update, ms", "95th percentile"
    for ours, body_cuts, shelf_cuts in CASES:
        seconds = []
        for waypoints in (SHELF, BELLY):
            empty_scene()
            scene = set_up(ours, waypoints is SHELF, body_cuts, shelf_cuts)
            seconds += drag(scene.target, waypoints)
        median, slow = 1000 * np.percentile(seconds, [50, 95])
        sizes = f"{scene.body_triangles:,}", f"{scene.shelf_triangles:,}"
        yield "Ours" if ours else "Blender IK", *sizes, f"{median:.1f}", f"{slow:.1f}"
    if options.sheet:
        draw_sheet(options.sheet)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    add_sheet(parser, "both solvers, with the target in the shelf and in the belly")
    run(parser, measure)
