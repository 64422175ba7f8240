"""Generate and Snap on a character's left hand.

    python -m benchmarks.quality.fingers CHARACTER [--sheet OUT.jpg]

A generated hand has one joint bent backwards, or every fifth time sideways, and is then snapped. Each column of
the sheet has two generated hands, the broken one and its repair. `models/hands.py` counts repairs on real hands.
"""

from argparse import Namespace
from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from nrdf_blender.body.hand import HAND
from nrdf_blender.features.demo import stage
from nrdf_blender.geometry.matrices import degrees_apart, rotvec_to_matrix, transform
from nrdf_blender.scene import compat
from nrdf_blender.scene.character.character import Character

from ..common import sheet
from ..common.character import load_armature
from ..common.command import Row, add_sheet, existing, parser_for, run

BROKEN_JOINTS = range(4, len(HAND))  # all but the wrist and the thumb
BACKWARD, SIDEWAYS = (0, 0, 1.3), (0, 1.1, 0)  # rotation vectors, in radians
SIDEWAYS_EVERY = 5
CELL = (0.17, 0.24)  # metres
FINGERS_UP = rotvec_to_matrix((0, 0, -0.9)) @ [[0, 0, -1], [0, 1, 0], [1, 0, 0]]
BEHIND_WRIST, HAND_LENGTH = 0.01, 0.22  # metres; the skin beyond these is cut away


def select_fingers(rig: Object) -> None:
    rig.animation_data_clear()
    fingers = Character(bpy.context, rig).hands()[0].line()
    for bone in rig.pose.bones:
        bone.matrix_basis = Matrix()
        compat.select(bone, bone in fingers)


def draw(rig: Object, column: int, row: int) -> None:
    import bmesh  # exists only once bpy is imported

    hand = Character(bpy.context, rig).hands()[0]
    wrist = np.array(rig.matrix_world) @ transform(hand.read()[0], hand.points()[0])
    present = set(bpy.data.objects)
    stage.cast(bpy.context, rig.children, (0, 0), 0)
    for copy in set(bpy.data.objects) - present:
        shape = bmesh.new()
        shape.from_mesh(copy.data)
        shape.transform(Matrix(np.linalg.inv(wrist)) @ copy.matrix_world)
        body = [vertex for vertex in shape.verts if vertex.co.x < -BEHIND_WRIST or vertex.co.length > HAND_LENGTH]
        bmesh.ops.delete(shape, geom=body)
        shape.to_mesh(copy.data)
        copy.matrix_world = Matrix(transform(FINGERS_UP, (CELL[0] * column, 0, -CELL[1] * row)))


def measure(options: Namespace) -> Iterator[Row]:
    rig = load_armature(options.character)
    select_fingers(rig)
    yield "Joint", "Bent", "Snap turns it, degrees"
    for column, joint in enumerate(BROKEN_JOINTS):
        for row in (0, 1):
            bpy.ops.nrdf.generate_pose(seed=2 * column + 100 * row, only_selected=True)
            draw(rig, column, row)
        is_sideways = (column + 1) % SIDEWAYS_EVERY == 0
        hand = Character(bpy.context, rig).hands()[0]
        broken = hand.read()
        broken[joint] = rotvec_to_matrix(SIDEWAYS if is_sideways else BACKWARD)
        hand.write(broken)
        draw(rig, column, 2)
        bpy.ops.nrdf.snap_pose()
        draw(rig, column, 3)
        snapped = Character(bpy.context, rig).hands()[0].read()
        turn = degrees_apart(snapped, broken)[joint]
        yield HAND.names[joint], "Sideways" if is_sideways else "Backwards", f"{turn:.0f}"
    if options.sheet:
        bpy.data.batch_remove(rig.children)
        width = CELL[0] * len(BROKEN_JOINTS)
        sheet.render_view(options.sheet, ((width - CELL[0]) / 2 - 0.03, -0.26), (width + 0.05, 0.98), pixels=1600)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("character", type=existing, metavar="CHARACTER", help="skinned, with fingers, in metres")
    add_sheet(parser, "the hands")
    run(parser, measure)
