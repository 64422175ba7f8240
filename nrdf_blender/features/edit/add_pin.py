"""Makes a pin at a character's joint."""

import bpy
from bpy.types import Object

from ...scene.armature.bones import link
from ...scene.character.character import Character
from ...scene.character.visiting import go_to, visiting_frames
from ...scene.pins import PIN_VERSION
from ...scene.posing.joints import joint_named, place_of
from ...scene.targets import LOOK_AT, label_of

_LOOK_DISTANCE, _DISPLAY_SIZE = 1.5, 0.04  # metres of an adult


def add_pin(character: Character, name: str, first: int, last: int) -> Object:
    """Where the joint is on the first frame, or for `@look_at` before the face."""
    armature, binding = character.armature, character.binding
    looks = binding.is_human and name == f"@{LOOK_AT}"
    joint = joint_named(character, "@head" if looks else name, binding.mapped, "a pin")
    joint_name = LOOK_AT if looks else binding.tree.names[joint]
    with visiting_frames(character) as scene:
        go_to(scene, first)
        place = place_of(character, joint, _LOOK_DISTANCE * looks)

    pin = link(character.context, bpy.data.objects.new(f"{label_of(joint_name)} Pin", None))
    pin.matrix_world = place
    pin.empty_display_type = "CUBE"
    pin.empty_display_size = _DISPLAY_SIZE * binding.metre * abs(character.space.median_scale)
    pin.show_in_front = True
    settings = pin.nrdf
    settings.pin_version = PIN_VERSION
    settings.pin_armature, settings.pin_joint = armature, joint_name
    settings.pin_start, settings.pin_end = first, last
    return pin
