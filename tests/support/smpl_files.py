"""Small files with the layout of SMPL's own, which cannot be shipped."""

import pickle
import sys
import types
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from nrdf_blender.body.human import HUMAN, SMPL_OFFSETS
from nrdf_blender.geometry.matrices import Y_UP_TO_Z_UP, matrix_to_rotvec
from poses import walking

FINGER_PARENTS = [
    parent
    for hand, wrist in enumerate((20, 21))
    for finger in range(5)
    for parent in (wrist, 15 * hand + 3 * finger + 100, 15 * hand + 3 * finger + 101)
]
PARENTS = {
    "smpl": [*HUMAN.parents, 20, 21],
    "smplh": [*HUMAN.parents, *(p if p < 100 else p - 78 for p in FINGER_PARENTS)],
    "smplx": [*HUMAN.parents, 15, 15, 15, *(p if p < 100 else p - 75 for p in FINGER_PARENTS)],
}


def model_arrays(kind):
    """Four vertices round each joint."""
    random, parents = np.random.default_rng(0), PARENTS[kind]
    joints = [np.array([0, -0.3, 0.02])]
    for joint, parent in enumerate(parents[1:], 1):
        step = (
            SMPL_OFFSETS[joint]
            if joint < 22
            else (0.03 * np.sign(joints[parent][0]), 0.01, random.normal(0, 0.02))
        )
        joints.append(joints[parent] + step)
    count, own = len(parents), np.repeat(np.eye(len(parents)), 4, 0)
    corners = 0.03 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
    tetrahedron = np.array([(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)])
    arrays = {
        "v_template": (np.array(joints)[:, None] + corners).reshape(-1, 3),
        "f": (4 * np.arange(count)[:, None, None] + tetrahedron).reshape(-1, 3).astype(np.uint32),
        "weights": 0.7 * own + 0.3 * np.repeat(np.eye(count)[np.maximum(parents, 0)], 4, 0),
        "J_regressor": own.T / 4,
        "kintree_table": np.array([parents, range(count)]).astype(np.uint32),
        "shapedirs": random.normal(0, 0.003, (4 * count, 3, 400 if kind == "smplx" else 10)),
        "posedirs": random.normal(0, 0.002, (4 * count, 3, 9 * (count - 1))),
    }
    for side in "lr":
        arrays |= {f"hands_components{side}": np.eye(45), f"hands_mean{side}": np.zeros(45)}
    return arrays | {"lmk_faces_idx": np.zeros(1, int), "lmk_bary_coords": np.ones((1, 3)) / 3}


def official_pickle(arrays, protocol=2):
    """With a chumpy array and a sparse matrix, as in the official files."""
    chumpy = types.ModuleType("chumpy.ch")
    chumpy.Ch = type("Ch", (), {"__module__": "chumpy.ch"})
    shapes = chumpy.Ch()
    shapes.__dict__.update(x=arrays["shapedirs"], _dirty_vars=set(), _itr=None)
    content = arrays | {
        "shapedirs": shapes,
        "J_regressor": sparse.csc_matrix(arrays["J_regressor"]),
        "bs_type": "lrotmin",
    }
    with mock.patch.dict(sys.modules, {"chumpy": chumpy, "chumpy.ch": chumpy}):
        return pickle.dumps(content, protocol)


def motion_arrays(width=156, frames=12, up="Z", rate=60.0):
    random = np.random.default_rng(1)
    body = np.array([walking(0.3 * frame) for frame in range(frames)])
    upright = Rotation.from_euler("x", {"Y": 0, "Z": 90, "-Y": 180}[up], degrees=True)
    body[:, 0] = (upright * Rotation.from_euler("y", np.linspace(0.3, 1, frames)[:, None])).as_matrix()
    poses = Rotation.from_matrix(body.reshape(-1, 3, 3)).as_rotvec().reshape(frames, 66)
    return {
        "poses": np.hstack([poses, random.normal(0, 0.2, (frames, width - 66))]),
        "trans": upright.apply(np.linspace((0, 1.1, 0), (0.3, 1.15, 0.5), frames)),
        "betas": random.normal(size=16),
        "gender": "female",
        "mocap_framerate": rate,
        "dmpls": random.normal(size=(frames, 8)),
    }


def amass_walk(path):
    """`walk_text(80)` as AMASS would hold it: Z-up, at 60 frames a second."""
    poses = np.array([walking(0.15 * frame) for frame in range(160)])
    poses[:, 0] = Y_UP_TO_Z_UP
    vectors = np.pad(matrix_to_rotvec(poses).reshape(160, 66), ((0, 0), (0, 90)))
    np.savez(path, poses=vectors, trans=[(0, -0.01 * frame, 0.95) for frame in range(160)], mocap_framerate=60.0)
    return path
