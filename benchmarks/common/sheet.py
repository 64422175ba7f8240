"""Contact sheets. Figures from several files are collected as shapes first, and then drawn in a new scene."""

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

from nrdf_blender.features.demo import stage
from nrdf_blender.scene.meshes.figures import material

from .character import JOINTS, LIMBS, SIDES, Character, empty_scene, limb_joints
from .measures import LEVEL, PELVIS, over_the_spot

Colour = tuple[float, float, float, float]
SKIN: Colour = (0.3, 0.33, 0.4, 1.0)
LOOKING_DOWN = 0.12  # radians
SAMPLES = 8  # of Cycles, for each pixel
STRIP_COLUMNS = 12
STRIP_CELL = (1.3, 2.3)  # metres
STRIP_VIEW = 0.9  # radians round from the front
STICK_RADIUS = 0.025  # metres
STICKS = [
    ("pelvis", "head"),
    ("left_shoulder", "right_shoulder"),
    ("left_hip", "right_hip"),
    *(limb_joints(side, limb)[at : at + 2] for side in SIDES for limb in LIMBS for at in (0, 1)),
]


@dataclass(frozen=True)
class Shape:
    vertices: list[Vector]
    faces: list[tuple[int, ...]]
    colour: Colour


@dataclass(frozen=True)
class Strip:
    """A row of a sheet: one motion on several frames."""

    caption: str
    figures: list[list[Shape]]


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


def spread(frames: range) -> list[int]:
    """Evenly, one for each column of a strip."""
    return [frames[round(at)] for at in np.linspace(0, len(frames) - 1, STRIP_COLUMNS)]


def _facing(joints: np.ndarray) -> Matrix:
    """The turn about the vertical that takes X to a pose's left."""
    left = joints[JOINTS.index("left_hip")] - joints[JOINTS.index("right_hip")]
    return Matrix.Rotation(np.arctan2(left[1], left[0]), 4, "Z")


def _stick(start: Vector, end: Vector, colour: Colour) -> Shape:
    across = STICK_RADIUS * (end - start).orthogonal().normalized()
    other = across.cross((end - start).normalized())
    vertices = [point + corner for point in (start, end) for corner in (across, other, -across, -other)]
    faces = [(side, (side + 1) % 4, (side + 1) % 4 + 4, side + 4) for side in range(4)]
    return Shape(vertices, faces, colour)


def stick_strip(caption: str, motion: np.ndarray, colour: Colour = SKIN) -> Strip:
    """For a take with no skin. `motion` has a pose for each column, and stands on its lowest joint."""
    metres = (over_the_spot(motion) - (0, 0, motion[..., 2].min())) / 100
    to_sheet = _facing(motion[len(motion) // 2]).inverted()
    figures = []
    for pose in metres:
        points = {joint: to_sheet @ Vector(point) for joint, point in zip(JOINTS, pose, strict=True)}
        figures.append([_stick(points[start], points[end], colour) for start, end in STICKS])
    return Strip(caption, figures)


def skin_strip(caption: str, character: Character, frames: list[int], colour: Colour = SKIN) -> Strip:
    """The character on those frames, over the world's floor."""
    motion = character.motion(frames)
    axes = _facing(motion[len(motion) // 2]) @ Matrix.Scale(100 / character.cm_per_unit, 4)
    figures = []
    for frame, joints in zip(frames, motion, strict=True):
        bpy.context.scene.frame_set(frame)
        spot = Matrix.Translation(LEVEL * joints[PELVIS] / character.cm_per_unit)
        figures.append(shapes_of(character.armature.children_recursive, spot @ axes, colour))
    return Strip(caption, figures)


def draw(shapes: list[Shape], right: float, up: float, turn: float) -> None:
    place = Matrix.Translation((right, 0, up)) @ Matrix.Rotation(LOOKING_DOWN, 4, "X")
    for shape in shapes:
        mesh = bpy.data.meshes.new("Shape")
        mesh.from_pydata(shape.vertices, [], shape.faces, shade_flat=len(shape.faces) <= 6)
        mesh.materials.append(material(str(shape.colour), shape.colour))
        shown = bpy.data.objects.new("Shape", mesh)
        shown.matrix_world = place @ Matrix.Rotation(turn, 4, "Z")
        bpy.context.scene.collection.objects.link(shown)


def render_view(
    path: Path, centre: tuple[float, float], size: tuple[float, float], pixels: int, samples: int = SAMPLES
) -> None:
    """A rectangle of the scene from the front, `pixels` wide."""
    stage.frame_view(bpy.context, centre, size, pixels)
    stage.render(bpy.context, path.resolve(), samples)


def render(path: Path, cell: tuple[float, float], columns: int, rows: int) -> None:
    """Of cells whose feet are at multiples of `cell`, to the right and downward."""
    size = (cell[0] * columns, cell[1] * rows + 0.15)
    centre = ((size[0] - cell[0]) / 2, cell[1] - 0.22 - size[1] / 2)
    render_view(path, centre, size, 1800)


def render_strips(path: Path, strips: list[Strip]) -> None:
    empty_scene()
    width, height = STRIP_CELL
    for row, strip in enumerate(strips):
        stage.caption(bpy.context, strip.caption, (width * (STRIP_COLUMNS - 1) / 2, -height * row - 0.25))
        for column, shapes in enumerate(strip.figures):
            draw(shapes, width * column, -height * row, STRIP_VIEW)
    render(path, STRIP_CELL, STRIP_COLUMNS, len(strips))
