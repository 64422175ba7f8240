"""What a dense prop adds to a drag, Grip against a snap, and a pair against one character.

    python -m benchmarks.speed.props CHARACTER ONE.bvh OTHER.bvh

The character needs fingers. The takes are those of two performers in one capture.
"""

from argparse import Namespace
from collections.abc import Iterator

import bpy
import numpy as np
from mathutils import Vector

from nrdf_blender.body.human import HUMAN
from nrdf_blender.scene.character.character import Character

from ..common.character import load_armature
from ..common.command import Row, existing, parser_for, run
from ..common.timing import seconds_of

REPEATS = 9
SWORD = dict(major_radius=0.3, minor_radius=0.015, major_segments=1000, minor_segments=50)  # 100,000 triangles


def drag_update(target: bpy.types.Object) -> float:
    def move(shift: float) -> None:
        target.location += Vector((0, -shift, shift))
        bpy.context.view_layer.update()

    return float(np.median([seconds_of(lambda: move(shift)) for shift in np.repeat([0.01, -0.0099], 20)]))  # noqa: B023


def measure(options: Namespace) -> Iterator[Row]:
    rig = load_armature(options.character)
    rig.animation_data_clear()
    hand = Character(bpy.context, rig).bone(HUMAN.index("left_wrist"))
    yield "Job", "Ours, ms", "Beside", "Its time, ms"

    bpy.ops.mesh.primitive_cylinder_add(radius=0.017, depth=0.3, location=(0.25, -0.35, 1.2))
    rod, bpy.context.view_layer.objects.active = bpy.context.object, rig
    bpy.ops.nrdf.grip(bone=hand.name, prop=rod.name, bring=True)
    grip = np.median(
        [seconds_of(lambda: bpy.ops.nrdf.grip(bone=hand.name, prop=rod.name)) for _ in range(REPEATS)]
    )
    yield (
        "Grip",
        round(1000 * grip, 1),
        "A snap of that pose",
        round(1000 * seconds_of(bpy.ops.nrdf.snap_pose, REPEATS), 1),
    )
    bpy.data.objects.remove(rod)

    bpy.ops.nrdf.add_target(bone=hand.name)
    target = bpy.context.object
    bare = drag_update(target)
    bpy.ops.mesh.primitive_torus_add(**SWORD)
    prop = bpy.context.object
    prop.parent, prop.parent_type, prop.parent_bone, prop.scale = rig, "BONE", hand.name, (0.1, 1, 1)
    prop.location.y = 0.3
    yield (
        "A drag update, with a prop of 100,000 triangles",
        round(1000 * drag_update(target), 1),
        "With none",
        round(1000 * bare, 1),
    )
    bpy.data.batch_remove([prop, target])

    rigs = [rig, load_armature(options.character, new_scene=False)]
    rigs[1].scale *= 0.85
    for own, take in zip(rigs, options.takes, strict=True):
        own.nrdf.retarget_source = load_armature(take, new_scene=False)
    alone = []
    for bpy.context.view_layer.objects.active in [*rigs, *rigs]:  # the first round fits their skins
        alone.append(seconds_of(bpy.ops.nrdf.retarget))
    for own in rigs:
        own.select_set(True)
    yield (
        "Retarget Together",
        round(1000 * seconds_of(bpy.ops.nrdf.retarget_together)),
        "Retarget",
        round(1000 * np.mean(alone[2:])),
    )


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("character", type=existing, metavar="CHARACTER")
    parser.add_argument("takes", type=existing, nargs=2, metavar="TAKE")
    run(parser, measure)
