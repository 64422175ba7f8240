"""Stages the add-on, and has Blender's own tool build, validate and index it."""

import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path

from nrdf_blender.cli.fetch_detector import fetch as fetch_detector

from .path_lengths import check_path_lengths, shorten_licence_paths
from .targets import FIRST_WITH_313, DistError, Target
from .wheels import check_complete, fetch

PROJECT = Path(__file__).resolve().parents[2]


def _blender_tool(*arguments: object) -> None:
    tool = next(file for file in importlib.metadata.files("bpy") or () if file.name == "blender_ext.py").locate()
    done = subprocess.run([sys.executable, tool, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise DistError(f"Blender's {arguments[0]} failed: {(done.stdout + done.stderr).strip()[-1000:]}")


def _manifest(target: Target, wheels: Sequence[Path]) -> str:
    values = tomllib.loads((PROJECT / "blender_manifest.toml").read_text(encoding="utf-8"))
    permissions = values.pop("permissions")
    if wheels:
        values |= {"platforms": [target.platform], "wheels": [f"./wheels/{wheel.name}" for wheel in wheels]}
        values["blender_version_max" if target.python == "3.11" else "blender_version_min"] = FIRST_WITH_313
    top, below = ("".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items()) for table in (values, permissions))
    return f"{top}\n[permissions]\n{below}"


def build(target: Target, out: Path, sources: Sequence[str] = ()) -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch) / "stage"
        shutil.copytree(PROJECT / "nrdf_blender", stage, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copytree(fetch_detector(), stage / "detector", dirs_exist_ok=True)
        shutil.copytree(PROJECT / "weights", stage / "weights", ignore=shutil.ignore_patterns("*.work"))
        shutil.copy(PROJECT / "LICENSE", stage)
        wheels = fetch(target, stage / "wheels", sources)
        if target.platform == "windows-x64" or not wheels:
            for wheel in wheels:
                shorten_licence_paths(wheel)
            check_path_lengths(stage, wheels)
        check_complete(target.requirements, target, list(stage.glob("wheels/*.whl")))
        (stage / "blender_manifest.toml").write_text(text := _manifest(target, wheels), encoding="utf-8")
        built = Path(scratch) / "{id}-{version}-{label}.zip".format(label=target.label, **tomllib.loads(text))
        _blender_tool("build", "--source-dir", stage, "--output-filepath", built)
        _blender_tool("validate", built)
        out.mkdir(parents=True, exist_ok=True)
        return Path(shutil.move(built, out / built.name))


def write_repository(out: Path, flavour: str) -> Path:
    """A folder to put on a web server. A repository holds one zip for a platform, so each flavour has its own."""
    folder = out / "repository" / flavour
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    version = tomllib.loads((PROJECT / "blender_manifest.toml").read_text(encoding="utf-8"))["version"]
    for built in out.glob(f"*-{version}-*-{flavour}.zip"):
        os.link(built, folder / built.name)
    _blender_tool("server-generate", "--repo-dir", folder)
    return folder
