"""Renders 50 repairs of held-out poses: python benchmarks/contact_sheet.py TAKES OUT.png

Each pair is the broken pose in red and the snapped one in green.
"""

import sys
from pathlib import Path

import bpy
import torch

from nrdf_blender.body.human import HUMAN
from nrdf_blender.features.demo import stage
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.priors.weights import load_field, shipped
from nrdf_blender.solvers.pose.snap import snap
from nrdf_blender.training.data import samplers
from priors import FLIPS, HINGES, held_out, with_fault

COLUMNS, ROWS, WIDTH, HEIGHT = 10, 5, 2.1, 2.2


def main(folder: str, picture: str) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    field, random, kinds = load_field(shipped()), torch.Generator().manual_seed(0), [*HINGES, *FLIPS, "any two"]
    for index, pose in enumerate(held_out(Path(folder), COLUMNS * ROWS)[:, None]):
        kind = kinds[index % len(kinds)]
        if kind == "any two":
            damaged = samplers.faults(HUMAN, pose, samplers.choose_joints(pose, torch.tensor([2]), random), random)
        else:
            damaged, _ = with_fault(pose, kind)
        snapped, _ = snap(field, damaged)
        right, up = index % COLUMNS * WIDTH, -(index // COLUMNS) * HEIGHT
        for shown, other, shift, colour in (
            (damaged, pose, -0.5, stage.RED),
            (snapped, damaged, 0.4, stage.GREEN),
        ):
            marked = (q.angle(shown, other)[0] > 0.01).nonzero()[:, 0].tolist()
            stage.stand(
                bpy.context, q.to_matrix(shown[0]).double().numpy(), (right + shift, up), marked, colour, -0.9
            )
        stage.caption(bpy.context, kind, (right, up - 1.18), 0.18)
    centre = ((COLUMNS - 1) * WIDTH / 2, -(ROWS - 1) * HEIGHT / 2 - 0.15)
    stage.frame_view(bpy.context, centre, (COLUMNS * WIDTH + 0.4, ROWS * HEIGHT), 2200)
    stage.render(bpy.context, Path(picture).resolve(), 8)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
