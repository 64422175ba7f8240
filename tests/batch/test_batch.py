"""`nrdf clean` and `nrdf inspect`, as processes that may be killed."""

import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from nrdf_blender.batch.jobs import Settings, plan
from nrdf_blender.cli import main
from poses import bvh_text
from takes import performance, spiked, with_jitter

PROJECT = Path(__file__).resolve().parents[2]
NRDF = [sys.executable, "-m", "nrdf_blender.cli"]
SPIKED = bvh_text(spiked()[1], root=100 * spiked()[2])


@pytest.fixture(autouse=True)
def own_threads():
    """The command sets torch's threads for its process, which here is the tests'."""
    import torch

    threads = torch.get_num_threads()
    yield
    torch.set_num_threads(threads)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".nrdf" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return str(folder)


def test_a_bad_file_is_named_and_the_others_are_cleaned(tmp_path, capsys):
    hostile = SPIKED.replace("left_elbow", "<script>elbow\x1b")
    files = {
        "день 1/<b>&.BVH": hostile,
        "good.bvh": bvh_text(spiked()[0], root=100 * spiked()[2]),
        "x/bad.bvh": SPIKED[:-40],
        "a.txt": "",
    }
    assert main(["clean", write(tmp_path / "in", files), "--out", str(tmp_path / "out")]) == 1
    assert f"x/bad.bvh, line {SPIKED.count(chr(10))}: this frame has" in capsys.readouterr().err
    made = contents(tmp_path / "out")
    assert set(made) == {"день 1/<b>&.BVH", "good.bvh", "report.json", "report.html"}
    assert [file["file"] for file in json.loads(made["report.json"])["files"]] == [
        "x/bad.bvh",
        "день 1/<b>&.BVH",
        "good.bvh",
    ]
    page = made["report.html"].decode()
    assert (
        "&lt;script&gt;elbow" in page
        and "день 1/&lt;b&gt;&amp;" in page
        and page.count("<script") == 1  # its own
        and "http" not in page
    )


def test_inspect_reports_and_changes_nothing(tmp_path, capsys):
    folder = write(tmp_path, {"a.bvh": SPIKED})
    assert main(["inspect", folder]) == 0 and "21-22  left_elbow: Spike, " in capsys.readouterr().out
    assert main(["inspect", folder, "--json"]) == 0
    (repair,) = json.loads(capsys.readouterr().out)["files"][0]["takes"][0]["repairs"]
    assert (repair["kind"], repair["first"], repair["last"]) == ("spike", 21, 22)
    for flags in (["--frames", "30-60"], ["--bone", "head"], ["--glitches", "0", "--joints", "0"]):
        assert main(["inspect", folder, *flags]) == 0 and "no faults" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == [tmp_path / "a.bvh"]


def test_an_input_is_never_overwritten(tmp_path, capsys):
    folder = write(tmp_path / "in", {"a.bvh": SPIKED})
    (tmp_path / "link").symlink_to(folder)
    for out in (folder, tmp_path / "link"):
        assert (
            main(["clean", folder, "--out", str(out)]) == 1 and "would be overwritten" in capsys.readouterr().err
        )
    for _ in range(2):
        assert main(["clean", folder, "--out", f"{folder}/out"]) == 0
    assert set(contents(tmp_path / "in")) == {"a.bvh", "out/a.bvh", "out/report.json", "out/report.html"}
    assert (tmp_path / "in/a.bvh").read_text() == SPIKED


def test_files_of_one_name_keep_their_folders(tmp_path):
    paths = [write(tmp_path / day, {"a.bvh": SPIKED}) for day in ("mon", "tue")]
    assert main(["clean", *paths, "--out", str(tmp_path / "out")]) == 0
    assert {"mon/a.bvh", "tue/a.bvh"} < set(contents(tmp_path / "out"))


def test_only_what_changed_is_done_again(tmp_path):
    folder, out = write(tmp_path / "in", dict.fromkeys(("a.bvh", "b.bvh", "c.bvh"), SPIKED)), tmp_path / "out"

    def redone(*flags):
        before = {path.name: path.stat().st_mtime_ns for path in out.glob("*.bvh")}
        assert main(["clean", folder, "--out", str(out), *flags]) == 0
        return {path.stem for path in out.glob("*.bvh") if path.stat().st_mtime_ns != before.get(path.name)}

    assert redone() == set("abc") and redone() == set()
    (tmp_path / "in/a.bvh").write_text(SPIKED.replace("head", "kopf"))
    (out / "b.bvh").write_text("cut")
    assert redone() == set("ab") and redone("--feet", "0.5") == set("abc")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """A folder of takes, and what an undisturbed run with no Blender makes of it."""
    poses, root = performance(400)
    files = {f"set {n % 2}/{n}.bvh": bvh_text(with_jitter(poses, n), root=100 * root) for n in range(8)}
    folder, out = write(tmp_path_factory.mktemp("library"), files), tmp_path_factory.mktemp("undisturbed")
    script = "import sys; sys.modules['bpy'] = None; from nrdf_blender.cli import main; sys.exit(main())"
    subprocess.run(
        [sys.executable, "-c", script, "clean", folder, "--out", out], cwd=PROJECT, check=True, timeout=300
    )
    return folder, contents(out)


