"""Pins: empties that hold a joint of an armature's take over some frames. Light enough for a redraw."""

from bpy.types import Object, Scene

PIN_VERSION = 1
FALLOFF = 0.7  # seconds


def pinned_by(obj: Object) -> Object | None:
    """The armature that an object is a pin of."""
    armature = obj.nrdf.pin_armature if obj.type == "EMPTY" and obj.nrdf.pin_joint else None
    return armature if armature and armature.type == "ARMATURE" and armature.users_scene else None


def pins_of(scene: Scene, armature: Object) -> list[Object]:
    """In order of time."""
    pins = [obj for obj in scene.objects if obj.type == "EMPTY" and obj.nrdf.pin_armature == armature]
    return sorted((pin for pin in pins if pin.nrdf.pin_joint), key=lambda pin: (pin.nrdf.pin_start, pin.name))


def pin_at(scene: Scene, armature: Object, joint: str, first: int, last: int) -> Object | None:
    """One that holds this joint on any of these frames."""
    own = (pin for pin in pins_of(scene, armature) if pin.nrdf.pin_joint == joint)
    return next((pin for pin in own if pin.nrdf.pin_start <= last and pin.nrdf.pin_end >= first), None)
