"""Snap on twenty faults that a beginner makes by hand. They are model-authored.

    python -m benchmarks.quality.beginners [CHARACTER] [--sheet OUT.jpg]

The character needs a T pose at rest. Each fault is some turns of bones about the world's axes, one after another.
On the sheet the fault is red, and what Snap makes of it is green.
"""

import math
from argparse import Namespace
from collections.abc import Iterator

import bpy
from mathutils import Quaternion

from nrdf_blender.features.demo import stage

from ..common import sheet
from ..common.character import Character, distance, empty_scene
from ..common.command import Row, add_sheet, parser_for_characters, run

Turn = tuple[str, str, float]  # a joint; X (left), Y (back) or Z (up); and degrees

LEFT_DOWN: Turn = ("left_shoulder", "Y", 72)
RIGHT_DOWN: Turn = ("right_shoulder", "Y", -72)
DOWN = [LEFT_DOWN, RIGHT_DOWN]
FRONT, SIDE = -0.25, -1.25  # radians round from the front
FAULTS: dict[str, tuple[float, list[Turn]]] = {
    "Arm overhead": (FRONT, [RIGHT_DOWN, ("left_shoulder", "Y", -110)]),
    "Arm far behind": (SIDE, [RIGHT_DOWN, ("left_shoulder", "Z", 110)]),
    "Arm twisted": (FRONT, [RIGHT_DOWN, ("left_elbow", "Z", -70), ("left_shoulder", "X", 165)]),
    "Collar twisted": (FRONT, [RIGHT_DOWN, ("left_collar", "X", 150), ("left_shoulder", "X", -150)]),
    "Collar as shoulder": (FRONT, [RIGHT_DOWN, ("left_collar", "Y", -85)]),
    "Elbow sideways": (FRONT, [RIGHT_DOWN, ("left_elbow", "Y", -80)]),
    "Elbow backward": (SIDE, [*DOWN, ("left_elbow", "X", 65)]),
    "Wrist bent back": (FRONT, [RIGHT_DOWN, ("left_wrist", "Y", -115)]),
    "Hand flipped": (FRONT, [RIGHT_DOWN, ("left_wrist", "X", 175), ("left_elbow", "Z", -60)]),
    "Bow at one joint": (SIDE, [*DOWN, ("spine1", "X", 75)]),
    "Side kink": (FRONT, [*DOWN, ("spine1", "Y", 60)]),
    "Back snapped": (SIDE, [*DOWN, ("spine2", "X", -70)]),
    "Waist wrung": (FRONT, [*DOWN, ("spine1", "Z", 85)]),
    "Head too far round": (FRONT, [*DOWN, ("head", "Z", 110)]),
    "Head reversed": (SIDE, [*DOWN, ("head", "Z", 175)]),
    "Neck folded": (SIDE, [*DOWN, ("neck", "X", 100)]),
    "Knee backward": (SIDE, [*DOWN, ("left_knee", "X", -50)]),
    "Knee sideways": (FRONT, [*DOWN, ("left_knee", "X", 60), ("left_knee", "Y", -45), ("left_hip", "X", -40)]),
    "Leg far behind": (SIDE, [*DOWN, ("left_hip", "X", 95)]),
    "Foot turned back": (SIDE, [*DOWN, ("left_ankle", "Z", 165)]),
}
COLUMNS, CELL = 5, (2.9, 2.6)  # metres


def measure(options: Namespace) -> Iterator[Row]:
    character = Character(options.characters[0])
    character.rest()
    to_world = sheet.floor_to_world(character)
    meshes = character.armature.children_recursive
    pairs = []
    yield "Fault", "Bones changed", "The joint that moves most, cm", "In a second snap"
    for name, (_, turns) in FAULTS.items():
        character.rest()
        for joint, axis, degrees in turns:
            character.turn(joint, Quaternion(to_world.to_3x3().col["XYZ".index(axis)], math.radians(degrees)))
        joints, poses = [character.joints()], [character.pose()]
        broken = sheet.shapes_of(meshes, to_world, stage.RED)
        for _ in range(2):
            bpy.ops.nrdf.snap_pose()
            joints.append(character.joints())
            poses.append(character.pose())
        pairs.append((broken, sheet.shapes_of(meshes, to_world, stage.GREEN)))
        changed = sum(before != after for before, after in zip(poses[0], poses[1], strict=True))
        yield name, changed, *(f"{distance(joints[snap], joints[snap + 1]).max():.1f}" for snap in range(2))

    if options.sheet:
        empty_scene()
        for index, ((name, (view, _)), pair) in enumerate(zip(FAULTS.items(), pairs, strict=True)):
            right, up = index % COLUMNS * CELL[0], -(index // COLUMNS) * CELL[1]
            for shift, shapes in zip((-0.7, 0.45), pair, strict=True):
                sheet.draw(shapes, right + shift, up, view)
            stage.caption(bpy.context, name, (right - 0.1, up - 0.2))
        sheet.render(options.sheet, CELL, COLUMNS, len(FAULTS) // COLUMNS)


if __name__ == "__main__":
    parser = parser_for_characters(__doc__)
    add_sheet(parser, "each, before and after")
    run(parser, measure)
