"""The file of a human's gaits: safetensors in half precision, without the mirror images."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from ....errors import NrdfError
from ....formats.files import read_bytes, replacing
from ....formats.prior_header import MAX_BYTES, shipped
from ....geometry.matrices import matrix_to_rotvec, rotvec_to_matrix
from .library import STANDARD, Clips, Frames, Gaits, neighbours_of

FORMAT_VERSION = 1
_KEY = f"gaits/{FORMAT_VERSION}/"


def save_gaits(clips: Clips, path: Path) -> None:
    frames = clips.frames
    values = {
        "poses": matrix_to_rotvec(frames.poses),
        "moves": np.column_stack([frames.moves.real, frames.moves.imag]),
        "turns": frames.turns,
        "heights": frames.heights,
        "clearances": frames.clearances,
        "planted": frames.planted,
    }
    arrays: dict[str, Any] = {name: own.astype(np.float16) for name, own in values.items()}
    indices = {"clip": clips.clip, "neighbours": neighbours_of(clips.with_mirror_images(), len(clips))}
    arrays |= {name: own.astype(np.min_scalar_type(own.max())) for name, own in indices.items()}
    with replacing(path) as scratch:
        named = {_KEY + name: np.ascontiguousarray(own) for name, own in arrays.items()}
        scratch.write_bytes(safetensors.numpy.save(named))


@functools.lru_cache(1)
def load_gaits(path: Path) -> Gaits:
    if not path.exists():
        raise NrdfError(f"The gaits are missing: {path}")
    try:
        arrays = safetensors.numpy.load(read_bytes(path, MAX_BYTES))
        poses, moves, *others = (
            arrays[_KEY + field.name].astype(np.float32) for field in dataclasses.fields(Frames)
        )
        frames = Frames(rotvec_to_matrix(poses).astype(np.float32), moves @ np.array([1, 1j]), *others)
        clips = Clips(STANDARD, frames, arrays[_KEY + "clip"].astype(int)).with_mirror_images()
        neighbours = arrays[_KEY + "neighbours"].astype(int)
        mirrored_neighbours = (neighbours + len(neighbours)) % len(clips)
        return Gaits.of(clips, np.vstack([neighbours, mirrored_neighbours]))
    except (safetensors.SafetensorError, KeyError, ValueError, IndexError) as error:
        raise NrdfError(f"The gaits are damaged, or from a newer version: {path}") from error


def human_gaits() -> Gaits:
    return load_gaits(shipped("body-gaits"))
