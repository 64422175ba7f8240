"""Rewrites the keys of a glTF animation that an exporter has sampled on every frame."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..geometry.eulers import continuous_quaternions
from ..geometry.matrices import Array, Indices, unit
from .gltf_container import Container

_FAITHFUL = 0.004  # of a quaternion, or of a location's range; a segment that fits worse gets another key
_ROUNDING = 1e-6
_STRAIGHT = 1e-6  # the cost of a tangent's leaving its chord, for a segment with too few samples to tell

Json = dict[str, Any]


def retime(file: Container, animation: Json, seconds: float) -> None:
    """To start at zero, and last that long if that is not 0."""
    keys = {source: file.array(source) for source in {sampler["input"] for sampler in animation["samplers"]}}
    every = np.concatenate([*keys.values()])
    scale = seconds / np.ptp(every) if seconds and np.ptp(every) else 1
    inputs = {source: file.add((times - every.min()) * scale) for source, times in keys.items()}
    for sampler in animation["samplers"]:
        sampler["input"] = inputs[sampler["input"]]


def _cubic(times: Array, values: Array, kept: Indices) -> tuple[Array, Array]:
    """Each kept sample with its arriving and leaving tangents, (keys, 3, width), and each sample's error."""
    keys = np.zeros((len(kept), 3, values.shape[1]))
    keys[:, 1] = values[kept]
    errors = np.zeros(len(times))
    for key, (first, last) in enumerate(pairwise(kept)):
        span = times[last] - times[first]
        share = (times[first : last + 1, None] - times[first]) / span
        rise = values[last] - values[first]
        off_chord = values[first : last + 1] - values[first] - share * rise
        basis = share * (1 - share) * np.hstack([1 - share, -share])  # of Hermite's tangents, beyond the chord's
        extra = np.linalg.solve(basis.T @ basis + _STRAIGHT * np.eye(2), basis.T @ off_chord)
        keys[key, 2], keys[key + 1, 0] = (rise + extra) / span
        errors[first : last + 1] = np.abs(basis @ extra - off_chord).max(1)
    return keys, errors


def _faithful(times: Array, values: Array, kept: Indices, tolerance: float) -> tuple[Indices, Array]:
    """With more keys where those given do not do."""
    while True:
        keys, errors = _cubic(times, values, kept)
        worst = [first + errors[first:last].argmax() for first, last in pairwise(kept)]
        needed = [sample for sample in worst if errors[sample] > tolerance]
        if not needed:
            return kept, keys
        kept = np.union1d(kept, needed)


def keep_only(file: Container, animation: Json, samples: Indices, count: int) -> None:
    """Of `count` samples, these stay as the keys of cubic splines, with any more that a channel needs."""
    for channel in animation["channels"]:
        sampler = animation["samplers"][channel["sampler"]]
        times = file.array(sampler["input"])[:, 0]
        if (
            len(times) != count
            or channel["target"]["path"] == "weights"
            or sampler.get("interpolation") == "CUBICSPLINE"
        ):
            continue
        values = file.array(sampler["output"])
        is_rotation = values.shape[1] == 4
        values = continuous_quaternions(unit(values), values[0]) if is_rotation else values
        size = 1 if is_rotation else np.ptp(values, axis=0).max()
        kept, keys = _faithful(times, values, samples, _FAITHFUL * size + _ROUNDING)
        if keys.size < values.size:
            output = file.add(keys.reshape(-1, values.shape[1]))
            sampler.update(input=file.add(times[kept, None]), output=output, interpolation="CUBICSPLINE")
