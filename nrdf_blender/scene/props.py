"""Props: objects that a character's bones carry. Light enough for a redraw."""

from bpy.types import Constraint, Object, Scene

_CARRYING = ("CHILD_OF", "COPY_TRANSFORMS", "COPY_LOCATION")
CARRY = "NRDF Carry"  # how the names of our constraints begin
PROPS_VERSION = 1


def _is_on(constraint: Constraint) -> bool:
    return constraint.enabled and constraint.influence > 0.5


def carrier_of(obj: Object | None) -> tuple[Object, str] | None:
    """The armature and the bone that it is parented or constrained to now, itself or through what carries it."""
    seen = set()
    while obj is not None and obj not in seen:
        seen.add(obj)
        links = [(obj.parent, obj.parent_bone if obj.parent_type == "BONE" else "")]
        for constraint in filter(_is_on, obj.constraints):
            sources = (
                constraint.targets
                if constraint.type == "ARMATURE"
                else [constraint] * (constraint.type in _CARRYING)
            )
            links = [(own.target, own.subtarget) for own in sources if own.target] + links
        for target, bone in links:
            if target and target.type == "ARMATURE" and bone in target.data.bones:
                return target, bone
        obj = links[0][0]
    return None


def props_of(scene: Scene, armature: Object) -> list[tuple[Object, str]]:
    """The visible meshes that its bones carry now, each with its bone."""
    meshes = (obj for obj in scene.objects if obj.type == "MESH" and (obj.parent or obj.constraints))
    carried = ((obj, carrier_of(obj)) for obj in meshes)
    return [(obj, on[1]) for obj, on in carried if on and on[0] == armature and obj.visible_get()]


def is_carried_for_a_while(obj: Object) -> bool:
    return any(constraint.name.startswith(CARRY) for constraint in obj.constraints)


def gripped_props(scene: Scene) -> dict[Object, list[Object]]:
    """By armature, the props that it has a grip on and does not carry."""
    found: dict[Object, list[Object]] = {}
    for obj in scene.objects:
        if obj.type == "MESH" and obj.is_property_set("nrdf") and obj.nrdf.grips and not carrier_of(obj):
            for armature in {grip.armature for grip in obj.nrdf.grips if grip.armature}:
                found.setdefault(armature, []).append(obj)
    return found
