"""SMPL motion files: AMASS-style .npz, and Meshcapade's .smpl."""

import dataclasses
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...body.human import HUMAN
from ...errors import NrdfError
from ...geometry.matrices import Array, X, Y, Z, matrix_to_rotvec, rotvec_to_matrix
from ...rig import smpl
from ..arrays import Arrays, numbers, write_npz

MAX_FRAMES = 1_000_000
DEFAULT_RATE = 30.0
# From a file's axes to Z-up ones. "-Y" is a camera's space, as video trackers write.
UP_AXES = {"Y": np.array([X, -Z, Y]), "Z": np.eye(3), "-Y": np.array([X, Z, -Y])}
_GENDERS, _SMPL_VERSIONS = ("neutral", "male", "female"), ("smpl", "smplh", "smplx")
_LEFT, _RIGHT = smpl.FINGERS[:15], smpl.FINGERS[15:]
# Spellings, compared without case or underscores.
_WHOLE = ("poses", "pose", "fullpose", "smplposes", "thetas")
_ROOT, _BODY = ("rootorient", "globalorient"), ("posebody", "bodypose")
_PARTS = {
    "posehand": smpl.FINGERS, "lefthandpose": _LEFT, "righthandpose": _RIGHT, "headpose": smpl.FACE,
    "posejaw": smpl.FACE[:1], "jawpose": smpl.FACE[:1], "poseeye": smpl.FACE[1:],
    "leyepose": smpl.FACE[1:2], "reyepose": smpl.FACE[2:],
}  # fmt: skip
_TRANSLATION = ("trans", "transl", "translation", "bodytranslation", "roottrans", "roottranslation", "smpltrans")
_SCALING = "smplscaling"  # AIST++ gives its translation in this many units a metre
_RATE = ("mocapframerate", "framerate", "fps", "mocapfps")
_SHAPE = ("betas", "shapeparameters", "shape", "shapes", "beta")
_EXPRESSION = ("expression", "expressions", "expressionparameters")


@dataclass(frozen=True, eq=False)
class SmplMotion:
    model: str  # a key of `smpl.JOINTS`
    poses: Array  # (frames, joints, 3): rotation vectors
    translation: Array  # (frames, 3), in metres
    rate: float | None  # frames a second, if the file says
    up: str  # a key of UP_AXES
    betas: Array = field(default_factory=lambda: np.zeros(10))
    gender: str = "neutral"
    expression: Array | None = None  # (frames, n)
    others: Arrays = field(default_factory=dict)  # whatever else the file held, by its own keys
    notes: tuple[str, ...] = ()  # what a user must know about how it was read
    first_frame: int = 0  # of the video, from 0
    has_floor: bool = True  # at a height of zero

    def __len__(self) -> int:
        return len(self.poses)

    def as_model(self, model: str) -> "SmplMotion":
        """Joints that only one of the two models has are dropped, or left at zero."""
        padded, own = np.pad(self.poses, ((0, 0), (0, 1), (0, 0))), smpl.JOINTS[self.model]
        columns = [own.index(name) if name in own else -1 for name in smpl.JOINTS[model]]
        return dataclasses.replace(self, model=model, poses=padded[:, columns])

    def at(self, frames: NDArray[np.intp]) -> "SmplMotion":
        others = {k: v[frames] if v.ndim > 1 and len(v) == len(self) else v for k, v in self.others.items()}
        expression = None if self.expression is None else self.expression[frames]
        return dataclasses.replace(
            self,
            poses=self.poses[frames],
            translation=self.translation[frames],
            expression=expression,
            others=others,
        )


def _spelling(key: str) -> str:
    return re.sub(r"[_ ]", "", key.lower())


class _Keys:
    """A file's arrays, each taken once, under any of its spellings."""

    def __init__(self, arrays: Arrays, source: str) -> None:
        self.left, self.source = dict(arrays), source

    def raw(self, *spellings: str) -> tuple[str, NDArray[Any]] | None:
        found = [
            (key, self.left.pop(key))
            for spelling in spellings
            for key in list(self.left)
            if _spelling(key) == spelling
        ]
        return next(((key, array) for key, array in found if array.size), None)

    def numbers(self, *spellings: str) -> Array | None:
        found = self.raw(*spellings)
        return None if found is None else numbers(found[1], found[0], self.source)

    def rows(self, spellings: tuple[str, ...], frames: int | None, widths: tuple[int, ...]) -> Array | None:
        """(frames, width). One row stands for every frame, and rotation matrices become vectors."""
        if (found := self.raw(*spellings)) is None:
            return None
        key, values = found[0], numbers(found[1], found[0], self.source)
        values = np.where(np.abs(values) < 1e6, values, np.nan)
        if values.ndim == 4 and values.shape[2:] == (3, 3):
            sound = (np.abs(np.linalg.det(np.nan_to_num(values)) - 1) < 0.1) & np.isfinite(values).all((2, 3))
            values = matrix_to_rotvec(np.where(sound[..., None, None], values, np.eye(3)))
            values[~sound] = np.nan
        rows = values.reshape(len(values), -1) if values.ndim > 1 else values.reshape(1, -1)
        if widths and rows.shape[1] not in widths and rows.size in widths:
            rows = rows.reshape(1, -1)
        if widths and rows.shape[1] not in widths:
            expected = " or ".join(map(str, widths))
            raise NrdfError(f'{self.source}: "{key}" has {rows.shape[1]} values a frame, not {expected}')
        if frames is not None and len(rows) not in (1, frames):
            raise NrdfError(f'{self.source}: "{key}" has {len(rows)} frames, and the pose has {frames}')
        if len(rows) > MAX_FRAMES:
            raise NrdfError(f"{self.source}: it has {len(rows):,} frames, and the limit is {MAX_FRAMES:,}")
        return np.broadcast_to(rows, (frames or len(rows), rows.shape[1]))

    def word(self, choices: tuple[str, ...], *spellings: str) -> str | None:
        """One of `choices`, given by its number or its text."""
        if (found := self.raw(*spellings)) is None:
            return None
        value = found[1].ravel()[0]
        if found[1].dtype.kind in "iu":
            return choices[value] if 0 <= value < len(choices) else str(value)
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip().lower()


