"""Intersections of a character's evaluated mesh, found with none of the add-on's own code."""

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

TRUNK = ("pelvis", "spine1", "spine2", "spine3", "head", "left_hip", "right_hip")


def _evaluated(obj):
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    points = np.empty((len(mesh.vertices), 3), np.float32)
    mesh.vertices.foreach_get("co", points.ravel())
    world = np.array(obj.matrix_world)
    return mesh, points @ world[:3, :3].T + world[:3, 3]


class Body:
    """All but `crosses` need vertex groups with SMPL's names."""

    def __init__(self, armature):
        self.object = armature.children[0]
        mesh, names = _evaluated(self.object)[0], self.object.vertex_groups.keys()
        owners = [names[max(v.groups, key=lambda group: group.weight).group] for v in mesh.vertices]
        self.faces = [(owners[face.vertices[0]], face.vertices[:]) for face in mesh.polygons]

    def _tree(self, points, groups):
        return BVHTree.FromPolygons(points, [face for owner, face in self.faces if owner in groups])

    def crosses(self, groups, others):
        points = _evaluated(self.object)[1].tolist()
        return bool(self._tree(points, groups).overlap(self._tree(points, others)))

    def intersects(self, side="left", obstacle=None):
        lower = f"{side}_elbow", f"{side}_wrist"
        if obstacle is None:
            return self.crosses(lower, TRUNK)
        points = _evaluated(self.object)[1].tolist()
        mesh, corners = _evaluated(obstacle)
        other = BVHTree.FromPolygons(corners.tolist(), [face.vertices[:] for face in mesh.polygons])
        return bool(self._tree(points, (*lower, f"{side}_shoulder")).overlap(other))

    def gap(self, side="left"):
        points = _evaluated(self.object)[1].tolist()
        trunk, lower = self._tree(points, TRUNK), (f"{side}_elbow", f"{side}_wrist")
        own = {index for owner, face in self.faces if owner in lower for index in face}
        return min(trunk.find_nearest(points[index])[3] for index in own)


def add_obstacle(armature, centre, half_size, cuts=0):
    import bmesh

    mesh, shape = bpy.data.meshes.new("Box"), bmesh.new()
    bmesh.ops.create_cube(shape, size=2)
    bmesh.ops.subdivide_edges(shape, edges=shape.edges[:], cuts=cuts, use_grid_fill=True)
    shape.to_mesh(mesh)
    shape.free()
    box, collection = bpy.data.objects.new("Box", mesh), bpy.data.collections.new("Set")
    box.location, box.scale = centre, half_size
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(box)
    armature.nrdf.obstacles = collection
    bpy.context.view_layer.update()
    return box


def add_target(armature, bone):
    bpy.context.view_layer.objects.active = armature
    bpy.ops.nrdf.add_target(bone=bone)
    return bpy.context.view_layer.objects.active


def drag(target, *waypoints, step=0.025):
    """Moves it as a mouse would, and yields after each update."""
    for goal in map(Vector, waypoints):
        start = target.location.copy()
        count = int((goal - start).length / step) + 1
        for index in range(1, count + 1):
            target.location = start.lerp(goal, index / count)
            bpy.context.view_layer.update()
            yield


def drag_to(target, *waypoints):
    for _ in drag(target, *waypoints):
        pass


def distance(armature, bone, target):
    bpy.context.view_layer.update()
    return (armature.matrix_world @ armature.pose.bones[bone].head - target.matrix_world.translation).length


def lowest(armature):
    return _evaluated(armature.children[0])[1][:, 2].min()
