"""The add-on as a whole."""

import subprocess
import sys

import bpy
import pytest

import nrdf_blender
from animating import animate, keys
from meshes import add_obstacle, add_target, distance, drag_to
from nrdf_blender.features.self_test import diagnosis
from nrdf_blender.operators import command
from takes import spiked
from tools.dist.extension import PROJECT
from tools.soak import soak


def test_mixed_operations_end_with_no_error(blender):
    assert len(+soak(80, 0)) > 12


def test_a_file_passes_through_a_blender_without_the_add_on(mannequin, tmp_path):
    animate(mannequin, spiked()[1])
    bpy.ops.nrdf.clean_mocap(feet=0)
    kinds = [repair.kind for repair in mannequin.nrdf.repairs]
    add_obstacle(mannequin, (2, 0, 0), (0.1, 0.1, 0.1))
    add_target(mannequin, "left_wrist").nrdf.target_weight = 0.5
    mannequin.nrdf.body_share, before, path = 0.25, keys(mannequin), str(tmp_path / "a.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    nrdf_blender.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=path)
        assert keys(bpy.data.objects["Mannequin"]) == before
        bpy.ops.wm.save_as_mainfile(filepath=path)
        bpy.ops.wm.open_mainfile(filepath=path)
    finally:
        nrdf_blender.register()
    armature, target = bpy.data.objects["Mannequin"], bpy.data.objects["Left Hand Target"]
    own = armature.nrdf
    assert (own.body_share, own.obstacles.name, target.nrdf.target_weight) == (0.25, "Set", 0.5)
    assert "spike" in kinds and [repair.kind for repair in own.repairs] == kinds
    drag_to(target, (0.4, -0.3, 1.2))
    assert distance(armature, "left_wrist", target) < 0.01


def test_every_operator_has_a_tooltip_and_is_in_the_scripting_reference(blender):
    reference = (PROJECT / "docs/scripting.md").read_text()
    for name in dir(bpy.ops.nrdf):
        assert len(getattr(bpy.ops.nrdf, name).get_rna_type().description) > 20 and f"`{name}(" in reference, name


def test_the_self_test_gives_text_for_a_bug_report(blender):
    bpy.ops.nrdf.self_test()
    assert bpy.app.version_string in diagnosis.last[0] and diagnosis.last[-1].startswith("Passed on")


def test_the_command_gives_blender_its_exit_status(blender, tmp_path, capsys):
    assert [command.run(arguments) for arguments in (["--help"], ["nonsense"], ["inspect", str(tmp_path)])] == [
        0,
        2,
        1,
    ]
    assert "No motion files" in capsys.readouterr().err


WITHOUT = """
import os, sys
class Missing:
    def find_spec(name, *_):
        if name == sys.argv[1]:
            raise ModuleNotFoundError(f"No module named {name}", name=name)
sys.meta_path.insert(0, Missing)
import bpy, nrdf_blender
nrdf_blender.register()
try:
    bpy.ops.nrdf.add_mannequin()
    bpy.ops.nrdf.snap_pose()
except RuntimeError as error:
    print("Refused:", error, flush=True)
os._exit(0)
"""


@pytest.mark.parametrize("package", ["torch", "scipy"])
def test_without_a_package_it_enables_and_says_what_to_do(package):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT, package], cwd=PROJECT, capture_output=True, text=True, timeout=120
    )
    assert f"Refused: Error: {package} could not be loaded" in done.stdout and "Install the CPU zip" in done.stdout
    assert "Traceback" not in done.stdout + done.stderr
