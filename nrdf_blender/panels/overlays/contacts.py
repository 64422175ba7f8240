"""A ring round each part that is planted on this frame of a cleaned take."""

from bpy.types import Context, Object

from ...features.clean import record
from ...features.reach.handles import joint_places
from ...scene.animation import layers
from . import pen

_JOINTS = {"heel": "ankle", "toe": "foot", "hand": "wrist", "knee": "knee"}
_RADIUS = 0.06  # metres of an adult


def draw(context: Context, armature: Object) -> None:
    if (action := record.cleaned_action(armature)) is None:
        return
    frame = layers.timing_of(layers.take_strip(armature)).to_take(context.scene.frame_current_final)
    planted = [own.kind for own in action.nrdf.contacts if own.first <= frame <= own.last and own.use]
    places, metre = joint_places(armature)
    for kind in planted:
        side, _, part = kind.partition("_")
        if place := places.get(f"{side}_{_JOINTS[part]}" if part in _JOINTS else "pelvis"):
            ring = pen.circle(place.translation, _RADIUS * metre)
            pen.fill([ring], pen.side_colour(kind), 0.3)
            pen.outline(ring, pen.DARK, 5, 0.7)
            pen.outline(ring, pen.side_colour(kind), 2)
