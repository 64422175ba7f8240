"""Keeps free handles on their joints, and says how far each target is from met. Light enough for a redraw."""

import contextlib

from bpy.types import Object
from mathutils import Matrix

from ...errors import NrdfError
from ...scene.targets import LOOK_AT, is_free, is_moved, joint_of, note_place, pulls

_MET = 0.01  # metres of an adult


def joint_places(armature: Object) -> tuple[dict[str, Matrix], float]:
    """Each joint's bone in the world, and an adult's metre there. Empty for a rig that has no mapping."""
    with contextlib.suppress(NrdfError, ImportError):
        from ...scene.character.creatures import mapping_for

        mapping = mapping_for(armature)
        if mapping.binding:
            world = armature.matrix_world
            bones = {joint: armature.pose.bones.get(name) for joint, name in mapping.bones.items() if name}
            places = {joint: world @ bone.matrix if bone else world.copy() for joint, bone in bones.items()}
            is_on_object = mapping.skeleton.names[0] not in armature.pose.bones
            return places, mapping.binding.metre * (1 if is_on_object else abs(world.median_scale))
    return {}, 1.0


def put_on(target: Object, place: Matrix) -> None:
    location, rotation, _ = place.decompose()
    target.matrix_world = Matrix.LocRotScale(location, rotation, None)
    note_place(target)


def follow_body(armature: Object, targets: list[Object], even_moved: bool = True) -> list[Object]:
    """Returns the handles that are on their joints now."""
    free = [target for target in targets if is_free(target) and not target.library]
    handles = [target for target in free if even_moved or not is_moved(target)]
    places = joint_places(armature)[0] if handles and armature.pose else {}
    for handle in handles:
        place = places.get(handle.nrdf.target_joint)
        if place is not None and abs(place.determinant()) > 0:  # which NaN is not
            put_on(handle, place)
    return handles


def distance_left(target: Object, places: dict[str, Matrix], metre: float) -> float | None:
    """In the world. 0 if it is met or does not pull, and None if its bone is gone."""
    place = places.get(joint_of(target.nrdf.target_joint))
    if place is None:
        return None
    if target.nrdf.target_joint == LOOK_AT or not target.nrdf.target_weight or not pulls(target):
        return 0.0
    distance = (place.translation - target.matrix_world.translation).length
    return distance if distance > _MET * metre else 0.0
