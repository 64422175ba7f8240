"""Which parts of a human must stay apart, and default shapes for rigs that have no mesh."""

import numpy as np
from scipy import sparse

from ..body.human import HIPS, HUMAN, LIMBS
from ..geometry.matrices import Array, Indices, X, Y, Z, rotation_of, transposed
from ..rig import smpl
from ..rig.binding import JointBinding, metre_of
from ..rig.mannequin import mannequin
from .capsules import Capsule, Capsules
from .collider import Pairs
from .surface import SkinnedMesh

_HEAD, _CHEST = HUMAN.index("head"), HUMAN.index("spine3")


def _separated() -> Pairs:
    """First each of LIMBS below its knee or elbow, then the upper arms.

    Armpits, elbows, knees and the crotch fold into themselves on any mesh, so neighbours are not paired.
    """
    pairs, done = {}, set()
    for upper, middle, end in LIMBS[::-1]:
        lower = [middle, end, *HUMAN.children(end)]
        done |= set(lower)
        near = {upper, 0} if upper in HIPS else {upper}
        pairs[upper] = lower, sorted(set(range(len(HUMAN))) - done - near)
    return [*(pairs[chain[0]] for chain in LIMBS), ([chain[0] for chain in LIMBS[2:]], [_HEAD])]


SEPARATED = _separated()


def carriers(binding: JointBinding) -> Indices:
    """For each bone, the joint that moves it. Bones above the pelvis go with the root."""
    joint_of = {binding.bones[joint]: joint for joint in binding.mapped}
    joints: list[int] = []
    for bone, parent in enumerate(binding.skeleton.parents):
        joints.append(joint_of.get(bone, joints[parent] if parent >= 0 else 0))
    return np.array(joints)


def default_capsules(frames: Array) -> Capsules:
    """About half as thick as a slim adult, for a body whose joints are at `frames` in any pose."""
    points, capsules = frames[:, :3, 3], []
    metre = metre_of(points)

    def add(joint: int, start: Array, end: Array, radius: float) -> None:
        ends = (np.array([start, end]) - points[joint]) @ frames[joint, :3, :3]
        capsules.append(Capsule(joint, ends[0], ends[1], radius * metre))

    def beyond(joint: int, offset: Array) -> Array:
        return points[joint] + metre * frames[joint, :3, :3] @ offset

    roots = points[[chain[0] for chain in LIMBS]]
    hips, shoulders = roots[:2].mean(0), roots[2:].mean(0)
    for side in (0.035 * X, -0.035 * X):
        low, high = (metre * frames[joint, :3, :3] @ (side + 0.01 * Z) for joint in (0, _CHEST))
        add(0, hips + low, 0.6 * hips + 0.4 * shoulders + low, 0.05)
        add(_CHEST, 0.55 * hips + 0.45 * shoulders + high, 0.1 * hips + 0.9 * shoulders + high, 0.05)
    add(_HEAD, beyond(_HEAD, 0.03 * Y), beyond(_HEAD, 0.08 * Y), 0.04)
    for index, (upper, middle, end) in enumerate(LIMBS):
        add(upper, points[upper], points[middle], 0.025 if index < 2 else 0.015)
        add(middle, points[middle], points[end], 0.015 if index < 2 else 0.008)
        add(
            end,
            points[end],
            beyond(
                end,
                0.4 * np.array(HUMAN.offsets[end if index > 1 else HUMAN.children(end)[0]]) / (1 + (index > 1)),
            ),
            0.005,
        )
    return Capsules(capsules, SEPARATED[: len(LIMBS)], metre)


def default_mesh(binding: JointBinding, metre: float) -> SkinnedMesh:
    """Our mannequin's parts, each put on the rig's own joint."""
    figure, skeleton = mannequin(), binding.skeleton
    turns = rotation_of(skeleton.rest[list(binding.bones)]) @ binding.axes @ transposed(smpl.average_body().axes)
    holders = [j if j in binding.mapped else binding.mapped_parent(j) for j in range(len(HUMAN))]
    local = figure.vertices[:, None] - figure.skeleton.rest[holders, :3, 3]
    points = binding.points(skeleton.rest)
    placed = points[holders] + metre * np.einsum("jab,vjb->vja", turns[holders], local)
    to_bones = np.eye(len(skeleton))[[binding.bones[joint] for joint in holders]]
    triangles = [(face[0], b, c) for face in figure.faces for b, c in zip(face[1:], face[2:], strict=False)]
    vertices = np.einsum("vj,vja->va", figure.weights, placed)
    return SkinnedMesh(vertices, np.array(triangles), sparse.csr_matrix(figure.weights @ to_bones))
