"""A contact sheet of characters from several files: their meshes are collected first, and drawn in a new scene."""

from dataclasses import dataclass
from pathlib import Path

import bpy
from bpy.types import Object
from mathutils import Matrix, Vector

from nrdf_blender.features.demo import stage
from nrdf_blender.scene.meshes.figures import material

from .character import SIDES, Character

Colour = tuple[float, float, float, float]
SKIN: Colour = (0.3, 0.33, 0.4, 1.0)
LOOKING_DOWN = 0.12  # radians


@dataclass(frozen=True)
class Shape:
    vertices: list[Vector]
    faces: list[tuple[int, ...]]
    colour: Colour


def shapes_of(objects: list[Object], to_world: Matrix, colour: Colour = SKIN) -> list[Shape]:
    """The meshes among them as they are now, in the space of `floor_to_world`."""
    graph = bpy.context.evaluated_depsgraph_get()
    shapes = []
    for shown in (obj.evaluated_get(graph) for obj in objects if obj.type == "MESH"):
        matrix = to_world.inverted() @ shown.matrix_world
        vertices = [matrix @ vertex.co for vertex in shown.data.vertices]
        shapes.append(Shape(vertices, [tuple(face.vertices) for face in shown.data.polygons], colour))
    return shapes


def floor_to_world(character: Character) -> Matrix:
    """From (left, back, up) of the floor between its ankles, in metres of an adult."""
    left = character.body_axes().col[0].xy.to_3d().normalized()
    up = Vector((0, 0, 1))
    skin = shapes_of(character.armature.children_recursive, Matrix())
    lowest = min(vertex.z for shape in skin for vertex in shape.vertices)
    between = sum((character.position(f"{side}_ankle") for side in SIDES), Vector()) / 2
    axes = Matrix([left, up.cross(left), up]).transposed() * (100 / character.cm_per_unit)
    return Matrix.Translation((between.x, between.y, lowest)) @ axes.to_4x4()


def draw(shapes: list[Shape], right: float, up: float, turn: float) -> None:
    place = Matrix.Translation((right, 0, up)) @ Matrix.Rotation(LOOKING_DOWN, 4, "X")
    for shape in shapes:
        mesh = bpy.data.meshes.new("Shape")
        mesh.from_pydata(shape.vertices, [], shape.faces, shade_flat=len(shape.faces) <= 6)
        mesh.materials.append(material(str(shape.colour), shape.colour))
        shown = bpy.data.objects.new("Shape", mesh)
        shown.matrix_world = place @ Matrix.Rotation(turn, 4, "Z")
        bpy.context.scene.collection.objects.link(shown)


def render(path: Path, cell: tuple[float, float], columns: int, rows: int) -> None:
    """Of cells whose feet are at multiples of `cell`, to the right and downward."""
    size = (cell[0] * columns, cell[1] * rows + 0.15)
    centre = ((size[0] - cell[0]) / 2, cell[1] - 0.22 - size[1] / 2)
    stage.frame_view(bpy.context, centre, size, 1800)
    stage.render(bpy.context, path.resolve(), 8)
