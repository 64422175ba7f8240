import atexit
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_SCRATCH = tempfile.TemporaryDirectory()
os.environ["BLENDER_USER_RESOURCES"] = _SCRATCH.name  # so that the prior library is not the user's
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OMP_NUM_THREADS"] = "1"  # each has one core

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "add_on" in item.fixturenames:
            item.add_marker("blender")


def pytest_sessionfinish(exitstatus):
    """bpy hangs at exit if anything still refers to it, as pytest's own records can."""

    def leave():
        sys.stdout.flush()
        _SCRATCH.cleanup()
        os._exit(int(exitstatus))

    atexit.register(leave)


@pytest.fixture(scope="session")
def add_on():
    import nrdf_blender

    nrdf_blender.register()
    yield
    nrdf_blender.unregister()


@pytest.fixture
def blender(add_on):
    """Real Blender, with the add-on registered and an empty scene."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.preferences.edit.use_keyframe_insert_available = False  # on by default in the newest Blender
    return bpy.context


@pytest.fixture
def mannequin(blender):
    import bpy

    bpy.ops.nrdf.add_mannequin()
    return blender.view_layer.objects.active


@pytest.fixture(scope="session")
def field():
    from nrdf_blender.formats.prior_header import shipped
    from nrdf_blender.priors.weights import load_field

    return load_field(shipped())


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the mocap and rigs in ../shared/data, which are not part of the project")
    return SHARED


@pytest.fixture(scope="session")
def test_takes(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mocap")
    with tarfile.open(shared / "data/mocap/test.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "test"


GENERATE_RIGIFY = """
import os, sys, bpy
bpy.ops.wm.read_homefile(use_empty=True)
bpy.ops.preferences.addon_enable(module="rigify")
bpy.ops.object.armature_human_metarig_add()
bpy.ops.pose.rigify_generate()
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1])
os._exit(0)
"""


@pytest.fixture(scope="session")
def rigify_file(add_on, tmp_path_factory):
    """Generated in another process, so that Rigify's classes and preferences stay out of this one."""
    path = tmp_path_factory.mktemp("rigify") / "human.blend"
    subprocess.run([sys.executable, "-c", GENERATE_RIGIFY, path], check=True, timeout=600)
    return path
