"""Props, of the sizes that they really have."""

import bpy
import numpy as np
from mathutils import Matrix
from mathutils.bvhtree import BVHTree


def add_prop(kind, location, rotation=(0, 0, 0)):
    active, mesh = bpy.context.view_layer.objects.active, bpy.ops.mesh
    place = dict(location=location, rotation=rotation)
    {
        "rod": lambda: mesh.primitive_cylinder_add(radius=0.017, depth=0.4, **place),
        "sword": lambda: mesh.primitive_cylinder_add(radius=0.015, depth=1.1, vertices=12, **place),
        "ball": lambda: mesh.primitive_uv_sphere_add(radius=0.037, **place),
        "mug": lambda: mesh.primitive_cylinder_add(radius=0.04, depth=0.11, **place),
        "box": lambda: mesh.primitive_cube_add(size=1, scale=(0.3, 0.2, 0.035), **place),
        "crate": lambda: mesh.primitive_cube_add(size=1, scale=(0.34, 0.25, 0.25), **place),
        "table": lambda: mesh.primitive_cube_add(size=1, scale=(1.6, 0.6, 0.05), **place),
    }[kind]()
    prop = bpy.context.object
    prop.name = kind
    prop.select_set(False)
    bpy.context.view_layer.objects.active = active
    bpy.context.view_layer.update()
    return prop


def attach(prop, rig, bone):
    place = Matrix(prop.matrix_world)
    prop.parent, prop.parent_type, prop.parent_bone = rig, "BONE", bone
    prop.matrix_world = place
    bpy.context.view_layer.update()


def tree_of(obj, without=()):
    """As it is shown, without the faces of some vertex groups."""
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    groups = {group.index for group in obj.vertex_groups if any(word in group.name for word in without)}
    is_out = [any(own.group in groups for own in vertex.groups) for vertex in obj.data.vertices]
    faces = [face.vertices[:] for face in mesh.polygons if not any(is_out[index] for index in face.vertices)]
    return BVHTree.FromPolygons([obj.matrix_world @ vertex.co for vertex in mesh.vertices], faces)


def gap_to(prop, point):
    """Negative inside."""
    nearest, normal, _, distance = tree_of(prop).find_nearest(point)
    return distance * np.sign(np.dot(np.subtract(point, nearest), normal))
