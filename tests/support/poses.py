"""Poses and takes made from numbers, so that no test needs captured data."""

import numpy as np
from scipy.spatial.transform import Rotation

from nrdf_blender.body.human import HUMAN, SMPL_OFFSETS
from nrdf_blender.geometry.matrices import rotvec_to_matrix


def pose_from(**degrees):
    """The standard pose, with some joints given as rotation vectors."""
    vectors = np.zeros((len(HUMAN), 3))
    for name, vector in degrees.items():
        vectors[HUMAN.index(name)] = vector
    return rotvec_to_matrix(np.radians(vectors))


def walking(phase=1.0):
    swing = np.sin(phase)
    return pose_from(
        left_hip=(-8 - 25 * swing, 3, 3), right_hip=(-8 + 25 * swing, -3, -3),
        left_knee=(32 + 25 * np.cos(phase), 0, 0), right_knee=(32 - 25 * np.cos(phase), 0, 0),
        spine1=(4, 4 * swing, 0), spine3=(2, -5 * swing, 0), head=(3, 8 * swing, 0),
        left_shoulder=(20 * swing, 15 * swing, -70), right_shoulder=(-20 * swing, 15 * swing, 70),
        left_elbow=(0, -45 + 15 * swing, 0), right_elbow=(0, 45 + 15 * swing, 0),
    )  # fmt: skip


def broken(pose, name, degrees):
    """`pose` with one joint turned about its own axes."""
    pose = pose.copy()
    pose[HUMAN.index(name)] = pose[HUMAN.index(name)] @ rotvec_to_matrix(np.radians(degrees))
    return pose


def bvh_text(poses, order="ZXY", fps=30, root=None):
    """Poses on SMPL's skeleton, in centimetres."""
    lines, columns = ["HIERARCHY"], []

    def joint(index):
        channels = " ".join(f"{axis}rotation" for axis in order)
        lines.append(f"{'JOINT' if index else 'ROOT'} {HUMAN.names[index]}\n{{")
        lines.append("OFFSET " + " ".join(f"{100 * x:.2f}" for x in SMPL_OFFSETS[index]))
        lines.append(f"CHANNELS 3 {channels}" if index else f"CHANNELS 6 Xposition Yposition Zposition {channels}")
        columns.append(Rotation.from_matrix(np.array(poses)[:, index]).as_euler(order, degrees=True))
        for child in HUMAN.children(index):
            joint(child)
        if not HUMAN.children(index):
            lines.append("End Site\n{\nOFFSET " + " ".join(f"{40 * x:.2f}" for x in SMPL_OFFSETS[index]) + "\n}")
        lines.append("}")

    joint(0)
    rows = np.hstack([[(0, 95, 2 * frame) for frame in range(len(poses))] if root is None else root, *columns])
    lines += ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {1 / fps:.7f}"]
    return "\n".join(lines + [" ".join(f"{x:.4f}" for x in row) for row in rows]) + "\n"


def walk_text(frames=60, **options):
    return bvh_text([walking(0.3 * frame) for frame in range(frames)], **options)
