import tarfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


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
    return bpy.context


@pytest.fixture
def mannequin(blender):
    import bpy

    bpy.ops.nrdf.add_mannequin()
    return blender.view_layer.objects.active


@pytest.fixture(scope="session")
def field():
    from nrdf_blender.priors.weights import load_field, shipped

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
