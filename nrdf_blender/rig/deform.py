"""The skeleton inside a control rig: its deforming bones, hung from one another."""

import numpy as np
from numpy.typing import NDArray

from ..geometry.matrices import length
from .skeleton import Skeleton


def deform_skeleton(skeleton: Skeleton, deforms: NDArray[np.bool_]) -> Skeleton:
    """Generated rigs hang deforming bones from mechanism bones, so their true parents are found by place."""
    heads, tips, kept = skeleton.rest[:, :3, 3], skeleton.tips(skeleton.rest), np.flatnonzero(deforms)
    size = np.ptp(heads[kept], axis=0).max()
    parents = {bone: p if (p := skeleton.parents[bone]) >= 0 and deforms[p] else -1 for bone in kept.tolist()}

    def lineage(bone: int) -> list[int]:
        line = []
        while bone >= 0:
            line.append(bone)
            bone = parents[bone]
        return line

    def nearest(bone: int, gaps: NDArray[np.floating], within: float) -> int:
        """The kept bone with the least gap that would not make a loop."""
        close = np.flatnonzero(gaps < within * size)
        return next((int(b) for b in kept[close[gaps[close].argsort()]] if bone not in lineage(b)), -1)

    for bone in [bone for bone, parent in parents.items() if parent < 0]:
        parent, above = nearest(bone, length(tips[kept] - heads[bone]), 1e-3), skeleton.parents[bone]
        while parent < 0 <= above:  # an ancestor that deforms, or that lies exactly on a bone that does
            parent = nearest(bone, length(heads[kept] - heads[above]) + length(tips[kept] - tips[above]), 1e-3)
            above = skeleton.parents[above]
        parents[bone] = parent
    above_roots = [skeleton.parents[bone] for bone, parent in parents.items() if parent < 0]
    if forks := {bone for bone in above_roots if bone >= 0 and above_roots.count(bone) > 1}:
        # One that carries several parts, as an MMD rig's centre does the hips and the chest, holds them together.
        return deform_skeleton(skeleton, deforms | np.isin(range(len(skeleton)), list(forks)))
    order = sorted(parents, key=lambda bone: len(lineage(bone)))
    place = {bone: index for index, bone in enumerate(order)} | {-1: -1}
    names = tuple(skeleton.names[bone] for bone in order)
    return Skeleton(names, tuple(place[parents[b]] for b in order), skeleton.rest[order], skeleton.tails[order])
