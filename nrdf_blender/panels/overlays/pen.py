"""Lines and fills, in the world or in a region's pixels, and the colours that all overlays share."""

import math
from collections.abc import Sequence
from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

Colour = tuple[float, ...]

LEFT, RIGHT, MIDDLE = (0.25, 0.55, 1.0), (1.0, 0.45, 0.2), (1.0, 0.85, 0.25)
GOOD, BAD, PALE, DARK = (0.25, 0.85, 0.4), (1.0, 0.12, 0.12), (1.0, 1.0, 1.0), (0.05, 0.05, 0.05)
_SEGMENTS = 32  # of a circle


def side_colour(name: str) -> Colour:
    return LEFT if name.startswith("left") else RIGHT if name.startswith("right") else MIDDLE


def _draw(shader: Any, kind: str, points: Sequence[Any], colour: Colour, alpha: float) -> None:
    shader.uniform_float("color", (*colour, alpha))
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, kind, {"pos": [(*point, 0)[:3] for point in points]}).draw(shader)
    gpu.state.blend_set("NONE")


def lines(ends: Sequence[Any], colour: Colour, width: float, alpha: float = 1) -> None:
    """Each two `ends` are one line. The width is in pixels."""
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.bind()
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    _draw(shader, "LINES", ends, colour, alpha)


def path(points: Sequence[Any], colour: Colour, width: float, alpha: float = 1) -> None:
    lines([end for pair in zip(points, points[1:], strict=False) for end in pair], colour, width, alpha)


def outline(corners: Sequence[Any], colour: Colour, width: float, alpha: float = 1) -> None:
    path([*corners, corners[0]], colour, width, alpha)


def fill(polygons: Sequence[Sequence[Any]], colour: Colour, alpha: float = 1) -> None:
    """Each is convex."""
    corners = [
        corner
        for own in polygons
        for index in range(2, len(own))
        for corner in (own[0], own[index - 1], own[index])
    ]
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.bind()
    _draw(shader, "TRIS", corners, colour, alpha)


def circle(centre: Vector, radius: float) -> list[Vector]:
    """In the plane of the first two axes."""
    angles = (math.tau * index / _SEGMENTS for index in range(_SEGMENTS))
    return [
        centre + radius * Vector((math.cos(angle), math.sin(angle), 0)).resized(len(centre)) for angle in angles
    ]
