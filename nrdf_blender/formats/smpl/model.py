"""A user's own SMPL, SMPL-H or SMPL-X model file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...body.human import HUMAN
from ...errors import NrdfError
from ...geometry.matrices import Array
from ...rig import smpl
from ...rig.mannequin import Figure
from ...rig.skeleton import skeleton_from_offsets
from ..arrays import numbers
from ..containers import read_arrays

_KEYS = ("v_template", "f", "weights", "J_regressor", "kintree_table", "shapedirs", "posedirs")
_SHAPE_DIRECTIONS = 300  # in SMPL-X, expressions follow these


@dataclass(frozen=True, eq=False)
class SmplModel:
    model: str  # a key of `smpl.JOINTS`
    template: Array  # (vertices, 3), Y-up, in metres
    faces: list[list[int]]
    weights: Array  # (vertices, joints)
    regressor: Array  # (joints, vertices)
    parents: tuple[int, ...]
    shape_directions: Array  # (vertices, 3, shapes)
    pose_directions: Array  # (vertices, 3, 9 * (joints - 1))

    def figure(self, betas: Sequence[float]) -> Figure:
        """The body with this shape, in the model's own space. Values past the model's number are unused."""
        used = np.array(betas[: self.shape_directions.shape[2]], float)
        vertices = self.template + self.shape_directions[..., : len(used)] @ used
        joints = self.regressor @ vertices
        offsets = joints - np.concatenate([np.zeros((1, 3)), joints[list(self.parents[1:])]])
        skeleton = skeleton_from_offsets(smpl.JOINTS[self.model], self.parents, offsets)
        return Figure(skeleton, vertices, self.faces, self.weights, [False] * len(self.faces))


def read_model(path: Path) -> SmplModel:
    arrays = read_arrays(path)
    if missing := [key for key in _KEYS if key not in arrays]:
        motion = ". It looks like a motion file" if {"poses", "bodyPose"} & arrays.keys() else ""
        raise NrdfError(f"{path.name}: not a SMPL model, since it lacks {', '.join(missing)}{motion}")
    found = {key: numbers(arrays[key], key, path.name) for key in _KEYS}
    vertices, joints = found["weights"].shape if found["weights"].ndim == 2 else (0, 0)
    if (model := smpl.model_with(joints)) is None:
        raise NrdfError(f"{path.name}: it has {joints} joints; SMPL has 24, SMPL-H 52 and SMPL-X 55")
    shapes = {
        "v_template": (vertices, 3),
        "f": (*found["f"].shape[:1], 3),
        "J_regressor": (joints, vertices),
        "kintree_table": (2, joints),
        "shapedirs": (vertices, 3, *found["shapedirs"].shape[-1:]),
        "posedirs": (vertices, 3, 9 * (joints - 1)),
    }
    for key, array in found.items():
        if array.shape != shapes.get(key, array.shape):
            raise NrdfError(f'{path.name}: "{key}" has the shape {array.shape}, not {shapes[key]}')
        if not (np.abs(array) < 1e10).all():
            raise NrdfError(f'{path.name}: "{key}" holds values that are not finite numbers')
    faces, parents = found["f"].astype(int), (-1, *found["kintree_table"][0, 1:].astype(int).tolist())
    if not len(faces) or faces.min() < 0 or faces.max() >= vertices:
        raise NrdfError(f'{path.name}: "f" names vertices that the model does not have')
    if parents[: len(HUMAN)] != HUMAN.parents or not all(0 <= p <= j for j, p in enumerate(parents[1:])):
        raise NrdfError(f'{path.name}: "kintree_table" is not the joint tree of a SMPL body')
    faces = faces[(faces != np.roll(faces, 1, 1)).all(1)]
    directions = found["shapedirs"][..., :_SHAPE_DIRECTIONS]
    if model == "smplx" and directions.shape[2] == 20:  # version 1.0: ten shapes, then ten expressions
        directions = directions[..., :10]
    return SmplModel(
        model, found["v_template"], faces.tolist(), found["weights"], found["J_regressor"], parents,
        directions, found["posedirs"],
    )  # fmt: skip
