"""Everyday poses, made from the rest pose with targets and default settings alone.

    python -m benchmarks.quality.everyday [CHARACTER...] [--sheet OUT.jpg]

Each target is dragged 3 cm an update, and the drag ends with a click on Reach. Furniture is in the obstacles.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

from nrdf_blender.features.demo import stage

from ..common import sheet
from ..common.character import Character, empty_scene
from ..common.command import Row, add_sheet, parser_for_characters, run

Place = tuple[float, float, float]  # left, forward and up from the floor between the ankles, in metres of an adult

STEP = 0.03  # metres
WOOD = (0.45, 0.28, 0.14, 1.0)
CELL = (1.55, 2.5)  # metres


@dataclass(frozen=True)
class Scene:
    targets: dict[str, Place]  # dragged in this order
    box: tuple[Place, Place] | None = None  # its centre and half its size
    view: float = -0.9  # radians round from the front


SCENES = {
    "Sit": Scene(
        {"pelvis": (0, -0.38, 0.58), "left_wrist": (0.17, -0.2, 0.7), "right_wrist": (-0.17, -0.2, 0.7)},
        ((0, -0.45, 0.2), (0.3, 0.2, 0.2)),
    ),
    "Pick up": Scene({"right_wrist": (-0.15, 0.38, 0.2)}, view=0.9),
    "Hand on hip": Scene(
        {"right_wrist": (-0.26, 0.06, 0.9), "left_wrist": (0.21, 0, 1.07), "left_elbow": (0.42, -0.1, 1.2)},
        view=-0.3,
    ),
    "High shelf": Scene(
        {"left_wrist": (0.26, 0.04, 0.9), "right_wrist": (-0.15, 0.27, 2.0)},
        ((-0.1, 0.55, 1.9), (0.3, 0.15, 0.015)),
        view=0.9,
    ),
    "Kick": Scene({"left_ankle": (0.1, 0.72, 0.85)}, view=-1.2),
    "Look back": Scene(
        {"left_wrist": (0.26, -0.06, 0.9), "right_wrist": (-0.2, 0.14, 0.92), "look_at": (0.4, -0.5, 1.62)},
        view=-1.6,
    ),
    "Lean on a table": Scene(
        {"left_wrist": (0.25, 0.5, 0.8), "right_wrist": (-0.25, 0.5, 0.8), "look_at": (0, 0.75, 1.05)},
        ((0, 0.72, 0.72), (0.45, 0.3, 0.02)),
        view=-1.2,
    ),
    "Kneel": Scene(
        {"left_ankle": (0.12, 0.42, 0.09), "right_ankle": (-0.1, -0.45, 0.18), "pelvis": (0, 0, 0.52)}, view=1.2
    ),
}


def located(to_world: Matrix, place: Place) -> Vector:
    left, forward, up = place
    return to_world @ Vector((left, -forward, up))


def add_box(character: Character, to_world: Matrix, centre: Place, half_size: Place) -> Object:
    bpy.ops.mesh.primitive_cube_add()
    box = bpy.context.object
    box.matrix_world = to_world @ Matrix.Diagonal((*half_size, 1))
    box.location = located(to_world, centre)
    character.armature.nrdf.obstacles = bpy.data.collections.new("Furniture")
    character.armature.nrdf.obstacles.objects.link(box)
    return box


def drag(character: Character, joint: str, goal: Vector) -> None:
    character.activate()
    bpy.ops.nrdf.add_target(bone=f"@{joint}")
    target = bpy.context.object
    start = target.location.copy()
    steps = 1 + int((goal - start).length * character.cm_per_unit / (100 * STEP))
    for share in np.linspace(0, 1, steps + 1)[1:]:
        target.location = start.lerp(goal, share)
        bpy.context.view_layer.update()
    bpy.ops.nrdf.reach()


def posed(path: Path | None, scene: Scene) -> tuple[float, list[sheet.Shape]]:
    """The worst miss in centimetres, and all that is to be drawn."""
    character = Character(path)
    character.rest()
    character.stand_upright()
    to_world = sheet.floor_to_world(character)
    furniture = [add_box(character, to_world, *scene.box)] if scene.box else []
    goals = {joint: located(to_world, place) for joint, place in scene.targets.items()}
    for joint, goal in goals.items():
        drag(character, joint, goal)
    misses = [(character.position(joint) - goal).length for joint, goal in goals.items() if joint != "look_at"]

    shapes = sheet.shapes_of(character.armature.children_recursive, to_world)
    shapes += sheet.shapes_of(furniture, to_world, WOOD)
    for goal in goals.values():
        bpy.ops.mesh.primitive_ico_sphere_add(radius=4.5 / character.cm_per_unit, location=goal)
        shapes += sheet.shapes_of([bpy.context.object], to_world, stage.RED)
    return max(misses) * character.cm_per_unit, shapes


def draw_sheet(rows: list[list[list[sheet.Shape]]], path: Path) -> None:
    empty_scene()
    for column, (name, scene) in enumerate(SCENES.items()):
        stage.caption(bpy.context, name, (CELL[0] * column, -CELL[1] * (len(rows) - 1) - 0.25))
        for row, cells in enumerate(rows):
            sheet.draw(cells[column], CELL[0] * column, -CELL[1] * row, scene.view)
    sheet.render(path, CELL, len(SCENES), len(rows))


def measure(options: Namespace) -> Iterator[Row]:
    yield ("Furthest from a target, cm", *SCENES)
    rows = []
    for path in options.characters:
        misses, cells = zip(*(posed(path, scene) for scene in SCENES.values()), strict=True)
        rows.append(list(cells))
        yield (path.name if path else "Mannequin", *(f"{miss:.1f}" for miss in misses))
    if options.sheet:
        draw_sheet(rows, options.sheet)


if __name__ == "__main__":
    parser = parser_for_characters(__doc__)
    add_sheet(parser, "the poses")
    run(parser, measure)
