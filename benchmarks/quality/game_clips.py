"""`nrdf retarget --clean --loop --reduce`: do readers other than Blender play its clips as Blender does?

    npm install --prefix JS gltf-validator three; pip install ufbx
    python -m benchmarks.quality.game_clips TAKE CHARACTER... --modules JS/node_modules

Each character is written as .blend, GLB and FBX. Khronos's validator and three.js read the GLB, and ufbx the FBX.
The joints are compared with the .blend's at nine times. The seam is from the last pose to the first, without
the stride, and the stride is along and across the character's forward axis.
"""

import json
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.clips import scene_rate
from nrdf_blender.scene.character.visiting import go_to

from ..common.command import Row, existing, parser_for, run

SAMPLES = 9
STEPS = ("--clean", "--loop", "--reduce")
HEADER = "Character", "Format", "Errors", "Length is off, ms", "Joints are off, cm", "Seam, cm", "Stride, cm"
# The binding can crash as its objects are freed, so it has a process of its own.
READ_FBX = """
import json, os, sys, ufbx
scene = ufbx.load_file(sys.argv[1], target_axes=ufbx.axes_right_handed_y_up, target_unit_meters=1.0)
stack = scene.anim_stacks[0]
seconds = stack.time_end - stack.time_begin
posed = [ufbx.evaluate_scene(scene, stack.anim, stack.time_begin + seconds * index / 8) for index in range(9)]
nodes = [list(own.nodes) for own in posed]
samples = [{node.name: list(node.node_to_world.c3) for node in own} for own in nodes]
print(json.dumps({"errors": [], "seconds": seconds, "samples": samples}), flush=True)
os._exit(0)
"""


def written(take: Path, character: Path, folder: Path, kind: str) -> Path:
    command = [sys.executable, "-m", "nrdf_blender.cli", "retarget", take, "--onto", character, *STEPS]
    done = subprocess.run([*command, "--out", folder / kind, "--format", kind], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return folder / kind / f"{take.stem}.{kind}"


def in_blender(path: Path) -> tuple[list[str], np.ndarray, float, float]:
    """The joints' bones, their places with Y up (samples, joints, 3), the seconds, and an adult's centimetre."""
    bpy.ops.wm.open_mainfile(filepath=str(path))
    armature = next(
        obj for obj in bpy.data.objects if obj.pose and obj.animation_data and obj.animation_data.action
    )
    character = Character(bpy.context, armature)
    names = [character.binding.bone_name(joint) for joint in character.binding.mapped[1:]]
    first, last = armature.animation_data.action.frame_range
    places = []
    for frame in np.linspace(first, last, SAMPLES):
        go_to(bpy.context.scene, frame)
        places.append([armature.matrix_world @ armature.pose.bones[name].head for name in names])
    centimetre = character.binding.metre * abs(character.space.median_scale) / 100
    return (
        names,
        np.array(places)[..., [0, 2, 1]] * (1, 1, -1),
        (last - first) / scene_rate(bpy.context.scene),
        centimetre,
    )


def elsewhere(path: Path, modules: Path) -> dict[str, Any]:
    reader = (
        ["node", Path(__file__).with_suffix(".mjs"), modules]
        if path.suffix == ".glb"
        else [sys.executable, "-c", READ_FBX]
    )
    return json.loads(subprocess.run([*reader, path], stdout=subprocess.PIPE, check=True).stdout)


def measure(options: Namespace) -> Iterator[Row]:
    yield HEADER
    for character in options.characters:
        with tempfile.TemporaryDirectory() as folder:
            names, truth, seconds, centimetre = in_blender(written(options.take, character, Path(folder), "blend"))
            for kind in ("glb", "fbx"):
                read = elsewhere(written(options.take, character, Path(folder), kind), options.modules)
                places = np.array([[sample[name] for name in names] for sample in read["samples"]])
                stride = (places[-1] - places[0]).mean(0)
                off, seam = (
                    np.linalg.norm(gap, axis=-1).max() for gap in (places - truth, places[-1] - places[0] - stride)
                )
                yield (
                    character.name,
                    kind.upper(),
                    ", ".join(read["errors"]) or "None",
                    f"{1000 * abs(read['seconds'] - seconds):.1f}",
                    f"{off / centimetre:.1f}",
                    f"{seam / centimetre:.1f}",
                    f"{abs(stride[2]) / centimetre:.0f}, {abs(stride[0]) / centimetre:.1f}",
                )


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("take", type=existing, metavar="TAKE", help="a file with one take that has a cycle")
    parser.add_argument("characters", type=existing, nargs="+", metavar="CHARACTER", help="skinned files")
    parser.add_argument("--modules", type=existing, required=True, help="the node_modules folder")
    run(parser, measure)
