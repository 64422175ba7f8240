"""What users install: the zips, the repository and the wheel."""

import json
import subprocess
import sys
import tomllib
import zipfile

import pytest

from poses import walk_text
from tools.dist.extension import PROJECT, build, write_repository
from tools.dist.path_lengths import check_path_lengths, shorten_licence_paths
from tools.dist.targets import TORCH, DistError, Target
from tools.dist.wheels import check_complete

WINDOWS, LINUX = Target("windows-x64", "3.11", "cpu"), Target("linux-x64", "3.11", "cpu")


def wheel(folder, name, version, *needs, tag="py3-none-any"):
    with zipfile.ZipFile(path := folder / f"{name}-{version}-{tag}.whl", "w") as archive:
        lines = [
            "Metadata-Version: 2.1",
            f"Name: {name}",
            f"Version: {version}",
            *(f"Requires-Dist: {n}" for n in needs),
        ]
        archive.writestr(f"{name}-{version}.dist-info/METADATA", "\n".join(lines))
        archive.writestr(f"{name}-{version}.dist-info/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}")
    return path


def test_a_zip_has_the_wheels_of_its_own_platform_and_never_numpy(tmp_path):
    wheel(tmp_path, "torch", "2.8.0", "numpy", 'nvidia; sys_platform == "linux"', tag="cp311-cp311-win_amd64")
    wheel(tmp_path, "scipy", "1.15.3", "numpy>=1.23")
    wheel(tmp_path, "tqdm", "4.67", 'colorama; platform_system == "Windows"', 'pytest; extra == "dev"')
    for name in ("safetensors", "threadpoolctl", "colorama"):
        wheel(tmp_path, name, "2.0")
    sources = ["--isolated", "--no-index", f"--find-links={tmp_path}"]
    built = build(WINDOWS, tmp_path / "dist", sources)
    manifest = tomllib.loads(zipfile.ZipFile(built).read("blender_manifest.toml").decode())
    assert built.name.endswith("-windows_x64-cp311-cpu.zip")
    assert [
        name.split("/")[-1].split("-")[0] for name in manifest["wheels"]
    ] == "colorama safetensors scipy threadpoolctl torch tqdm".split()
    assert (manifest["platforms"], manifest["blender_version_max"]) == (["windows-x64"], "5.1.0")
    index = json.loads((write_repository(tmp_path / "dist", "cpu") / "index.json").read_text())
    assert [entry["archive_url"] for entry in index["data"]] == [f"./{built.name}"]
    with pytest.raises(DistError, match="no wheel of torch===" + TORCH):
        build(Target("linux-x64", "3.13", "cuda"), tmp_path / "dist", sources)


@pytest.mark.parametrize(
    "need, cause", [("b", "b is needed and missing"), ("numpy>=1.25", "would have 1.24"), ("c>2", "would have 1")]
)
def test_an_incomplete_set_of_wheels_is_refused(tmp_path, need, cause):
    with pytest.raises(DistError, match=cause):
        check_complete(["a"], LINUX, [wheel(tmp_path, "a", "1", need), wheel(tmp_path, "c", "1")])


def test_licences_that_lie_too_deep_for_windows_move_up_and_other_long_paths_are_refused(tmp_path):
    deep = "a-1.dist-info/licenses/" + "third_party/" * 11 + "fmt/LICENSE"
    path = wheel(tmp_path, "a", "1")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(deep, "The licence")
        archive.writestr("a-1.dist-info/RECORD", f"{deep},sha256=x,11\n")
    with pytest.raises(DistError, match="Windows allows 259"):
        check_path_lengths(tmp_path, [path])
    shorten_licence_paths(path)
    check_path_lengths(tmp_path, [path])
    with zipfile.ZipFile(path) as archive:
        listed, _, _ = archive.read("a-1.dist-info/RECORD").decode().partition(",")
        assert archive.read(listed) == b"The licence"


def test_each_windows_torch_has_a_cuda_toolkit_that_it_was_built_for():
    pins = [Target("windows-x64", python, "cuda").requirements[0] for python in ("3.11", "3.13")]
    assert pins == ["torch===2.8.0+cu128", "torch===2.13.0+cu130"]


def run(*command, cwd):
    done = subprocess.run(
        [sys.executable, *map(str, command)], cwd=cwd, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


@pytest.mark.blender
def test_the_small_zip_installs_works_and_uninstalls(tmp_path):
    built = build(Target("linux-x64", "3.11", "small"), tmp_path)
    assert "installs, works and uninstalls" in run(PROJECT / "tools/try_zip.py", built, cwd=tmp_path)


def test_the_package_runs_outside_the_checkout_with_its_weights(tmp_path):
    run(
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        tmp_path,
        PROJECT,
        cwd=tmp_path,
    )
    (tmp_path / "a.bvh").write_text(walk_text(20))
    script = "from nrdf_blender.priors.weights import shipped; print(shipped())"
    assert run("-c", script, cwd=tmp_path).startswith(str(tmp_path.resolve()))
    assert "Cleaned 1 of 1" in run("-m", "nrdf_blender.cli", "clean", "a.bvh", "--out", "out", cwd=tmp_path)
