"""Mapping and posing a generated Rigify human.

    python -m benchmarks.speed.mapping

Each time is a median.
"""

from argparse import Namespace
from collections.abc import Iterator

import bpy

from nrdf_blender.rig.mapping import map_bones
from nrdf_blender.scene.armature.bones import read_skeleton
from nrdf_blender.scene.character import mapping

from ..common.command import Row, parser_for, run
from ..common.timing import STEP_HEADER, timed_step


def map_afresh(rig: bpy.types.Object) -> None:
    mapping.forget()
    assert mapping.mapping_of(rig).binding


def snap_a_reversed_head(rig: bpy.types.Object) -> None:
    rig.pose.bones["head"].rotation_quaternion = (0, 0, 1, 0)
    bpy.ops.nrdf.snap_pose()


def measure(_: Namespace) -> Iterator[Row]:
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.object.armature_human_metarig_add()
    bpy.ops.pose.rigify_generate()
    rig = bpy.context.object
    yield STEP_HEADER
    yield timed_step(f"Map a Rigify human of {len(rig.data.bones)} bones", lambda: map_afresh(rig), repeats=9)
    yield timed_step("Search every bone, as with no constraints", lambda: map_bones(read_skeleton(rig)), repeats=9)
    yield timed_step("Look the map up again", lambda: mapping.mapping_of(rig), repeats=50)
    yield timed_step("Snap through the controls", lambda: snap_a_reversed_head(rig), repeats=9)


if __name__ == "__main__":
    run(parser_for(__doc__, seeded=False), measure)
