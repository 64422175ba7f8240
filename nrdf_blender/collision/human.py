"""Which parts of a human must stay apart, and default shapes for rigs that have no mesh."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ..body.human import HIPS, HUMAN, LIMBS
from ..geometry.matrices import Array, Indices, X, Y, Z, rotation_of, transposed
from ..rig import smpl
from ..rig.binding import JointBinding, metre_of
from ..rig.mannequin import mannequin
from .capsules import Capsule, Capsules
from .collider import Pairs
from .surface import SkinnedMesh, Surface

_PELVIS = 0
_CHEST = HUMAN.index("spine3")
_HEAD = HUMAN.index("head")
_LEGS = LIMBS[:2]
_ARMS = LIMBS[2:]

# The default capsules, in metres of an adult. The trunk has two side by side, on both the pelvis and the chest.
_TRUNK_RADIUS = 0.05
_TRUNK_OFFSETS = (0.035 * X + 0.01 * Z, -0.035 * X + 0.01 * Z)  # from the line between hips and shoulders
_HEAD_RADIUS = 0.04
_HEAD_ENDS = (0.03 * Y, 0.08 * Y)  # from the head's joint
_LEG_RADII = (0.025, 0.015)  # thigh and shin
_ARM_RADII = (0.015, 0.008)  # upper arm and forearm
_EXTREMITY_RADIUS = 0.005
# And as fractions of the standard body's lengths.
_PELVIS_SPAN = (0.0, 0.4)  # of the way from the hips to the shoulders
_CHEST_SPAN = (0.45, 0.9)
_FOOT_LENGTH = 0.4  # of the way from the ankle to the toes
_HAND_LENGTH = 0.2  # of the forearm


def _separated() -> Pairs:
    """First each of LIMBS below its knee or elbow, then the upper arms.

    Armpits, elbows, knees and the crotch fold into themselves on any mesh, so neighbours are not paired.
    """
    pairs: Pairs = []
    unpaired = set(range(len(HUMAN)))
    for upper, middle, end in reversed(LIMBS):
        lower_limb = [middle, end, *HUMAN.children(end)]
        unpaired -= set(lower_limb)  # so that two limbs are paired only once
        neighbours = {upper}
        if upper in HIPS:
            neighbours.add(_PELVIS)
        pairs.insert(0, (lower_limb, sorted(unpaired - neighbours)))
    upper_arms = [chain[0] for chain in _ARMS]
    return [*pairs, (upper_arms, [_HEAD])]


SEPARATED = _separated()
_LOWER_ARMS = {joint for arm in _ARMS for joint in arm[1:]}


def separated_with_props(laden: set[int], shares_one: bool) -> Pairs:
    """A hand's prop can reach its own upper arm. One in both hands touches the other lower arm."""
    pairs = [
        (own, sorted(set(others) - _LOWER_ARMS) if shares_one and _LOWER_ARMS.issuperset(own) else others)
        for own, others in SEPARATED
    ]
    return pairs + [([wrist], [shoulder]) for shoulder, _, wrist in _ARMS if wrist in laden]


def carriers(binding: JointBinding) -> Indices:
    """For each bone, the joint that moves it. Bones above the pelvis go with the root."""
    joint_of = {binding.bones[joint]: joint for joint in binding.mapped}
    joints: list[int] = []
    for bone, parent in enumerate(binding.skeleton.parents):
        if bone in joint_of:
            joints.append(joint_of[bone])
        elif parent >= 0:
            joints.append(joints[parent])
        else:
            joints.append(_PELVIS)
    return np.array(joints)


def default_capsules(frames: Array) -> Capsules:
    """About half as thick as a slim adult, for a body whose joints are at `frames` (joints, 4, 4), in any pose."""
    positions = frames[:, :3, 3]
    rotations = frames[:, :3, :3]
    metre = metre_of(positions)
    capsules = []

    def add(joint: int, start: Array, end: Array, radius: float) -> None:
        local_start, local_end = (np.array([start, end]) - positions[joint]) @ rotations[joint]
        capsules.append(Capsule(joint, local_start, local_end, radius * metre))

    def to_rig(joint: int, offset: Array) -> Array:
        """A vector in the rig's space, from one in the joint's axes and in metres."""
        return metre * rotations[joint] @ offset

    def add_limb(chain: list[int], radii: tuple[float, float], tip_offset: Array) -> None:
        upper, middle, end = chain
        add(upper, positions[upper], positions[middle], radii[0])
        add(middle, positions[middle], positions[end], radii[1])
        add(end, positions[end], positions[end] + to_rig(end, tip_offset), _EXTREMITY_RADIUS)

    hips = positions[[chain[0] for chain in _LEGS]].mean(0)
    shoulders = positions[[chain[0] for chain in _ARMS]].mean(0)
    for offset in _TRUNK_OFFSETS:
        for joint, span in ((_PELVIS, _PELVIS_SPAN), (_CHEST, _CHEST_SPAN)):
            bottom, top = ((1 - fraction) * hips + fraction * shoulders for fraction in span)
            shift = to_rig(joint, offset)
            add(joint, bottom + shift, top + shift, _TRUNK_RADIUS)

    chin, crown = (positions[_HEAD] + to_rig(_HEAD, offset) for offset in _HEAD_ENDS)
    add(_HEAD, chin, crown, _HEAD_RADIUS)

    for leg in _LEGS:
        toes = HUMAN.children(leg[-1])[0]
        add_limb(leg, _LEG_RADII, _FOOT_LENGTH * np.array(HUMAN.offsets[toes]))
    for arm in _ARMS:
        wrist = arm[-1]
        add_limb(arm, _ARM_RADII, _HAND_LENGTH * np.array(HUMAN.offsets[wrist]))
    return Capsules(capsules, SEPARATED[: len(LIMBS)], metre)


def default_mesh(binding: JointBinding, metre: float) -> SkinnedMesh:
    """Our mannequin's parts, each put on the rig's own joint."""
    figure = mannequin()
    skeleton = binding.skeleton
    # A part whose joint the rig lacks rides on the nearest mapped joint above it.
    anchors = [joint if joint in binding.mapped else binding.mapped_parent(joint) for joint in range(len(HUMAN))]

    rest_rotations = rotation_of(skeleton.rest[list(binding.bones)])
    figure_to_rig = rest_rotations @ binding.axes @ transposed(smpl.average_body().axes)
    offsets = figure.vertices[:, None] - figure.skeleton.rest[anchors, :3, 3]  # (vertices, joints, 3)
    rig_offsets = metre * (offsets.swapaxes(0, 1) @ transposed(figure_to_rig[anchors])).swapaxes(0, 1)
    vertices_by_joint = binding.points(skeleton.rest)[anchors] + rig_offsets
    vertices = np.einsum("vj,vja->va", figure.weights, vertices_by_joint)

    triangles = [(face[0], second, third) for face in figure.faces for second, third in pairwise(face[1:])]
    joints_to_bones = np.eye(len(skeleton))[[binding.bones[joint] for joint in anchors]]
    weights = sparse.csr_matrix(figure.weights @ joints_to_bones)
    return SkinnedMesh(vertices, np.array(triangles), weights)


def default_surface(binding: JointBinding) -> Surface:
    """For a human that has no mesh."""
    return Surface(default_mesh(binding, binding.metre), carriers(binding), binding.metre)
