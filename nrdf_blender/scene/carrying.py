"""A prop that a bone carries over some frames, and that then stays where it was put.

Two Child Of constraints do that, each switched by a driver on the frame, so the file plays without the add-on.
The first follows the bone. The second follows an empty that marks where the bone was on the last frame.
"""

from typing import Any

import bpy
from bpy.types import Constraint, Context, Object
from mathutils import Matrix

from ..errors import NrdfError
from .animation.checksum import checksum
from .armature import channels
from .props import CARRY, PROPS_VERSION

_PUT_DOWN = " Put Down"


def _add_constraint(prop: Object, name: str, target: Object, bone: str, when: str) -> Constraint:
    constraint = prop.constraints.new("CHILD_OF")
    constraint.name, constraint.target, constraint.subtarget = name, target, bone
    constraint.driver_add("influence").driver.expression = when
    return constraint


def _constraints(prop: Object, carry: Any) -> list[Constraint]:
    """Both, or none if the animator has deleted either or its target."""
    found = [prop.constraints.get(name) for name in (carry.name, carry.name + _PUT_DOWN)]
    return (
        found
        if all(own and own.target for own in found) and found[0].subtarget in found[0].target.pose.bones
        else []
    )


def _stamp(armature: Object) -> str:
    action = armature.animation_data and armature.animation_data.action
    return checksum(action) if action else ""


def _fit(context: Context, prop: Object, carry: Any) -> None:
    carrying, put_down = _constraints(prop, carry)
    scene, armature = context.scene, carrying.target
    now, unkeyed = (scene.frame_current, scene.frame_subframe), channels.snapshot(armature)
    places: list[Matrix] = []
    for frame in (carry.first, carry.last):
        scene.frame_set(frame)
        places.append(armature.matrix_world @ armature.pose.bones[carrying.subtarget].matrix)
    for constraint in (carrying, put_down):
        constraint.set_inverse_pending, constraint.inverse_matrix = False, places[0].inverted_safe()
    put_down.target.matrix_world = places[1]
    carry.checksum = _stamp(armature)
    scene.frame_set(now[0], subframe=now[1])
    channels.restore(armature, unkeyed)


def remove_carry(prop: Object, index: int) -> None:
    name = prop.nrdf.carries[index].name
    for constraint in filter(None, map(prop.constraints.get, (name, name + _PUT_DOWN))):
        if constraint.target and constraint.target.type == "EMPTY":
            bpy.data.objects.remove(constraint.target)
        constraint.driver_remove("influence")
        prop.constraints.remove(constraint)
    prop.nrdf.carries.remove(index)


def add_carry(context: Context, armature: Object, bone: str, prop: Object, first: int, last: int) -> None:
    """It takes the place of any whose frames it shares. One may begin on the frame on which another ends."""
    if prop.library or prop.nrdf.props_version > PROPS_VERSION:
        raise NrdfError(f'"{prop.name}" is linked, or from a newer version of NRDF, so it cannot be picked up')
    carries = prop.nrdf.carries
    for index in reversed(range(len(carries))):
        if (carries[index].first < last and first < carries[index].last) or carries[index].first == first:
            remove_carry(prop, index)
    name = f"{CARRY} {first}"
    spot = bpy.data.objects.new(prop.name + _PUT_DOWN, None)
    (prop.users_collection or [context.scene.collection])[0].objects.link(spot)
    spot.empty_display_size = 0.3 * min(prop.dimensions)
    _add_constraint(prop, name, armature, bone, f"{first} <= frame <= {last}")
    _add_constraint(prop, name + _PUT_DOWN, spot, "", f"frame > {last}")
    carry = carries.add()
    carry.name, carry.first, carry.last, prop.nrdf.props_version = name, first, last, PROPS_VERSION
    _fit(context, prop, carry)
    for own in sorted(
        carries, key=lambda own: own.first
    ):  # each moves the prop on from where the last one left it
        for constraint in _constraints(prop, own):
            prop.constraints.move(prop.constraints.find(constraint.name), len(prop.constraints) - 1)


def renew_carries(context: Context, always: bool = False) -> int:
    """Fits those again whose character's action has changed. Returns how many."""
    props = (obj for obj in context.scene.objects if obj.constraints and not obj.library)
    stale = [
        (prop, carry)
        for prop in props
        for carry in prop.nrdf.carries
        if (found := _constraints(prop, carry)) and (always or carry.checksum != _stamp(found[0].target))
    ]
    for prop, carry in stale:
        _fit(context, prop, carry)
    return len(stale)
