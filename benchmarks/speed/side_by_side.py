"""Our everyday actions beside what else does the job, in one run.

    python -m benchmarks.speed.side_by_side TAKE.bvh [--minutes 0.5 5]

Published NRDF is its network, with 200 steps of RDFGrad; untrained weights cost what trained ones do. Blender's IK
moves two bones and avoids nothing. The Butterworth filter is Blender's own too, and only smooths. Peak memory is
the process's so far.
"""

import statistics
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import bpy
import torch

from nrdf_blender.body.human import HUMAN
from nrdf_blender.priors.field import ScalarField
from nrdf_blender.scene import backend, compat
from nrdf_blender.solvers.pose.projection import project

from ..common.character import empty_scene, load_armature
from ..common.command import Row, existing, parser_for, run
from ..common.lengthening import JITTER_DEGREES, write_lengthened
from ..common.timing import peak_mb, seconds_of
from .drag import SHELF, drag, set_up, subdivide
from .startup import snap_a_backward_knee

BODY_CUTS = (0, 2)  # of each edge; two give nine times the triangles
BRIEF_MINUTES = 0.05
CUTOFF_HZ = 6


def comparison(job: str, size: str, our_seconds: float, other: str, its_seconds: float) -> Row:
    return job, size, f"{1000 * our_seconds:,.1f}", other, f"{1000 * its_seconds:,.1f}", f"{peak_mb():,.0f}"


def snaps() -> Iterator[Row]:
    field = ScalarField(HUMAN).requires_grad_(False)
    field.initialise(torch.Generator().manual_seed(0))
    pose = torch.nn.functional.normalize(torch.ones(1, len(HUMAN), 4), dim=-1)
    with backend.one_pose():
        published = seconds_of(lambda: project(field, pose, tolerance=-1), repeats=3)
    for cuts in BODY_CUTS:
        triangles = subdivide(load_armature(None).children[0], cuts)
        ours = seconds_of(snap_a_backward_knee, repeats=30)
        yield comparison("Snap", f"{triangles:,} triangles", ours, "Published NRDF", published)


def drags() -> Iterator[Row]:
    for cuts in BODY_CUTS:
        medians = []
        for ours in (True, False):
            empty_scene()
            scene = set_up(ours, with_shelf=False, body_cuts=cuts)
            medians.append(statistics.median(drag(scene.target, SHELF)))
        size = f"{scene.body_triangles:,} triangles"
        yield comparison("A drag update in the open", size, medians[0], "Blender's IK", medians[1])


def butterworth() -> None:
    area = bpy.context.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    for curve in compat.fcurves(bpy.context.object):
        curve.select = True
        curve.keyframe_points.foreach_set("select_control_point", [True] * len(curve.keyframe_points))
    with bpy.context.temp_override(area=area, region=area.regions[-1]):
        bpy.ops.graph.butterworth_smooth(cutoff_frequency=CUTOFF_HZ)


def clean(source: Path, minutes: float) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "take.bvh")
        frames = write_lengthened(source, path, minutes, JITTER_DEGREES)
        load_armature(path)
    ours = seconds_of(bpy.ops.nrdf.clean_mocap)
    return comparison("Clean", f"{frames:,} frames", ours, "Butterworth filter", seconds_of(butterworth))


def measure(options: Namespace) -> Iterator[Row]:
    yield "Job", "Size", "Ours, ms", "Beside", "Its time, ms", "Peak memory, MB"
    yield from snaps()
    yield from drags()
    clean(options.take, BRIEF_MINUTES)  # loads everything
    for minutes in options.minutes:
        yield clean(options.take, minutes)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("take", type=existing, metavar="TAKE.bvh", help="is lengthened and jittered for Clean")
    parser.add_argument("--minutes", type=float, nargs="+", default=[0.5, 5], help="(default: 0.5 5)")
    run(parser, measure)
