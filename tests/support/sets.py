"""Sets, paths and pins for a take, and its joints' paths."""

import bpy
import numpy as np

from helpers import points

FEET = ["left_ankle", "right_ankle"]


def paths(rig, names, frames):
    found = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        found.append(points(rig, names))
    return np.array(found)


def jolt(path):
    return np.linalg.norm(np.diff(path, 2, axis=0), axis=-1).max()


def add_box(rig, low, high):
    """To its obstacles."""
    if rig.nrdf.obstacles is None:
        rig.nrdf.obstacles = bpy.data.collections.new("Set")
        bpy.context.scene.collection.children.link(rig.nrdf.obstacles)
    corners = [(x, y, z) for x in (low[0], high[0]) for y in (low[1], high[1]) for z in (low[2], high[2])]
    mesh = bpy.data.meshes.new("Box")
    mesh.from_pydata(
        corners, [], [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    )
    box = bpy.data.objects.new("Box", mesh)
    rig.nrdf.obstacles.objects.link(box)
    bpy.context.view_layer.update()
    return box


def add_stairs(rig, start=0.9, rise=0.17, tread=0.28, count=4):
    """Along -Y, with a floor before them and a landing after. Returns their height under points."""
    add_box(rig, (-2, -start, -2), (2, 3, 0))
    for step in range(count):
        end = start + (step + 1) * tread + 8 * (step == count - 1)
        add_box(rig, (-2, -end, -2), (2, -start - step * tread, (step + 1) * rise))
    return lambda places: rise * np.clip(np.ceil((-places[..., 1] - start) / tread), 0, count)


def add_path(rig, corners):
    curve = bpy.data.curves.new("Path", "CURVE")
    spline = curve.splines.new("POLY")
    spline.points.add(len(corners) - 1)
    for point, corner in zip(spline.points, corners, strict=True):
        point.co = (*corner, 0, 1)
    rig.nrdf.path = bpy.data.objects.new("Path", curve)
    bpy.context.scene.collection.objects.link(rig.nrdf.path)
    return rig.nrdf.path


def add_pin(rig, bone, first, last, shift=(0, 0, 0), **options):
    bpy.context.view_layer.objects.active = rig
    bpy.ops.nrdf.add_pin(bone=bone, frame_start=first, frame_end=last, **options)
    pin = bpy.context.object
    pin.location = np.add(pin.location, shift)
    bpy.context.view_layer.update()
    return pin


def slide(feet, stands):
    return np.linalg.norm(np.diff(feet, axis=0), axis=-1)[stands[1:] & stands[:-1]].mean()
