"""The shape of the package: which way imports point, and what loads when."""

import ast
import graphlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "nrdf_blender"
LAYERS = (
    "__init__ panels operators features scene cli batch training solvers vision priors collision formats rig "
    "body geometry fallback work paths errors"
).split()
ROOMS = {
    "scene": "smplx_bridge staging posing character meshes animation armature".split(),
    "solvers": "motion take pose ik curves".split(),
}
BLENDER = {"bpy", "bpy_extras", "mathutils", "bmesh", "gpu", "gpu_extras", "addon_utils"}
MOST_FILES = 22
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in sorted(PACKAGE.rglob("*.py"))}
each_module = pytest.mark.parametrize("module", MODULES, ids=".".join)


def own_imports(module):
    """Each of our modules that one imports, and whether it does so at the top of the file."""
    tree = ast.parse(MODULES[module].read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                places = (*base, alias.name), (*base, alias.name, "__init__"), base, (*base, "__init__")
                yield next(place for place in places if place in MODULES), node in tree.body


def other_imports(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def is_lazy_blender(module, imported, eager):
    """A command that needs Blender loads it when it runs."""
    return module[0] == "cli" and imported[0] in ("__init__", "features", "scene") and not eager


@each_module
def test_imports_point_down(module):
    for imported, eager in own_imports(module):
        if not is_lazy_blender(module, imported, eager):
            assert LAYERS.index(imported[0]) >= LAYERS.index(module[0]), imported
        rooms = ROOMS.get(module[0], [])
        if imported[0] == module[0] and rooms and module[1] in rooms and imported[1] in rooms:
            assert rooms.index(imported[1]) >= rooms.index(module[1]), imported


@each_module
def test_only_the_top_layers_know_blender(module):
    imported = set(other_imports(module))
    assert "nrdf_blender" not in imported, "Blender renames the package, so imports must be relative"
    assert module[0] in ("panels", "operators", "features", "scene") or not imported & BLENDER


def test_no_import_runs_in_a_circle():
    graph = {
        module: {
            imported for imported, eager in own_imports(module) if not is_lazy_blender(module, imported, eager)
        }
        for module in MODULES
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@each_module
def test_features_share_helpers_through_the_scene_only(module):
    if module[0] == "features":
        assert {imported[1] for imported, _ in own_imports(module) if imported[0] == "features"} <= {module[1]}


def test_folders_stay_small():
    folders = [module[:-1] for module in MODULES if module[0] != "operators"]
    assert [folder for folder in set(folders) if folders.count(folder) > MOST_FILES] == []


def loaded_by(code):
    script = f"import sys; {code}; print('loaded', *sorted({{'bpy', 'torch', 'scipy'}} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return next(line for line in done.stdout.splitlines() if line.startswith("loaded")).split()[1:]


def test_importing_loads_nothing_heavy():
    assert loaded_by("import nrdf_blender, nrdf_blender.cli") == []


def test_enabling_loads_no_torch_and_python_still_exits():
    assert loaded_by("import nrdf_blender; nrdf_blender.register()") == ["bpy"]


def test_manifest_and_package_agree():
    manifest, project = (
        tomllib.loads((ROOT / n).read_text()) for n in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"]


def test_python_exits_after_a_drag_and_a_new_file():
    drag = "bpy.ops.nrdf.add_target(bone='head'); bpy.context.object.location.y = -0.1"
    start = "import bpy, nrdf_blender; nrdf_blender.register(); bpy.ops.nrdf.add_mannequin()"
    assert "torch" in loaded_by(f"{start}; {drag}; bpy.context.view_layer.update(); bpy.ops.wm.read_homefile()")
