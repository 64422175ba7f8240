"""Our everyday actions beside what else does the job, in one run: python benchmarks/side_by_side.py TAKE.bvh

Published NRDF is its network, with 200 steps of RDFGrad; untrained weights cost what trained ones do. Blender's IK
moves two bones and avoids nothing. The Butterworth filter is Blender's own too, and only smooths. Peak memory is
the process's so far.
"""

import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import bpy
import torch

import nrdf_blender
from clean import lengthened
from nrdf_blender.body.human import HUMAN
from nrdf_blender.priors.field import ScalarField
from nrdf_blender.scene import backend, compat
from nrdf_blender.solvers.pose.projection import project
from reach import SHELF, drag, set_up, subdivide
from snap import snap_a_backward_knee

TEN_TIMES = 2  # cuts of each edge, which give nine times the triangles


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def show(job: str, size: str, ours: float, other: str, theirs: float) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {job} | {size} | {1000 * ours:,.1f} | {other} | {1000 * theirs:,.1f} | {peak:,.0f} |", flush=True)


def snaps() -> None:
    field = ScalarField(HUMAN).requires_grad_(False)
    field.initialise(torch.Generator().manual_seed(0))
    pose = torch.nn.functional.normalize(torch.ones(1, len(HUMAN), 4), dim=-1)
    with backend.one_pose():
        published = median_seconds(lambda: project(field, pose, tolerance=-1), 3)
    for cuts in (0, TEN_TIMES):
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.nrdf.add_mannequin()
        size = f"{subdivide(bpy.context.object.children[0], cuts):,} triangles"
        show("Snap", size, median_seconds(snap_a_backward_knee, 30), "Published NRDF", published)


def drags() -> None:
    for cuts in (0, TEN_TIMES):
        medians = []
        for ours in (True, False):
            bpy.ops.wm.read_homefile(use_empty=True)
            _, target, sizes = set_up(ours, with_shelf=False, body_cuts=cuts)
            medians.append(statistics.median(drag(target, SHELF)))
        show("A drag update", f"{sizes.split()[0]} triangles", medians[0], "Blender's IK", medians[1])


def butterworth() -> None:
    area = bpy.context.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    for curve in compat.fcurves(bpy.context.object):
        curve.select = True
        curve.keyframe_points.foreach_set("select_control_point", [True] * len(curve.keyframe_points))
    with bpy.context.temp_override(area=area, region=area.regions[-1]):
        bpy.ops.graph.butterworth_smooth(cutoff_frequency=6)


def cleans(source: Path) -> None:
    for minutes in (0.05, 0.5, 5):  # the first only loads everything
        bpy.ops.wm.read_homefile(use_empty=True)
        with tempfile.TemporaryDirectory() as folder:
            frames = lengthened(source, Path(folder, "take.bvh"), minutes)
            bpy.ops.import_anim.bvh(filepath=str(Path(folder, "take.bvh")), update_scene_fps=True)
        ours = median_seconds(bpy.ops.nrdf.clean_mocap, 1)
        if minutes > 0.05:
            show("Clean", f"{frames:,} frames", ours, "Butterworth filter", median_seconds(butterworth, 1))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    nrdf_blender.register()
    print("| Job | Size | Ours, ms | Beside | Its time, ms | Peak memory, MB |\n" + "|---" * 6 + "|")
    snaps()
    drags()
    cleans(Path(sys.argv[1]))
