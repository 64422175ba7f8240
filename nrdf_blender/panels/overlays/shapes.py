"""The points of the collision shapes."""

import gpu
from bpy.types import Context, Object
from gpu_extras.batch import batch_for_shader

from ...features.reach.outline import outline_of
from ...scene.compat import point_shader

_COLOUR = (0.1, 0.75, 1.0, 0.8)


def draw(context: Context, armature: Object) -> None:
    if (points := outline_of(armature)) is not None:
        shader = gpu.shader.from_builtin(point_shader())
        shader.uniform_float("color", _COLOUR)
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.point_size_set(2.5)
        batch_for_shader(shader, "POINTS", {"pos": points}).draw(shader)
        gpu.state.depth_test_set("NONE")
