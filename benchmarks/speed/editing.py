"""Edit Take beside Retarget on ten seconds of walking, a dragged pin, and a small and a huge set.

    python -m benchmarks.speed.editing WALK.bvh [CHARACTER...]

The walk must be long enough to make a loop of.
"""

import statistics
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from nrdf_blender.features.edit.drag import PinDrag
from nrdf_blender.scene import backend

from ..common.character import Character
from ..common.command import Row, add_characters, existing, parser_for, run
from ..common.takes import frame_rate, open_take
from ..common.timing import seconds_of

SECONDS = 10
SIDES = (16, 708)  # squares along a side of the ground; the second makes a million triangles
GROUND_SIZE, HILL_HEIGHT = 40, 0.25  # metres
UPDATES = 20


def add_hills(armature: Object, side: int) -> int:
    """Returns their triangles."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=side, y_subdivisions=side, size=GROUND_SIZE)
    ground = bpy.context.object
    points = np.empty((len(ground.data.vertices), 3), np.float32)
    ground.data.vertices.foreach_get("co", points.ravel())
    points[:, 2] = HILL_HEIGHT * np.sin(points[:, :2] / 2).sum(1)
    ground.data.vertices.foreach_set("co", points.ravel())
    ground.data.update()
    armature.nrdf.obstacles = bpy.data.collections.new("Set")
    armature.nrdf.obstacles.objects.link(ground)
    bpy.context.view_layer.objects.active = armature
    bpy.context.view_layer.update()
    return 2 * side**2


def long_walk(path: Path, frames: int) -> Object:
    performer, _ = open_take(path, new_scene=False)
    bpy.ops.nrdf.make_loop()
    performer.armature.select_set(True)
    bpy.ops.nla.bake(frame_start=1, frame_end=frames, only_selected=False, bake_types={"POSE"})
    return performer.armature


def drag_update(armature: Object, frames: int) -> float:
    middle = frames // 2
    bpy.context.scene.frame_set(middle)
    drag = PinDrag(bpy.context, armature, "left_wrist", (middle, middle), (1, frames))
    seconds = []
    for _ in range(UPDATES):
        drag.pin.location.z += 0.4 / UPDATES
        bpy.context.view_layer.update()
        with backend.small_algebra():
            seconds.append(seconds_of(drag.update))
    drag.end()
    return statistics.median(seconds)


def rows_for(walk: Path, path: Path | None) -> Iterator[Row]:
    character = Character(path)
    armature, name = character.armature, path.name if path else "Mannequin"
    frames = SECONDS * 30
    source = long_walk(walk, frames)
    character.activate()
    bpy.ops.nrdf.retarget(source=source.name)  # loads everything
    times = {
        f"Retarget, {frames / frame_rate():.0f} s": seconds_of(lambda: bpy.ops.nrdf.retarget(source=source.name))
    }
    times["A dragged pin's update"] = drag_update(armature, frames)
    times["Edit Take, with that pin"] = seconds_of(bpy.ops.nrdf.edit_take)
    for side in SIDES:
        triangles = add_hills(armature, side)
        times[f"And on {triangles:,} triangles, the first time"] = seconds_of(bpy.ops.nrdf.edit_take)
        times[f"And on {triangles:,} triangles, again"] = seconds_of(bpy.ops.nrdf.edit_take)
    yield from ((name, job, f"{1000 * seconds:,.0f}") for job, seconds in times.items())


def measure(options: Namespace) -> Iterator[Row]:
    yield "Character", "Job", "Time, ms"
    for path in options.characters:
        yield from rows_for(options.walk, path)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("walk", type=existing, metavar="WALK.bvh")
    add_characters(parser, "characters")
    run(parser, measure)
