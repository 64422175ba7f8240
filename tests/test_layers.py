import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "nrdf_blender"
LAYERS = "__init__ panels operators scene cli training solvers priors collision formats body errors".split()
BLENDER = {"bpy", "bpy_extras", "mathutils", "bmesh", "gpu", "gpu_extras", "addon_utils"}


def imports(path):
    """Each import as (top-level module or layer, is ours, is at the top of the file)."""
    tree, folder = ast.parse(path.read_text()), path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split(".")[0], False, node in tree.body) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0], False, node in tree.body
        elif isinstance(node, ast.ImportFrom):
            base = [*folder[: len(folder) + 1 - node.level], *filter(None, (node.module or "").split("."))]
            for alias in node.names:
                name = (base or [alias.name])[0]
                yield name if name in LAYERS else "__init__", True, node in tree.body


@pytest.mark.parametrize("path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_point_down(path):
    layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    assert layer in LAYERS
    for name, ours, eager in imports(path):
        assert name != "nrdf_blender", "Blender renames the package, so imports must be relative"
        if ours and not (layer == "cli" and name in ("scene", "__init__") and not eager):
            assert LAYERS.index(name) >= LAYERS.index(layer), f"{layer} imports {name}"
        if not ours and name in BLENDER:
            assert layer in ("panels", "operators", "scene")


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
