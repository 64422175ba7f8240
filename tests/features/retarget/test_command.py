import json
import subprocess
import sys

import bpy
import numpy as np
import pytest

from animating import path_of
from poses import bvh_text
from walking import CYCLE, walk


def command(*arguments, start=""):
    code = f"import sys; {start}\nfrom nrdf_blender.cli import main; sys.exit(main())"
    return subprocess.run(
        [sys.executable, "-c", code, "retarget", *map(str, arguments)], capture_output=True, text=True, timeout=120
    )


@pytest.fixture
def library(mannequin, tmp_path):
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "hero.glb"))
    poses, root, _ = walk(1.0)
    (tmp_path / "in/день").mkdir(parents=True)
    (tmp_path / "in/день/walk.bvh").write_text(bvh_text(poses, root=100 * root))
    (tmp_path / "in/bad.bvh").write_text("no take")
    return tmp_path / "in", "--onto", tmp_path / "hero.glb", "--out", tmp_path / "out"


def test_a_library_is_retargeted_once(library, tmp_path):
    done = command(*library, "--jobs", 2)
    assert done.returncode == 1 and "bad.bvh" in done.stderr and "Traceback" not in done.stderr
    assert "Retargeted 1 of 2 files" in done.stdout
    result = tmp_path / "out/день/walk.glb"
    written = result.stat().st_mtime_ns
    assert json.loads((tmp_path / "out/report.json").read_text())["files"][1]["takes"][0]["frames"] == 30
    assert command(*library).returncode == 1 and result.stat().st_mtime_ns == written

    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    bpy.ops.import_scene.gltf(filepath=str(result))
    rig = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    assert np.ptp(path_of(rig, ["pelvis"], [0, 29])[:, 0, 1]) == pytest.approx(0.85 * 29 / 30 / CYCLE, abs=0.03)


def test_it_ends_after_writing_in_its_own_process(library):
    assert "Retargeted 1 of 2 files" in command(*library).stdout


def test_it_says_that_it_needs_blender(library):
    hidden = "import importlib.util as util; util.find_spec = lambda name: None"
    done = command(*library, start=hidden)
    assert done.returncode == 1 and "needs Blender" in done.stderr and "Traceback" not in done.stderr


def test_a_damaged_character_gives_one_message(library, tmp_path):
    (tmp_path / "hero.glb").write_bytes(b"glTF and no more")
    done = command(*library)
    assert done.returncode == 1 and "hero.glb: Blender cannot open it" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()


def test_a_worker_thread_hands_its_job_to_a_process(library, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        done = command(*library, "--format", "fbx", "--scheduler", cluster.scheduler_address)
    assert "Retargeted 1 of 2 files" in done.stdout and (tmp_path / "out/день/walk.fbx").exists()
