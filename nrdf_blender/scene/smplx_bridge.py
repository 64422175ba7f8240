"""Poses to and from the models of the optional `smplx` package. We never import it ourselves."""

from collections.abc import Mapping
from typing import Any

import bpy
import numpy as np
import torch
from bpy.types import Object

from ..errors import NrdfError
from ..formats.smpl.motion import parse_motion
from ..geometry.matrices import Array
from .character.character import Character
from .smpl_link import SmplLink

_KINDS = {23: "smpl", 51: "smplh", 54: "smplx"}  # by the model's NUM_JOINTS


def _link(armature: Object, model: Any, betas: Any) -> SmplLink:
    kind = _KINDS.get(getattr(model, "NUM_JOINTS", 0))
    if kind is None:
        raise NrdfError(
            f"Expected a SMPL, SMPL-H or SMPL-X model of the smplx package, not {type(model).__name__}"
        )
    link = SmplLink(Character.human(bpy.context, armature), kind, "Y")
    betas = model.betas if betas is None else betas
    vertices = model.v_template + model.shapedirs[..., : betas.shape[-1]] @ betas[0]
    link.pelvis = _numpy(model.J_regressor[0] @ vertices)
    return link


def _numpy(value: Any) -> Array:
    return torch.as_tensor(value).detach().cpu().double().numpy()


def pose_to_smplx(armature: Object, model: Any, **arguments: Any) -> Any:
    """Run `model` in the armature's present pose, Y-up. `arguments`, such as `betas`, go to the model."""
    pose, translation = _link(armature, model, arguments.get("betas")).from_rig()
    given = {"global_orient": pose[0], "body_pose": pose[1 : 1 + model.NUM_BODY_JOINTS], "transl": translation}
    tensors = {name: model.v_template.new_tensor(value).reshape(1, -1) for name, value in given.items()}
    return model(**tensors | arguments)


def pose_from_smplx(armature: Object, model: Any, output: Any, index: int = 0) -> None:
    """Pose the armature's body like one item of a model's output, or of a dictionary of its arguments."""
    get = output.get if isinstance(output, Mapping) else lambda name: getattr(output, name, None)
    arrays = {
        name: _numpy(get(name)) for name in ("global_orient", "body_pose", "transl") if get(name) is not None
    }
    motion = parse_motion(arrays, "The smplx pose").at(np.array([index]))
    betas = get("betas")
    link = _link(armature, model, None if betas is None else betas[index % len(betas)][None])
    if get("joints") is not None:  # outputs hold the pelvis, but not always the translation
        motion.translation[:] = _numpy(get("joints"))[index, 0] - link.pelvis
    if not (np.isfinite(motion.poses).all() and np.isfinite(motion.translation).all()):
        raise NrdfError("The smplx pose has a value that is not a number")
    poses, hips = link.to_rig(motion)
    link.character.write(poses[0], hips[0])
