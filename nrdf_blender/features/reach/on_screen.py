"""Where the active character's targets are in a 3D view, and which of them is under the mouse."""

from dataclasses import dataclass

from bpy.types import Context, Object
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ...errors import NrdfError
from ...scene.selection import active_armature
from ...scene.targets import targets_of

# In pixels, at an interface scale of 1.
DISC, RING = 9, 21
_DISC_REACH, _RING_REACH = 15, 27


@dataclass(frozen=True)
class Hit:
    target: Object
    on_ring: bool


def shown_targets(context: Context) -> dict[Object, Vector]:
    """With their places in the region."""
    try:
        targets = targets_of(context.scene, active_armature(context))
    except NrdfError:
        return {}
    visible = (target for target in targets if target.visible_get(viewport=context.space_data))
    places = {
        target: location_3d_to_region_2d(context.region, context.region_data, target.matrix_world.translation)
        for target in visible
    }
    return {target: place for target, place in places.items() if place is not None}


def under_mouse(context: Context, mouse: tuple[int, int]) -> Hit | None:
    scale = context.preferences.system.ui_scale
    distances = {
        target: (place - Vector(mouse)).length / scale for target, place in shown_targets(context).items()
    }
    nearest = min(distances, key=distances.__getitem__, default=None)
    if nearest is None or distances[nearest] > _RING_REACH:
        return None
    return Hit(nearest, on_ring=distances[nearest] > _DISC_REACH)
