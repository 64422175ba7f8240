"""Props: objects that a character's bones carry. Light enough for a redraw."""

from bpy.types import Object

_CARRYING = ("CHILD_OF", "COPY_TRANSFORMS", "COPY_LOCATION")


def carrier_of(obj: Object | None) -> tuple[Object, str] | None:
    """The armature and the bone that it is parented or constrained to, itself or through what carries it."""
    seen = set()
    while obj is not None and obj not in seen:
        seen.add(obj)
        links = [(obj.parent, obj.parent_bone if obj.parent_type == "BONE" else "")]
        for constraint in (own for own in obj.constraints if own.enabled):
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
