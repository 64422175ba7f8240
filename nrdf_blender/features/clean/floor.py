"""Puts a take down on its character's set or floor, or lists that it is off it."""

import numpy as np

from ...collision.body_hulls import hulls_of
from ...geometry.matrices import Array, Mask, Y, Z, length
from ...rig.clip import Clip
from ...scene.character.character import Character
from ...scene.character.floor import floors_of
from ...scene.character.shapes import shapes_of
from ...scene.selection import ground_objects
from ...scene.staging.grounding import on_the_set
from ...solvers.motion.clean.findings import Findings, Repair
from ...solvers.motion.contacts.ground import estimate_floor
from ...solvers.motion.world import World
from ...work import Work

_ON_IT = 0.02  # metres of an adult


def _planted(findings: Findings, count: int) -> Mask:
    planted = np.zeros(count, bool)
    for span in findings.contacts:
        planted[span.first : span.last + 1] |= span.use
    return planted


def _on_the_floor(character: Character, clip: Clip, findings: Findings, may_move: bool) -> Clip:
    """With obstacles it may stand on one of those, and stays."""
    planted = _planted(findings, len(clip))
    if not character.armature.nrdf.use_floor or not clip.binding.is_human or not planted.any():
        return clip
    world = World(clip, Z)
    hulls = hulls_of(clip, shapes_of(character).skin.surface, with_fingers=False)
    floor = world.located(floors_of(character)[0] * character.up)[1]
    height = estimate_floor(hulls.lowest(world.motion.transforms[planted])) - floor
    if abs(height) < _ON_IT:
        return clip
    whole = clip.binding.bone_name(0), 0, len(clip) - 1, 100 * abs(height)
    if not may_move or ground_objects(character.armature):
        findings.left.append(Repair("above" if height > 0 else "under", *whole))
        return clip
    findings.repairs.append(Repair("float", *whole))
    return world.clip(world.motion.shifted(-height * Y[None]), with_root=True)


def on_the_ground(
    character: Character, frames: Array, clip: Clip, findings: Findings, may_move: bool
) -> Work[Clip]:
    if not may_move or not ground_objects(character.armature) or not np.isfinite(clip.local).all():
        return _on_the_floor(character, clip, findings, may_move)
    stood, _ = yield from on_the_set(character, frames, clip)
    if stood is not clip:
        centimetres = 100 * length(stood.joints()[1] - clip.joints()[1]).max() / clip.binding.metre
        findings.repairs.append(Repair("set", clip.binding.bone_name(0), 0, len(clip) - 1, centimetres))
    return stood