@contextlib.contextmanager
def running(*command):
    process = psutil.Popen([*map(str, command)], cwd=PROJECT)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait(30)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def half_way(out):
    wait_until(lambda: len(list(out.glob("*/[0-9].bvh"))) >= 2)
    assert not (out / "report.json").exists()


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_killed_batch_goes_on_to_the_same_outputs(library, tmp_path):
    command = *NRDF, "clean", library[0], "--out", tmp_path, "--jobs", 2
    with running(*command) as batch:
        half_way(tmp_path)
        workers = batch.children()
    wait_until(lambda: all(map(is_gone, workers)))
    assert all(data == library[1][name] for name, data in contents(tmp_path).items() if "/.part" not in name)
    with running(*command[:-2]) as batch:
        assert batch.wait(300) == 0
    assert contents(tmp_path) == library[1]


def test_a_dead_worker_costs_a_retry(library, tmp_path):
    with running(*NRDF, "clean", library[0], "--out", tmp_path, "--jobs", 2) as batch:
        half_way(tmp_path)
        next(child for child in batch.children() if "spawn_main" in " ".join(child.cmdline())).kill()
        assert batch.wait(300) == 0
    assert contents(tmp_path) == library[1]


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_outputs(library, tmp_path):
    dask, contact, out = (sys.executable, "-m", "dask"), tmp_path / "scheduler.json", tmp_path / "out"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with running(*dask, "scheduler", *local, "--port", 0, "--scheduler-file", contact):
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = *dask, "worker", address, *local, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path
        with (
            running(*worker) as victim,
            running(*worker),
            running(*NRDF, "clean", library[0], "--out", out, "--scheduler", address) as batch,
        ):
            half_way(out)
            victim.kill()
            assert batch.wait(300) == 0
    assert contents(out) == library[1]


def test_an_output_folder_that_holds_takes_is_refused(tmp_path, capsys):
    folder = write(tmp_path, {"walk.bvh": SPIKED, "day2/walk.bvh": "another take"})
    assert main(["clean", folder, "--out", str(tmp_path / "day2")]) == 1
    assert "has takes of its own" in capsys.readouterr().err
    assert (tmp_path / "day2/walk.bvh").read_text() == "another take"


def test_gltf_files_from_two_folders_keep_their_folders(tmp_path):
    write(tmp_path, {"walk/a.gltf": "", "run/b.gltf": ""})
    jobs = plan([tmp_path / "walk", tmp_path / "run"], tmp_path / "out", Settings())
    assert [job.name for job in jobs] == ["walk/a.gltf", "run/b.gltf"]


def test_the_root_option_counts_when_a_run_goes_on(tmp_path):
    poses, root = performance(60)
    root[:, 0] += np.linspace(0, 0.24, 60)
    command = ["clean", write(tmp_path / "in", {"a.bvh": bvh_text(poses, root=100 * root)})]
    command += ["--out", str(tmp_path / "out")]
    for mode, is_corrected in (("keep", False), ("solve", True)):
        assert main([*command, "--root", mode]) == 0
        (take,) = json.loads((tmp_path / "out/report.json").read_text())["files"][0]["takes"]
        assert ("drift" in {repair["kind"] for repair in take["repairs"]}) == is_corrected
    assert {"kind": "left_heel", "first": 1, "last": 60, "use": True} in take["contacts"]


def test_every_report_says_what_was_left_and_why(tmp_path, capsys):
    poses, root = performance(60)
    root[30:, 0] += 3
    folder = write(tmp_path / "in", {"a.bvh": bvh_text(poses, root=100 * root)})
    reason = "Cut. The take jumps here, so each side was cleaned by itself"
    assert main(["clean", folder, "--out", str(tmp_path / "out")]) == 0
    assert f"Found but left: 1. The first, in a.bvh: {reason}" in capsys.readouterr().out
    (take,) = json.loads((tmp_path / "out/report.json").read_text())["files"][0]["takes"]
    assert take["left"] == [
        {"kind": "cut", "bone": "pelvis", "first": 31, "last": 31, "size": 0, "reason": reason}
    ]
    assert reason in (tmp_path / "out/report.html").read_text("utf-8")
    assert main(["inspect", folder]) == 0
    assert f"31-31  pelvis: left as it is: {reason}" in capsys.readouterr().out
