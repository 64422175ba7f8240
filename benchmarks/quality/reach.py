"""Reach: does a hand or foot follow a dragged target, with no triangle crossing another?

    python -m benchmarks.quality.reach [CHARACTER...]

Each drag starts from the rest pose, moves 2 cm an update, and ends with a click on Reach.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

from ..common.character import SIDES, Character, distance
from ..common.command import Row, parser_for_characters, run
from ..common.skin import Skin

Place = tuple[float, float, float]  # outward, forward and up from the middle of the trunk, in arm lengths

STEP_CM = 2.0
MET_CM = 1.0
SHELF_CENTRE = (0.4, 0.9, 0.15)
SHELF_HALF_SIZE = (0.5, 0.35, 0.025)


@dataclass(frozen=True)
class Drag:
    joint: str
    waypoints: list[Place]
    has_shelf: bool = False
    ends_in_chest: bool = False


DRAGS = {
    "in the open": Drag("wrist", [(0.7, 0.6, 0.5), (0.2, 0.7, 0.3), (0.5, 0.5, 0.0)]),
    "across the body": Drag("wrist", [(0.7, 0.1, -0.15), (-0.25, 0.5, 0.15)]),
    "through the belly": Drag("wrist", [(0.6, 0.55, 0.0), (0.15, 0.55, -0.05), (0.15, -0.5, -0.05)]),
    "into the chest": Drag("wrist", [(0.6, 0.7, 0.35), (0.1, 0.65, 0.25), (0.0, 0.0, 0.25)], ends_in_chest=True),
    "through a shelf": Drag("wrist", [(0.75, 0.1, -0.2), (0.4, 0.65, -0.15), (0.4, 0.75, 0.45)], has_shelf=True),
    "through the other leg": Drag("ankle", [(0.4, -0.1, -1.6), (-0.25, -0.1, -1.6), (-0.3, 0.55, -1.55)]),
}


@dataclass
class Results:
    intersects: list[bool] = field(default_factory=list)  # for each update
    jumps: list[float] = field(default_factory=list)  # for each update, the furthest that a joint moves in cm
    misses: list[float] = field(default_factory=list)  # for each reachable target, in cm
    chest_gaps: list[float] = field(default_factory=list)  # in cm


def trunk_to_world(character: Character, side: str) -> Matrix:
    corners = [character.position(f"{own}_{joint}") for own in SIDES for joint in ("hip", "shoulder")]
    middle = sum(corners, Vector()) / len(corners)
    axes = character.body_axes(side) * character.limb_length(side, "arm")
    return Matrix.Translation(middle) @ axes.to_4x4()


def add_shelf(character: Character, to_world: Matrix) -> Object:
    bpy.ops.mesh.primitive_cube_add()
    shelf = bpy.context.object
    shelf.matrix_world = to_world @ Matrix.Translation(SHELF_CENTRE) @ Matrix.Diagonal((*SHELF_HALF_SIZE, 1))
    character.armature.nrdf.obstacles = bpy.data.collections.new("Obstacles")
    character.armature.nrdf.obstacles.objects.link(shelf)
    character.activate()
    return shelf


def mouse_path(start: Vector, waypoints: list[Vector], step: float) -> Iterator[np.ndarray]:
    for waypoint in waypoints:
        updates = int(np.ceil((waypoint - start).length / step))
        yield from np.linspace(start, waypoint, updates + 1)[1:]
        start = waypoint


def try_drag(character: Character, drag: Drag, side: str, results: Results) -> None:
    character.rest()
    skin = Skin(character)
    to_world = trunk_to_world(character, side)
    shelf = add_shelf(character, to_world) if drag.has_shelf else None
    joint = f"{side}_{drag.joint}"
    bpy.ops.nrdf.add_target(bone=f"@{joint}")
    target = bpy.context.object
    waypoints = [to_world @ Vector(place) for place in drag.waypoints]
    before = character.joints()
    for place in mouse_path(character.position(joint), waypoints, STEP_CM / character.cm_per_unit):
        target.matrix_world.translation = place
        after = character.joints()
        results.jumps.append(distance(after, before).max())
        results.intersects.append(skin.intersects(shelf))
        before = after
    bpy.ops.nrdf.reach()
    bpy.context.view_layer.update()
    results.intersects.append(skin.intersects(shelf))
    if drag.ends_in_chest:
        results.chest_gaps.append(skin.gap_to_body(f"{side} forearm"))
    else:
        results.misses.append((character.position(joint) - waypoints[-1]).length * character.cm_per_unit)


def measure(options: Namespace) -> Iterator[Row]:
    yield "Character", "Updates that intersect", "Targets met within 1 cm", "Largest jump, cm", "Chest gap, cm"
    random = np.random.default_rng(options.seed)
    for path in options.characters:
        results = Results()
        for drag in DRAGS.values():
            character = Character(path)
            try_drag(character, drag, random.choice(SIDES), results)
        yield (
            character.name,
            f"{sum(results.intersects)} of {len(results.intersects)}",
            f"{sum(miss <= MET_CM for miss in results.misses)} of {len(results.misses)}",
            f"{max(results.jumps):.1f}",
            f"{max(results.chest_gaps):.1f}",
        )


if __name__ == "__main__":
    run(parser_for_characters(__doc__), measure)
