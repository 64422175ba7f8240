"""Suggest: do its poses meet a seated, a climbing and a reaching set of targets, and how soon?

    python -m benchmarks.quality.suggest [--sheet OUT.jpg]

The mannequin is asked with eight seeds. The spread is the left hand's mean distance from its mean place.
"""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from nrdf_blender.features.demo import stage
from nrdf_blender.scene.meshes.figures import material
from nrdf_blender.scene.posing import gallery

from ..common import sheet
from ..common.character import distance, empty_scene
from ..common.command import Row, add_sheet, parser_for, run
from ..common.timing import seconds_of

SETS = {
    "Seated": {"pelvis": (0, 0.05, 0.64), "left_ankle": (0.15, -0.4, 0.09), "right_wrist": (-0.2, -0.35, 0.85)},
    "Climbing": {"left_wrist": (0.25, -0.3, 2.2), "right_wrist": (-0.3, -0.3, 1.9),
                 "left_ankle": (0.15, -0.2, 0.9), "right_ankle": (-0.15, -0.2, 0.5)},
    "Reaching": {"right_wrist": (-0.25, -0.55, 0.45)},
}  # fmt: skip
SEEDS = range(8)
COLUMN_WIDTH, ROW_HEIGHTS = 1.5, (0, -2.6, -4.4)  # metres
VIEW = -1.0  # radians round from the front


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


def misses_of(armature: bpy.types.Object, name: str) -> list[float]:
    """In centimetres, of each suggestion from each target. The first suggestion stays applied."""
    misses = []
    for index in reversed(range(len(gallery.entries(armature)))):
        bpy.ops.nrdf.apply_gallery_pose(index=index)
        for bone, place in SETS[name].items():
            misses.append(100 * distance(np.array(armature.pose.bones[bone].head), place))
    return misses


def try_set(name: str) -> Row:
    empty_scene()
    armature = posed_for(name)
    seconds, offered, misses, hands = [], [], [], []
    for seed in SEEDS:
        seconds.append(seconds_of(partial(bpy.ops.nrdf.suggest_pose, seed=seed)))
        hands.append(armature.pose.bones["left_wrist"].head[:])
        offered.append(len(gallery.entries(armature)))
        misses += misses_of(armature, name)
    spread = 100 * distance(np.array(hands), np.mean(hands, axis=0)).mean()
    return name, f"{np.median(seconds):.2f}", min(offered), f"{max(misses):.2f}", f"{spread:.1f}"


def draw_sheet(path: Path) -> None:
    empty_scene()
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
            stage.cast(bpy.context, parts, (COLUMN_WIDTH * index, ROW_HEIGHTS[row]), VIEW)
        bpy.data.batch_remove(parts)
    sheet.render_view(path, centre=(5.1, -1.45), size=(12.6, 6.2), pixels=1600)


def measure(options: Namespace) -> Iterator[Row]:
    yield "Targets", "Eight suggestions, s", "Offered", "Furthest from a target, cm", "The left hand's spread, cm"
    yield from map(try_set, SETS)
    if options.sheet:
        draw_sheet(options.sheet)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    add_sheet(parser, "the suggestions for each set")
    run(parser, measure)
