"""Interpolate on the example's five keys: run 6 m, jump onto a box, turn, and jump down.

python -m benchmarks.speed.journeys [CHARACTER...] [--sheet OUT.jpg]
"""

import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import bpy
from mathutils import Matrix

from nrdf_blender.features.example.example import block_run_and_jump
from nrdf_blender.scene.character.character import Character as Rig

from ..common.character import Character, empty_scene
from ..common.command import Row, add_characters, add_sheet, parser_for, run
from ..common.sheet import Shape, draw, render_view, shapes_of
from ..common.timing import seconds_of

RATE, FRAMES = 24, 168
KEYS = (1, 66, 90, 136, 168)
THERE = (1, 17, 24, 29, 34, 38, 42, 46, 51, 57, 66, 77, 90)  # frames that are drawn
BACK = (108, 116, 136, 144, 154)
KEY_COLOUR, SET_COLOUR = (0.85, 0.25, 0.1, 1), (0.45, 0.4, 0.3, 1)
ROW, COLUMN, WIDTH = 2.75, 1.75, 8.8  # metres


def blocked(path: Path | None, with_skin: bool) -> Character:
    character = Character(path)
    armature = character.armature
    armature.animation_data_clear()
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    if not with_skin:
        bpy.data.batch_remove([obj for obj in bpy.data.objects if obj.type == "MESH" and obj.find_armature()])
    bpy.context.scene.render.fps = RATE
    bpy.context.view_layer.update()
    block_run_and_jump(Rig(bpy.context, armature))
    bpy.ops.nrdf.interpolate_keys()  # loads everything
    return character


def figures_of(character: Character) -> dict[int, list[Shape]]:
    """By frame, and under 0 the set."""
    scale = Matrix.Scale(100 / character.cm_per_unit, 4)
    figures = {0: shapes_of(list(character.armature.nrdf.obstacles.objects), scale, SET_COLOUR)}
    skin = [obj for obj in bpy.data.objects if obj.type == "MESH" and obj.find_armature()]
    for frame in {*THERE, *BACK}:
        bpy.context.scene.frame_set(frame)
        figures[frame] = shapes_of(skin, scale, *[KEY_COLOUR] * (frame in KEYS))
    return figures


def render_sheet(path: Path, characters: list[dict[int, list[Shape]]]) -> None:
    """The way there as it happens, and the way back spread out."""
    empty_scene()
    for row, figures in enumerate(characters):
        draw([shape for frame in (0, *THERE) for shape in figures[frame]], 0, -2 * row * ROW, math.pi / 2)
        for column, frame in enumerate(BACK):
            shapes = figures[0] + figures[frame]
            draw(shapes, 7.5 + COLUMN * column, -(2 * row + 1) * ROW, -math.pi / 2)
    height = 2 * ROW * len(characters)
    render_view(path, (WIDTH / 2 - 0.05, ROW - 0.15 - height / 2), (WIDTH + 1.0, height), 1500)


def measure(options: Namespace) -> Iterator[Row]:
    yield "Character", "Skin", "Seconds", "Times as fast as it plays"
    drawn = []
    for path in options.characters:
        for with_skin in (False, True):
            character = blocked(path, with_skin)
            seconds = seconds_of(bpy.ops.nrdf.interpolate_keys, repeats=3)
            name = path.name if path else "Mannequin"
            yield name, "Yes" if with_skin else "No", f"{seconds:.1f}", f"{FRAMES / RATE / seconds:.1f}"
        drawn.append(figures_of(character))
    if options.sheet:
        render_sheet(options.sheet, drawn)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    add_characters(parser, "characters")
    add_sheet(parser, "the shot")
    run(parser, measure)
