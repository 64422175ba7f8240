"""Times mapping and posing a generated Rigify human: python benchmarks/mapping.py"""

import os

import bpy

import nrdf_blender
from nrdf_blender.rig.mapping import map_bones
from nrdf_blender.scene.armature.bones import read_skeleton
from nrdf_blender.scene.character import mapping
from snap import show


def map_afresh(rig: bpy.types.Object) -> None:
    mapping.forget()
    assert mapping.mapping_of(rig).binding


def snap_a_reversed_head(rig: bpy.types.Object) -> None:
    rig.pose.bones["head"].rotation_quaternion = (0, 0, 1, 0)
    bpy.ops.nrdf.snap_pose()


def main() -> None:
    nrdf_blender.register()
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.object.armature_human_metarig_add()
    bpy.ops.pose.rigify_generate()
    rig = bpy.context.object
    print(f"\n{len(rig.data.bones)} bones\n| Step | Time, ms | Peak memory, MB |\n|---|---|---|")
    show("Map the rig", lambda: map_afresh(rig), 9)
    show("Search every bone, as for a rig with no constraints", lambda: map_bones(read_skeleton(rig)), 9)
    show("Look the map up again", lambda: mapping.mapping_of(rig), 50)
    show("Snap through the controls", lambda: snap_a_reversed_head(rig), 9)


if __name__ == "__main__":
    main()
    os._exit(0)  # Rigify leaves classes registered, and bpy would hang at exit
