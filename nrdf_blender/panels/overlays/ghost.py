"""The take before Clean as a stick figure, with the trails of its hands and feet."""

import numpy as np
from bpy.types import Context, Object

from ...features.clean.ghost import ghost_of
from ...scene.animation import layers
from ...scene.armature.object_root import rig_space
from ...scene.character.creatures import mapping_for
from . import pen

_TRAIL = 20  # frames before and after
_TRAILED = ("wrist", "ankle")


def draw(context: Context, armature: Object) -> None:
    ghost = ghost_of(armature)
    binding = mapping_for(armature).binding
    if ghost is None or binding is None or ghost.points.shape[1] != len(binding.tree):
        return
    frame = layers.timing_of(layers.take_strip(armature)).to_take(context.scene.frame_current_final)
    near = np.flatnonzero((np.abs(ghost.frames - frame) <= _TRAIL) & np.isfinite(ghost.points[:, 0, 0]))
    if not len(near):
        return
    world = np.array(rig_space(armature, binding.skeleton), float)
    points = np.nan_to_num(ghost.points[near]) @ world[:3, :3].T + world[:3, 3]
    now = points[np.abs(ghost.frames[near] - frame).argmin()].tolist()
    pen.lines(
        [now[end] for joint in binding.mapped[1:] for end in (binding.mapped_parent(joint), joint)],
        pen.PALE,
        3,
        0.7,
    )
    for joint, name in enumerate(binding.tree.names):
        if name.endswith(_TRAILED):
            pen.path(points[:, joint].tolist(), pen.side_colour(name), 1.5, 0.8)
