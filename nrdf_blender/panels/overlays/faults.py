"""Bones at fault, from yellow for a few degrees to red."""

from bpy.types import Context, Object

from ...features.snap import readout
from . import pen

_RED = 25  # degrees


def draw(context: Context, armature: Object) -> None:
    verdict, is_fresh = readout.look_up(armature)
    if verdict is None or (context.screen.is_animation_playing and not is_fresh):
        return
    for name, degrees in verdict.faults:
        if bone := armature.pose.bones.get(name):
            share = min(1, degrees / _RED)
            colour = tuple(mild + share * (bad - mild) for mild, bad in zip(pen.MIDDLE, pen.BAD, strict=True))
            pen.lines([armature.matrix_world @ bone.head, armature.matrix_world @ bone.tail], colour, 11, 0.75)
