"""A long take from a short one, which is played forwards and backwards."""

from pathlib import Path

import numpy as np

from nrdf_blender.formats.bvh import read_bvh

JITTER_DEGREES = 1.5  # the standard deviation on each rotation channel


def to_and_fro(frames: int, count: int) -> np.ndarray:
    """`count` indices into that many frames."""
    return np.pad(np.arange(frames), (0, count), "reflect")[:count]


def write_lengthened(source: Path, path: Path, minutes: float, jitter_degrees: float = 0, seed: int = 0) -> int:
    """Both are BVH files. Returns the number of frames."""
    take = read_bvh(source)
    count = round(60 * minutes / take.frame_time)
    values = take.values[1:]  # the first frame is an added T pose in many public files
    values = values[to_and_fro(len(values), count)]
    is_rotation = np.array([channel >= 3 for _, channel in take.channels])
    values += np.random.default_rng(seed).normal(0, jitter_degrees, values.shape) * is_rotation
    header = f"{take.hierarchy.decode()}MOTION\nFrames: {count}\nFrame Time: {take.frame_time}"
    np.savetxt(path, values, "%.4f", header=header, comments="")
    return count
