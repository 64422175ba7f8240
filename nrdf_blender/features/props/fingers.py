"""The skin of each bone of a hand, as a few points."""

import numpy as np

from ...collision.hulls import spread_out
from ...geometry.matrices import Array, X, Y, Z, apply, length, rotation_of
from ...rig.binding import JointBinding
from ...scene import rig_cache
from ...scene.character.character import Character
from ...scene.character.shapes import shapes_of
from ...scene.character.skins import meshes_of

_POINTS = 28  # on each bone
_FEWEST = 6  # a bone with less skin is taken to be a tube
_THICKNESS = 0.09  # a finger's radius, as a share of the palm's length
_LAST_BONE = 0.8  # of the one before it


def _tube(bone: Array, radius: float) -> Array:
    shares = np.linspace(0.1, 1, _POINTS)[:, None]
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(_POINTS)[:, None]
    return shares * bone + radius * (np.cos(angles) * Y + np.sin(angles) * Z)


def _skins(character: Character, hand: JointBinding) -> dict[int, Array]:
    surface, rest = shapes_of(character).skin.surface, hand.skeleton.rest
    stack = surface.stack(np.tile(np.eye(4), (len(rest), 1, 1)))
    is_own = np.append(np.arange(len(surface.vertices.bones)) < surface.own_vertices, surface.disc_joints >= 0)
    points = np.concatenate([surface.vertices.skin @ stack, surface.discs.skin @ stack])[is_own]
    bones = np.append(surface.vertices.bones, surface.discs.bones)[is_own]
    joint_of_bone = np.full(len(rest), -1)
    for joint in hand.mapped:
        joint_of_bone[hand.skeleton.under[:, hand.bones[joint]]] = joint
    heads, axes = hand.points(rest), rotation_of(rest[list(hand.bones)]) @ hand.axes
    palm = length(heads[[joint for joint in hand.mapped if hand.tree.parents[joint] == 0]] - heads[0]).max()
    skins, has_skin = {}, bool(meshes_of(character.context, character.armature))
    for joint in hand.mapped:
        own = (points[joint_of_bone[bones] == joint] - heads[joint]) @ axes[joint]
        if len(own) < _FEWEST or not has_skin:
            below = [child for child in hand.tree.children(joint) if child in hand.mapped]
            bone = heads[below].mean(0) - heads[joint] if below else _LAST_BONE * (heads[joint] - heads[joint - 1])
            own = _tube(X * length(bone) * np.sign(bone @ apply(axes[joint], X)), _THICKNESS * palm)
        count = _POINTS * (1 if joint else 4)
        skins[joint] = own[np.resize(spread_out(own, count), count)]
    return skins


def skins_of(character: Character, hand: JointBinding) -> dict[int, Array]:
    """By joint, in its axes. The wrist has the palm's."""
    stamp = hand, shapes_of(character).skin.surface
    return rig_cache.cached(
        character.armature, ("fingers", hand.bones[0]), stamp, lambda: _skins(character, hand), lasting=True
    )
