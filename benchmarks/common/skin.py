"""Intersections of a character's deformed triangles, found by Blender's BVH trees and not by the add-on."""

from collections import defaultdict

import bpy
import numpy as np
from bpy.types import Object
from mathutils.bvhtree import BVHTree

from .character import SIDES, Character

# A vertex belongs to the part of the nearest of these joints above its heaviest bone, or else to the body.
PARTS = {
    "left_elbow": "left forearm",
    "right_elbow": "right forearm",
    "left_knee": "left shin",
    "right_knee": "right shin",
    "left_shoulder": "upper arms",
    "right_shoulder": "upper arms",
}
# Armpits and the backs of knees fold into themselves on any skinned mesh, so those pairs are left out.
KEPT_APART = {
    "left forearm": ("body", "right forearm", "left shin", "right shin"),
    "right forearm": ("body", "left shin", "right shin"),
    "left shin": ("right shin",),
}


def _world_vertices(obj: Object) -> np.ndarray:
    vertices = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices
    points = np.empty((len(vertices), 3), np.float32)
    vertices.foreach_get("co", points.ravel())
    matrix = np.array(obj.matrix_world)
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def _part_of_bone(character: Character, name: str) -> str:
    parts = {character.bones[joint]: part for joint, part in PARTS.items()}
    bone = character.armature.pose.bones.get(name)
    while bone and bone.name not in parts:
        bone = bone.parent
    return parts[bone.name] if bone else "body"


def _parts_of_vertices(character: Character, obj: Object) -> list[str]:
    group_parts = [_part_of_bone(character, group.name) for group in obj.vertex_groups]
    parts = []
    for vertex in obj.data.vertices:
        heaviest = max(vertex.groups, key=lambda group: group.weight, default=None)
        parts.append(group_parts[heaviest.group] if heaviest else "unskinned")
    return parts


class Skin:
    def __init__(self, character: Character) -> None:
        self.character = character
        meshes = [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]
        self.meshes = [obj for obj in meshes if obj.find_armature() == character.armature]
        if not self.meshes:
            raise RuntimeError(f"{character.name} has no skinned mesh")
        self.faces: dict[str, list[list[int]]] = defaultdict(list)
        vertex_parts: list[str] = []
        for obj in self.meshes:
            offset = len(vertex_parts)
            vertex_parts += _parts_of_vertices(character, obj)
            for polygon in obj.data.polygons:
                face = [offset + index for index in polygon.vertices]
                part = vertex_parts[face[0]]
                if all(vertex_parts[index] == part for index in face):
                    self.faces[part].append(face)
        self._shins = [np.flatnonzero(np.array(vertex_parts) == f"{side} shin") for side in SIDES]

    def _vertices(self) -> np.ndarray:
        return np.vstack([_world_vertices(obj) for obj in self.meshes])

    def sole_heights(self) -> np.ndarray:
        """Of the lowest vertex below each knee, left and right, in centimetres."""
        heights = self._vertices()[:, 2]
        return self.character.cm_per_unit * np.array([heights[shin].min() for shin in self._shins])

    def intersects(self, obstacle: Object | None = None) -> bool:
        vertices = self._vertices().tolist()
        trees = defaultdict(lambda: BVHTree.FromPolygons([], []))
        for part, faces in self.faces.items():
            trees[part] = BVHTree.FromPolygons(vertices, faces)
        pairs = [(trees[part], trees[other]) for part, others in KEPT_APART.items() for other in others]
        if obstacle:
            faces = [polygon.vertices[:] for polygon in obstacle.data.polygons]
            obstacle_tree = BVHTree.FromPolygons(_world_vertices(obstacle).tolist(), faces)
            pairs += [(tree, obstacle_tree) for tree in trees.values()]
        return any(first.overlap(second) for first, second in pairs)

    def gap_to_body(self, part: str) -> float:
        """From the part's nearest vertex, in centimetres."""
        vertices = self._vertices().tolist()
        body = BVHTree.FromPolygons(vertices, self.faces["body"])
        indices = {index for face in self.faces[part] for index in face}
        gap = min(body.find_nearest(vertices[index])[-1] for index in indices)
        return gap * self.character.cm_per_unit
