"""A user's SMPL-family model as a skinned figure, with its pose correctives."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from bpy.types import Context, Object

from ...formats.smpl.model import SmplModel
from ...geometry.matrices import Y_UP_TO_Z_UP, Y
from ...scene.armature import correctives
from ...scene.meshes.figures import add_figure
from ...scene.smpl_link import BODY_KEY

BODY_VERSION = 1


def gender_of(path: Path) -> str:
    """A model file tells it only by its name, or its folder's."""
    words = set(re.split(r"[^a-z]+", f"{path.parent.name} {path.stem}".lower()))
    if words & {"female", "f"}:
        return "female"
    if words & {"male", "m"}:
        return "male"
    return "neutral"


def add_smpl_body(context: Context, name: str, model: SmplModel, betas: Sequence[float], gender: str) -> Object:
    """The figure stands on the floor. Returns its armature, which is active."""
    figure = model.figure(betas)
    pelvis = figure.skeleton.rest[0, :3, 3].tolist()
    lift = -figure.vertices[:, 1].min() * Y
    figure.vertices[:] += lift
    figure.skeleton.rest[:, :3, 3] += lift
    armature = add_figure(context, name, figure)
    armature[BODY_KEY] = {
        "version": BODY_VERSION,
        "model": model.model,
        "betas": [*map(float, betas)],
        "gender": gender,
        "pelvis": pelvis,
    }
    body = armature.children[0]
    body.shape_key_add(name="Basis", from_mix=False)
    for index in range(model.pose_directions.shape[2]):
        key = body.shape_key_add(name=f"Pose{index:03}", from_mix=False)
        shifted = (figure.vertices + model.pose_directions[..., index]) @ Y_UP_TO_Z_UP.T
        key.data.foreach_set("co", shifted.astype(np.float32).ravel())
        correctives.allow_full_range(key)
        key.value = 0
    return armature
