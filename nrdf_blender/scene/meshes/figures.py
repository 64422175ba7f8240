"""Skinned figures as Blender objects."""

import dataclasses

import bpy
import numpy as np
from bpy.types import Context, Material, Object

from ...geometry.matrices import Y_UP_TO_Z_UP, transform
from ...rig.mannequin import Figure, mannequin
from ..armature.bones import add_armature, link, pointing_at_children

_COLOURS = {"NRDF Wood": (0.72, 0.5, 0.29, 1.0), "NRDF Joint": (0.2, 0.11, 0.06, 1.0)}


def material(name: str, colour: tuple[float, ...]) -> Material:
    """The material of this name, made if it is not there."""
    if (found := bpy.data.materials.get(name)) is None:
        found = bpy.data.materials.new(name)
        found.diffuse_color = colour
        found.roughness = 0.5
        for node in found.node_tree.nodes if found.node_tree else ():
            if node.type == "BSDF_PRINCIPLED":
                node.inputs[0].default_value = colour
    return found


def add_figure(context: Context, name: str, figure: Figure) -> Object:
    """Add a Y-up figure standing upright in Blender, and return its armature, which is active."""
    upright = dataclasses.replace(figure.skeleton, rest=transform(Y_UP_TO_Z_UP, (0, 0, 0)) @ figure.skeleton.rest)
    armature = add_armature(context, name, pointing_at_children(upright))
    armature.show_in_front = True
    armature.data.display_type = "STICK"
    mesh = bpy.data.meshes.new(f"{name} Body")
    mesh.from_pydata((figure.vertices @ Y_UP_TO_Z_UP.T).tolist(), [], figure.faces)
    mesh.shade_smooth()
    for material_name, colour in _COLOURS.items():
        mesh.materials.append(material(material_name, colour))
    mesh.polygons.foreach_set("material_index", np.array(figure.accents, np.int32))
    body = link(context, bpy.data.objects.new(mesh.name, mesh))
    body.parent = armature
    body.modifiers.new("Armature", "ARMATURE").object = armature
    for bone, weights in zip(figure.skeleton.names, figure.weights.T, strict=True):
        group = body.vertex_groups.new(name=bone)
        for weight in np.unique(weights[weights > 0]):
            group.add(np.flatnonzero(weights == weight).tolist(), weight, "REPLACE")
    return armature


def add_mannequin(context: Context) -> Object:
    return add_figure(context, "Mannequin", mannequin())
