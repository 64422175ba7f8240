"""From a cold start: enabling the add-on, the first snap, and then many.

    python -m benchmarks.speed.startup

Nothing at the top of this file may import torch, since loading it is part of what is timed.
"""

from argparse import Namespace
from collections.abc import Callable, Iterator

import bpy

import nrdf_blender

from ..common.command import Row, parser_for, run
from ..common.timing import STEP_HEADER, timed_step

BACKWARD_KNEE = (0.87, -0.5, 0, 0)  # WXYZ
BATCH_POSES = 10_000
FAULTS_PER_POSE = 2


def snap_a_backward_knee() -> None:
    bpy.context.object.pose.bones["left_knee"].rotation_quaternion = BACKWARD_KNEE
    bpy.ops.nrdf.snap_pose()


def batch_snap() -> Callable[[], object]:
    import torch

    from nrdf_blender.formats.prior_header import shipped
    from nrdf_blender.priors.weights import load_field
    from nrdf_blender.solvers.pose.snap import snap
    from nrdf_blender.training.data import samplers

    field = load_field(shipped())
    random = torch.Generator().manual_seed(0)
    poses = field.mean.repeat(BATCH_POSES, 1, 1)
    joints = samplers.choose_joints(poses, torch.full((BATCH_POSES,), FAULTS_PER_POSE), random)
    broken = samplers.faults(field.tree, poses, joints, random)
    return lambda: snap(field, broken)


def measure(_: Namespace) -> Iterator[Row]:
    yield STEP_HEADER
    yield timed_step("Enable the add-on", nrdf_blender.register)
    bpy.ops.nrdf.add_mannequin()
    yield timed_step("The first snap, which loads torch", snap_a_backward_knee)
    yield timed_step("Snap one pose, through the operator", snap_a_backward_knee, repeats=50)
    yield timed_step(f"{BATCH_POSES:,} poses with two faults each, as one batch", batch_snap(), repeats=3)


if __name__ == "__main__":
    run(parser_for(__doc__, seeded=False), measure, add_on=False)
