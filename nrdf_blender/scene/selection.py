"""Which armature the user means. Light enough for every poll and redraw."""

import bpy
from bpy.types import Context, Object

from ..errors import NrdfError
from .animation.playback import played_frames
from .pins import pinned_by
from .props import carrier_of
from .targets import armature_of

_SOLID = ("MESH", "CURVE", "FONT", "SURFACE")


def skinned_to(mesh: Object) -> Object | None:
    rigs = [m.object for m in mesh.modifiers if m.type == "ARMATURE" and m.object]
    if rigs:
        return rigs[0]
    return mesh.parent if mesh.parent_type == "ARMATURE" else None


def worn_by(mesh: Object) -> Object | None:
    """The armature that deforms a mesh, or carries it on a bone."""
    return skinned_to(mesh) or (mesh.parent if mesh.parent_type == "BONE" else None)


def _owner_of(obj: Object) -> Object | None:
    return skinned_to(obj) or (carrier_of(obj) or [None])[0]


def obstacle_objects(armature: Object) -> list[Object]:
    """Its set, and its partner's meshes."""
    objects = list(armature.nrdf.obstacles.all_objects if armature.nrdf.obstacles else ())
    if partner := armature.nrdf.partner:
        meshes = (obj for obj in bpy.context.scene.objects if obj.type == "MESH" and obj not in objects)
        objects += [obj for obj in meshes if _owner_of(obj) == partner and obj.visible_get()]
    return [obj for obj in objects if (obj.type in _SOLID or obj.is_instancer) and _owner_of(obj) != armature]


def ground_objects(armature: Object) -> list[Object]:
    """Nobody stands on a partner."""
    return [obj for obj in obstacle_objects(armature) if not _owner_of(obj)]


def _served_by(obj: Object) -> Object | None:
    """The armature whose reference camera or marker this is."""
    camera = obj.parent if obj.nrdf.marker else obj
    rigs = (other for other in bpy.context.scene.objects if other.type == "ARMATURE")
    return next((rig for rig in rigs if camera and rig.nrdf.reference_camera == camera), None)


def _armature_of(obj: Object) -> Object | None:
    return (
        obj if obj.type == "ARMATURE" else armature_of(obj) or pinned_by(obj) or skinned_to(obj) or _served_by(obj)
    )


def can_pose(context: Context) -> bool:
    try:
        return bool(active_armature(context))
    except NrdfError:
        return False


def selected_armatures(context: Context) -> list[Object]:
    """The active one first, then those of the other selected objects that can be posed."""
    others = (_armature_of(obj) for obj in context.view_layer.objects.selected)
    posable = (a for a in others if a and not a.library and a.pose and a.data.pose_position == "POSE")
    return list(dict.fromkeys([active_armature(context), *posable]))


def retarget_source(context: Context, armature: Object) -> Object | None:
    """The one that the user picked, or else the only other selected armature, or the only other animated one."""
    if armature.nrdf.retarget_source:
        return armature.nrdf.retarget_source
    selected = {_armature_of(obj) for obj in context.view_layer.objects.selected} - {armature, None}
    rigs = (obj for obj in context.view_layer.objects if obj.type == "ARMATURE" and obj != armature)
    candidates = selected or {obj for obj in rigs if played_frames(obj)}
    return candidates.pop() if len(candidates) == 1 else None


def has_armature(context: Context) -> bool:
    active = context.view_layer.objects.active
    return active is not None and _armature_of(active) is not None


def active_armature(context: Context) -> Object:
    """The active armature, or that of the active mesh, target or pin. Raises `NrdfError` with the reason."""
    active = context.view_layer.objects.active
    if active is None:
        raise NrdfError("Nothing is selected. Select a character's armature or mesh")
    armature = _armature_of(active)
    if armature is None:
        what = "is not skinned to an armature" if active.type == "MESH" else "is not an armature"
        raise NrdfError(f'"{active.name}" {what}. Select a character\'s armature or mesh')
    if active.mode == "EDIT" or armature.mode == "EDIT":
        raise NrdfError("Leave Edit Mode first")
    if armature.library:
        raise NrdfError(f'"{armature.name}" is linked and cannot be posed. Make a library override of it')
    if armature.pose is None or not armature.pose.bones:
        raise NrdfError(f'"{armature.name}" has no bones, or its library is missing')
    if armature.data.pose_position == "REST":
        raise NrdfError(f'"{armature.name}" shows its rest position. Switch it to Pose Position')
    return armature
