"""Clean's Intersections stage: hands the take to depenetration, and reports what that moved."""

import numpy as np

from ....collision.clip_bodies import PosedBodyAt
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Mask, length
from ....priors.field import JointField
from ....rig.clip import Clip
from ....work import Work
from ...curves.runs import runs
from ..clearance.depenetration import depenetrate_clip
from .findings import Findings, Repair

_WORTH_TELLING = 0.001  # metres


def remove_intersections(
    field: JointField, clip: Clip, free: Mask, posed_body_at: PosedBodyAt | None, share: float, findings: Findings
) -> Work[Clip]:
    binding = clip.binding
    movable = {joint for joint in binding.mapped if free[binding.bones[joint]]}
    cleared, stuck = yield from depenetrate_clip(field, clip, movable, posed_body_at, share=share)
    moved = np.zeros((len(clip), len(binding.tree)))
    if cleared is not clip:
        moved = length(cleared.joints()[1] - clip.joints()[1]) / binding.metre

    for limb, chain in enumerate(collision_pairs(binding.tree).limbs):
        bone = binding.bone_name(chain[1])
        distances = moved[:, chain].max(1)
        for first, last in runs(distances > _WORTH_TELLING):
            centimetres = 100 * float(distances[first : last + 1].max())
            findings.repairs.append(Repair("intersection", bone, first, last, centimetres))
        if chain[1] in movable:
            findings.repairs += [Repair("stuck", bone, first, last) for first, last in runs(stuck[:, limb])]
    return cleared
