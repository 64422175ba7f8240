"""Time and peak memory of enabling the add-on, and of Snap: python benchmarks/snap.py"""

import resource
import statistics
import time
from collections.abc import Callable

import bpy

import nrdf_blender


def show(name: str, work: Callable[[], object], repeats: int = 1) -> None:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {name} | {1000 * statistics.median(seconds):,.1f} | {peak:,.0f} |", flush=True)


def snap_a_backward_knee() -> None:
    bpy.context.object.pose.bones["left_knee"].rotation_quaternion = (0.87, -0.5, 0, 0)
    bpy.ops.nrdf.snap_pose()


def snap_many(count: int) -> Callable[[], object]:
    import torch

    from nrdf_blender.formats.prior_header import shipped
    from nrdf_blender.priors.weights import load_field
    from nrdf_blender.solvers.pose.snap import snap
    from nrdf_blender.training.data import samplers

    field, random = load_field(shipped()), torch.Generator().manual_seed(0)
    poses = field.mean.repeat(count, 1, 1)
    poses = samplers.faults(
        field.tree, poses, samplers.choose_joints(poses, torch.full((count,), 2), random), random
    )
    return lambda: snap(field, poses)


if __name__ == "__main__":
    print("| Step | Time, ms | Peak memory of the process so far, MB |\n|---|---|---|")
    show("Enable the add-on", nrdf_blender.register)
    bpy.ops.nrdf.add_mannequin()
    show("First snap, which loads torch", snap_a_backward_knee)
    show("Snap one pose, through the operator", snap_a_backward_knee, 50)
    show("Snap 10,000 poses with two faults each, as one batch", snap_many(10_000), 3)
