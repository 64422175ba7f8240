"""Builds a new scene with one mannequin for each job."""

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Euler, Matrix

from ...body.human import HUMAN
from ...geometry.matrices import rotvec_to_matrix
from ...scene.animation.actions import curves_of
from ...scene.armature.bones import activate, link
from ...scene.character.character import Character
from ...scene.compat import select
from ...scene.meshes.figures import add_mannequin
from . import motions

_RATE, _LAST_FRAME, _LAST_OF_THE_RUN = 24, 72, 168
_SPACING = 1.9  # metres between the mannequins
_LABEL_SIZE, _LABEL_HEIGHT = 0.22, 2.0  # metres
_BACKWARD_KNEE = np.radians((-60, 0, 0))
_VIEW = Euler(np.radians((78, 0, -22)))
_VIEW_CENTRE, _VIEW_DISTANCE = (0.7, -0.6, 0.8), 7.5  # metres


def _add_box(
    context: Context, name: str, centre: tuple[float, float, float], size: tuple[float, float, float]
) -> Object:
    mesh = bpy.data.meshes.new(name)
    corners = [(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)]
    mesh.from_pydata(
        corners, [], [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    )
    mesh.transform(Matrix.Diagonal((*size, 1)))
    box = link(context, bpy.data.objects.new(name, mesh))
    box.location = centre
    return box


def _add_label(context: Context, text: str, across: float) -> None:
    curve = bpy.data.curves.new(text, "FONT")
    curve.body, curve.size, curve.align_x = text, _LABEL_SIZE, "CENTER"
    label = link(context, bpy.data.objects.new(f"Sign for {text}", curve))
    label.location, label.rotation_euler = (across, 0, _LABEL_HEIGHT), (np.pi / 2, 0, 0)
    label.hide_select = True


def _add_character(context: Context, name: str, place: int) -> Character:
    armature = add_mannequin(context)
    armature.name = name
    armature.children[0].name = f"{name} Body"
    for bone in armature.pose.bones:
        select(bone, True)  # or the timeline would not show its keys
    _add_label(context, name, place * _SPACING)
    armature.location.x = place * _SPACING
    return Character(context, armature)


def _give_a_set(character: Character, name: str, box: Object) -> None:
    scene = character.context.scene
    obstacles = character.armature.nrdf.obstacles = bpy.data.collections.new(name)
    scene.collection.children.link(obstacles)
    for collection in box.users_collection:
        collection.objects.unlink(box)
    obstacles.objects.link(box)


def _ease_keys(armature: Object) -> None:
    for curve in curves_of(armature).values():
        for key in curve.keyframe_points:
            key.interpolation = "BEZIER"
        curve.update()


def block_run_and_jump(character: Character) -> None:
    """Five keys and a box, for a character at rest that faces -Y."""
    metre = character.binding.metre * character.armature.matrix_world.median_scale
    ahead, across, high = metre * np.array(motions.BOX)
    x, y, _ = character.armature.location
    box = _add_box(character.context, "Box", (x, y - ahead, high / 2), (across, across, high))
    _give_a_set(character, "Course", box)
    motions.key_run_and_jump(character)
    _ease_keys(character.armature)


def _add_poser(context: Context) -> Object:
    character = _add_character(context, "Pose Me", -1)
    (pose,), (hips,) = motions.placed(character, motions.relaxed(1), np.zeros((1, 3, 3)))
    pose[HUMAN.index("left_knee")] = rotvec_to_matrix(_BACKWARD_KNEE)
    character.write(pose, hips)
    _give_a_set(character, "Set", _add_box(context, "Table", (-_SPACING + 0.75, 0, 0.45), (0.5, 0.8, 0.9)))
    return character.armature


def _look_at_it(context: Context) -> None:
    for area in context.screen.areas if context.screen else ():
        if area.type == "VIEW_3D":
            view = area.spaces.active.region_3d
            view.view_perspective = "PERSP"
            view.view_rotation, view.view_location, view.view_distance = (
                _VIEW.to_quaternion(),
                _VIEW_CENTRE,
                _VIEW_DISTANCE,
            )


def add_example(context: Context) -> None:
    """The user's own scenes stay as they are."""
    if context.view_layer.objects.active and context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    scene = context.window.scene = bpy.data.scenes.new("NRDF Example")
    scene.render.fps = _RATE
    scene.frame_end = _LAST_OF_THE_RUN

    keyed = _add_character(context, "Animate Me", 0)
    motions.key_stand_step_and_sit(keyed)
    _ease_keys(keyed.armature)
    _add_box(context, "Seat", (0, 0.95, 0.21), (0.5, 0.4, 0.42))
    motions.key_damaged_walk(_add_character(context, "Clean Me", 1), np.arange(1.0, _LAST_FRAME + 1), _RATE)
    runner = _add_character(context, "Run Me", 2)
    runner.armature.location.y = motions.BOX[0]
    context.view_layer.update()
    block_run_and_jump(runner)
    activate(context, _add_poser(context))
    scene.frame_set(1)
    _look_at_it(context)
