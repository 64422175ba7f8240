"""Lines mannequins up in given poses, and renders them. For the demo and for contact sheets."""

from collections.abc import Collection
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ...errors import NrdfError
from ...geometry.matrices import Array
from ...scene.armature.bones import link
from ...scene.character.character import Character
from ...scene.meshes.figures import add_mannequin, material

RED = (0.85, 0.06, 0.04, 1.0)
GREEN = (0.1, 0.55, 0.2, 1.0)
_FACING_FRONT = (np.pi / 2, 0, 0)  # Euler angles


def stand(
    context: Context,
    pose: Array,
    place: tuple[float, float],
    marked: Collection[int] = (),
    colour: tuple[float, ...] = RED,
    turn: float = 0.9,
) -> Object:
    """A mannequin in a pose, with its pelvis upright at (right, up), turned about the vertical by `turn`."""
    armature = add_mannequin(context)
    Character(context, armature).write(pose)
    armature.matrix_world = Matrix.Translation((place[0], 0, place[1] - 1)) @ Matrix.Rotation(turn, 4, "Z")
    mesh = armature.children[0].data
    mesh.materials.append(material(f"NRDF Mark {colour}", colour))
    if not marked:
        return armature
    for face in mesh.polygons:
        heaviest = max(mesh.vertices[face.vertices[0]].groups, key=lambda group: group.weight)
        if heaviest.group in marked:
            face.material_index = len(mesh.materials) - 1
    return armature


def cast(context: Context, meshes: Collection[Object], place: tuple[float, float], turn: float) -> None:
    """Copies of meshes as they are now, turned about the vertical and moved by (right, up)."""
    graph = context.evaluated_depsgraph_get()
    moved = Matrix.Translation((place[0], 0, place[1])) @ Matrix.Rotation(turn, 4, "Z")
    for shown in [mesh.evaluated_get(graph) for mesh in meshes]:
        copy = bpy.data.objects.new("Cast", bpy.data.meshes.new_from_object(shown))
        link(context, copy).matrix_world = moved @ shown.matrix_world


def caption(context: Context, text: str, place: tuple[float, float], size: float = 0.14) -> None:
    curve = bpy.data.curves.new("Caption", "FONT")
    curve.body = text
    curve.size = size
    curve.align_x = "CENTER"
    curve.materials.append(material("NRDF Ink", (0.01, 0.01, 0.01, 1.0)))
    label = link(context, bpy.data.objects.new("Caption", curve))
    label.location = (place[0], -1.5, place[1])
    label.rotation_euler = _FACING_FRONT


def frame_view(context: Context, centre: tuple[float, float], size: tuple[float, float], pixels: int) -> None:
    """Set up a camera, a light and Cycles for a front view of a rectangle, `pixels` wide."""
    scene = context.scene
    scene.camera = link(context, bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera")))
    scene.camera.data.type = "ORTHO"
    scene.camera.data.ortho_scale = max(size)
    scene.camera.location = (centre[0], -10, centre[1])
    scene.camera.rotation_euler = _FACING_FRONT
    sun = link(context, bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN")))
    sun.data.energy = 2.0
    sun.data.use_shadow = False
    sun.rotation_euler = (1.0, 0, -0.5)
    scene.world = bpy.data.worlds.new("Backdrop")
    scene.world.color = (0.8, 0.8, 0.8)
    for node in scene.world.node_tree.nodes if scene.world.node_tree else ():
        if node.type == "BACKGROUND":
            node.inputs[0].default_value = (0.8, 0.8, 0.8, 1)
    scene.render.engine = "CYCLES"  # the one engine that needs no GPU
    scene.cycles.use_denoising = False
    scene.cycles.max_bounces = 2
    scene.view_settings.view_transform = "Standard"
    scene.render.resolution_x = pixels
    scene.render.resolution_y = round(pixels * size[1] / size[0])


def render(context: Context, path: Path, samples: int = 24) -> None:
    """As a JPEG if the name says so, and else as a PNG."""
    context.scene.cycles.samples = samples
    context.scene.render.image_settings.file_format = "JPEG" if path.suffix == ".jpg" else "PNG"
    try:
        bpy.ops.render.render()
        next(image for image in bpy.data.images if image.type == "RENDER_RESULT").save_render(str(path))
    except RuntimeError as error:
        raise NrdfError(f"{path}: cannot be rendered ({str(error).strip()})") from error
