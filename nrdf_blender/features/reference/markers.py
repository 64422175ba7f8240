"""A reference camera's markers: empties that name a point of the body. Light enough for every redraw."""

from bpy.types import Object


def camera_of(armature: Object) -> Object | None:
    camera = armature.nrdf.reference_camera
    return camera if camera and camera.type == "CAMERA" and camera.users_scene else None


def markers_of(camera: Object) -> dict[str, Object]:
    return {child.nrdf.marker: child for child in camera.children if child.nrdf.marker and child.users_scene}


def is_placed(marker: Object) -> bool:
    """A marker waits at its delta location, so it counts once it has a location of its own."""
    return any(marker.location) and marker.nrdf.target_weight > 0