def _poses(keys: _Keys, declared: str | None) -> tuple[str, Array]:
    whole = keys.rows(_WHOLE, None, (66, 72, 156, 165))
    if whole is not None:
        for spellings in (_ROOT, _BODY, tuple(_PARTS)):
            keys.raw(*spellings)  # AMASS repeats the pose in parts
        return smpl.model_with(whole.shape[1] // 3) or "body", whole.reshape(len(whole), -1, 3)
    body = keys.rows(_BODY, None, (63, 66, 69, 72))
    if body is None:
        model = ". It looks like a body model" if "v_template" in keys.left else ""
        raise NrdfError(f'{keys.source}: no pose in it; expected "poses", "pose_body" or "bodyPose"{model}')
    root = keys.rows(_ROOT, len(body), (3,))
    if body.shape[1] in (63, 69):
        body = np.hstack([np.zeros((len(body), 3)) if root is None else root, body])
    joints = dict(zip(smpl.JOINTS["smpl"], body.reshape(len(body), -1, 3).swapaxes(0, 1), strict=False))
    for spelling, names in _PARTS.items():
        if (part := keys.rows((spelling,), len(body), (3 * len(names),))) is not None:
            joints |= dict(zip(names, part.reshape(len(body), -1, 3).swapaxes(0, 1), strict=True))
    fitting = [model for model, names in smpl.JOINTS.items() if joints.keys() <= set(names)] or ["smplx"]
    model = declared if declared in fitting else fitting[0]
    return model, np.stack([joints.get(name, np.zeros((len(body), 3))) for name in smpl.JOINTS[model]], 1)


def _guess_up(poses: Array, translation: Array, usual: str) -> str:
    """The axis that the spine mostly points along. A body that lies down is told by its height."""
    sound = np.isfinite(poses[:, 0]).all(1) & np.isfinite(translation).all(1)
    if not sound.any():
        return usual
    spine, place = (rotvec_to_matrix(poses[sound, 0]) @ Y).mean(0), np.median(translation[sound], axis=0)
    scores = {up: axes[2] @ spine + 0.3 * (up == usual) for up, axes in UP_AXES.items()}
    if 0.03 < place[2] < 0.4 and abs(spine[2]) < 0.4 and not 0.9 < place[1] < 1.6 and usual == "Z":
        return "Z"
    return max(scores, key=lambda up: scores[up])


def _scaling(arrays: Arrays, source: str) -> float:
    scaling = _Keys(arrays, source).numbers(_SCALING)
    if scaling is not None and not 1e-3 <= scaling.flat[0] <= 1e6:
        raise NrdfError(f"{source}: its smpl_scaling is {scaling.flat[0]:g}; expected 0.001 to 1,000,000")
    return 1.0 if scaling is None else float(scaling.flat[0])


def _without_translation(unread: Arrays, frames: int) -> tuple[str, ...]:
    if frames < 2:
        return ()
    note = "It has no translation under a name that we know, so the body stays in place"
    if paths := [key for key, array in unread.items() if array.shape == (frames, 3)]:
        note += f'. If "{paths[0]}" is one, rename it to "trans"'
    return (note,)


def parse_motion(arrays: Arrays, source: str) -> SmplMotion:
    keys = _Keys(arrays, source)
    version = keys.word(_SMPL_VERSIONS, "smplversion")
    if version in ("4", "5"):
        raise NrdfError(f"{source}: it is for SMPL++ or SKEL, whose joints are not SMPL's")
    model, poses = _poses(keys, version)
    translation = keys.rows(_TRANSLATION, len(poses), (3,))
    notes: tuple[str, ...] = ()
    if translation is None:
        translation = np.zeros((len(poses), 3))
        notes = _without_translation(keys.left, len(poses))
    translation = translation / _scaling(arrays, source)
    keys.raw(_SCALING)
    rate, betas = keys.numbers(*_RATE), keys.numbers(*_SHAPE)
    if rate is not None and not 0.1 <= rate.flat[0] <= 10_000:
        raise NrdfError(f"{source}: its frame rate is {rate.flat[0]:g}; expected 0.1 to 10,000")
    keys.raw("framecount", "codecversion", "surfacemodeltype")
    return SmplMotion(
        model,
        poses,
        translation,
        None if rate is None else float(rate.flat[0]),
        "Y" if version else _guess_up(poses, translation, "Z" if rate is not None else "Y"),
        np.zeros(10) if betas is None else np.atleast_1d(betas).reshape(-1, np.atleast_1d(betas).shape[-1])[0],
        keys.word(_GENDERS, "gender") or "neutral",
        keys.rows(_EXPRESSION, len(poses), ()),
        keys.left,
        notes,
    )


def body_arrays(arrays: Arrays, poses: Array, translation: Array) -> dict[str, Arrays]:
    """A file's own arrays with new rotations (frames, 22, 3) and translation in them, by what they hold.

    That is "root" if they include the root's rotation, "body" or "translation". An array with one row for
    all frames cannot take a motion, and is left out.
    """
    found: dict[str, Arrays] = {}
    translation = translation * _scaling(arrays, "The file")
    for key, array in arrays.items():
        spelling, matrices = _spelling(key), array.ndim == 4 and array.shape[2:] == (3, 3)
        if (
            spelling not in (*_WHOLE, *_ROOT, *_BODY, *_TRANSLATION)
            or not array.size
            or array.size % (3 * len(poses))
        ):
            continue
        if len(array) != len(poses) > 1 or array.dtype.kind not in "fiu":
            continue
        rows = array.astype(array.dtype if array.dtype.kind == "f" else float, order="C").reshape(
            len(poses), -1, 9 if matrices else 3
        )
        first = int(spelling in _BODY and rows.shape[1] in (21, 23))
        new = translation[:, None] if spelling in _TRANSLATION else poses[:, first : first + rows.shape[1]]
        rows[:, : new.shape[1]] = (
            rotvec_to_matrix(np.nan_to_num(new)).reshape(len(poses), -1, 9) if matrices else new
        )
        kind = "translation" if spelling in _TRANSLATION else "body" if first else "root"
        found.setdefault(kind, {})[key] = rows.reshape(array.shape)
    return found


def _part(motion: SmplMotion, names: tuple[str, ...]) -> Array | None:
    own = smpl.JOINTS[motion.model]
    return motion.poses[:, [own.index(name) for name in names]] if names[0] in own else None


def amass_arrays(motion: SmplMotion) -> dict[str, Any]:
    """With both spellings of the rate, since readers of AMASS ask for one or the other."""
    parts = {
        "root_orient": HUMAN.names[:1], "pose_body": HUMAN.names[1:], "pose_hand": smpl.FINGERS,
        "pose_jaw": smpl.FACE[:1], "pose_eye": smpl.FACE[1:],
    }  # fmt: skip
    rate = motion.rate or DEFAULT_RATE
    arrays = {
        "poses": motion.poses.reshape(len(motion), -1), "trans": motion.translation, "betas": motion.betas,
        "gender": motion.gender, "mocap_framerate": rate, "mocap_frame_rate": rate,
        "expression": motion.expression,
        "surface_model_type": None if motion.model == "body" else motion.model,
    }  # fmt: skip
    for key, names in parts.items():
        arrays[key] = None if (part := _part(motion, names)) is None else part.reshape(len(motion), -1)
    return motion.others | {key: value for key, value in arrays.items() if value is not None}


def _smpl_arrays(motion: SmplMotion) -> dict[str, Any]:
    """Only the keys of the format, whose readers refuse others."""
    model = "smplx" if motion.model == "body" else motion.model
    floats = {
        "shapeParameters": motion.betas, "frameRate": motion.rate or DEFAULT_RATE,
        "bodyTranslation": motion.translation, "bodyPose": motion.poses[:, : 24 if model == "smpl" else 22],
        "headPose": _part(motion, smpl.FACE), "leftHandPose": _part(motion, _LEFT),
        "rightHandPose": _part(motion, _RIGHT), "expressionParameters": motion.expression,
        "vertexOffsets": motion.others.get("vertexOffsets"),
    }  # fmt: skip
    gender = _GENDERS.index(motion.gender) if motion.gender in _GENDERS else 0
    whole = {"smplVersion": _SMPL_VERSIONS.index(model), "gender": gender, "frameCount": len(motion)}
    arrays: dict[str, Any] = {key: np.int32(value) for key, value in whole.items()}
    return arrays | {key: np.asarray(value, np.float32) for key, value in floats.items() if value is not None}


def is_smpl_file(path: Path) -> bool:
    """Such files are always Y-up."""
    return path.suffix.lower() == ".smpl"


def write_motion(motion: SmplMotion, path: Path) -> None:
    write_npz(_smpl_arrays(motion) if is_smpl_file(path) else amass_arrays(motion), path)
