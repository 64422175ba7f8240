"""A body's build: the hulls of its skin, as it holds its fingers in a clip."""

import numpy as np

from ..body.human import HUMAN, LIMBS
from ..body.inertia import PointMasses, masses_in
from ..collision.hulls import Hulls, bulk_of, hull_around, outermost, spread_out
from ..collision.surface import Surface
from ..geometry.matrices import Array, Indices
from ..rig.clip import Clip

WRISTS = [arm[2] for arm in LIMBS[2:]]
_LOWER_LIMBS = [joint for limb in LIMBS for joint in (*limb[1:], *HUMAN.children(limb[2]))]
_COVERING_POINTS = 40  # on each part that is kept out of the others
_FEWEST_DISCS = 4


def _on_joint(clip: Clip, surface: Surface, discs: Indices, joint: int, rig_poses: Array) -> Array:
    """Some discs in a joint's frame, in metres of an adult, (poses, discs, 3)."""
    binding = clip.binding
    deformations = rig_poses @ np.linalg.inv(binding.skeleton.rest)
    side_by_side = np.concatenate([Surface.stack(deformation) for deformation in deformations], 1)
    points = (surface.discs.skin[discs] @ side_by_side).reshape(len(discs), -1, 3).swapaxes(0, 1)
    axes = binding.rotations_of(rig_poses)[:, joint] @ binding.axes[joint]
    return (points - binding.points(rig_poses)[:, joint, None]) @ axes / binding.metre


def feet_of(clip: Clip, surface: Surface, joints: list[int]) -> Hulls:
    """For any creature: only the outlines of these joints."""
    outlines = {}
    for joint in joints:
        if len(discs := np.flatnonzero(surface.disc_joints == joint)):
            (points,) = _on_joint(clip, surface, discs, joint, clip.binding.skeleton.rest[None])
            outlines[joint] = points[None, outermost(points)]
    return Hulls({}, outlines)


def hulls_of(clip: Clip, surface: Surface, with_fingers: bool) -> Hulls:
    """Without fingers, the hands are as they are at rest."""
    rest = clip.binding.skeleton.rest[None]
    parts = {}
    outlines = {}
    for joint in clip.binding.mapped:
        discs = np.flatnonzero(surface.disc_joints == joint)
        if len(discs) < _FEWEST_DISCS:
            continue
        (points,) = _on_joint(clip, surface, discs, joint, rest)
        if joint not in _LOWER_LIMBS:
            parts[joint] = hull_around(bulk_of(points), joint)
            outlines[joint] = parts[joint].corners[None]
            continue
        covering = np.union1d(outermost(points), spread_out(points, _COVERING_POINTS))
        outlines[joint] = points[None, covering]
        if with_fingers and joint in WRISTS:
            posed = [
                _on_joint(clip, surface, discs[covering], joint, clip.rig_poses(part)) for part in clip.chunks()
            ]
            outlines[joint] = np.concatenate(posed)
            points = np.median(outlines[joint], 0)
        parts[joint] = hull_around(points, joint)
    return Hulls(parts, outlines)


def masses_of(clip: Clip, surface: Surface) -> tuple[PointMasses, float]:
    """Of any body, in metres of an adult, and its volume. Thin things that stick out have no mass."""
    skins = {}
    for joint in clip.binding.mapped:
        if len(discs := np.flatnonzero(surface.disc_joints == joint)) >= _FEWEST_DISCS:
            (points,) = _on_joint(clip, surface, discs, joint, clip.binding.skeleton.rest[None])
            skins[joint] = bulk_of(points)
    return masses_in(skins)
