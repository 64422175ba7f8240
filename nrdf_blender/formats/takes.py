"""A motion file as takes that can be put back, with everything else in the file left as it was."""

import contextlib
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..body.kinematics import local_to_world
from ..errors import NrdfError
from ..geometry.matrices import Array, length, rotation_of, transposed
from ..rig.skeleton import Skeleton, usable

MAX_BYTES = 1 << 30
MAX_BONES = 2000
MAX_DEPTH = 200
MAX_SAMPLES = 20_000_000  # frames times bones, over a whole file


@dataclass(frozen=True, eq=False)
class FileTake:
    name: str
    skeleton: Skeleton
    times: Array  # (frames,), in seconds
    local: Array  # (frames, bones, 4, 4); NaN where the capture dropped out
    rotations: NDArray[np.bool_]  # the bones whose rotation the file can hold
    slides: NDArray[np.bool_]  # and those whose position it can
    notes: tuple[str, ...] = ()  # what a user must know about how it was read
    upright: Array | None = None  # (3, 3): to a world whose up is Z, if the file tells


class MotionFile(Protocol):
    takes: list[FileTake]
    companions: list[Path]  # files that it refers to, relative to its folder

    def written(self, cleaned: Sequence[Array]) -> bytes:
        """The file, with a new `local` for each take."""


def check_size(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise NrdfError(f"it has {samples:,} frames times bones, and the limit is {MAX_SAMPLES:,}")


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """For formats that are a web of references: a broken one is damage, and every message names the file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except NrdfError as error:
        raise NrdfError(str(error) if path.name in str(error) else f"{path.name}: {error}") from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        struct.error,
        zlib.error,
    ) as error:
        raise NrdfError(f"{path.name}: the {kind} file is cut short or damaged") from error


def with_ancestors(nodes: set[int], parent_of: dict[int, int]) -> tuple[list[int], tuple[int, ...]]:
    """The nodes and all above them, parents first, and each one's parent as a place in that list."""
    depths = {}
    for node in nodes:
        line = [node]
        while line[-1] in parent_of:
            line.append(parent_of[line[-1]])
            if len(line) > MAX_DEPTH:
                raise NrdfError(f"its nodes form a loop, or are nested more than {MAX_DEPTH} deep")
        depths.update({above: depth for depth, above in enumerate(reversed(line))})
        if len(depths) > MAX_BONES:
            raise NrdfError(f"a skeleton has more than the limit of {MAX_BONES:,} bones")
    order = sorted(depths, key=lambda node: (depths[node], node))
    place = {node: index for index, node in enumerate(order)}
    return order, tuple(place[parent_of[node]] if node in parent_of else -1 for node in order)


def skeleton_of_nodes(
    names: list[str], parents: tuple[int, ...], local: Array, bound: dict[int, Array]
) -> Skeleton:
    """From each node's own transform. That is often some frame of the take, so a bind pose goes before it."""
    is_finite = np.isfinite(local).all((1, 2))
    if not is_finite.all():
        raise NrdfError(f'the node "{names[int(is_finite.argmin())]}" has no valid transform')
    local = local.copy()
    local[~usable(local), :3, :3] = np.eye(3)  # a scale of zero only hides a node
    for bone, parent in enumerate(parents):
        if bone in bound and parent in bound and usable(np.array([bound[bone], bound[parent]])).all():
            turn = rotation_of(bound[parent]).T @ rotation_of(bound[bone])
            local[bone, :3, :3] = turn @ rotation_of(local[bone]).T @ local[bone, :3, :3]
    onward = (transposed(rotation_of(local)) @ local[:, :3, 3:])[..., 0] / length(local[:, :3, 0])[:, None]
    return Skeleton(tuple(names), parents, local_to_world(parents, local), 0.5 * onward)


def sample_times(curves: Sequence[Array]) -> Array:
    """Every time, in seconds, at which one of the curves has a key."""
    times = np.unique(np.concatenate(curves))
    if not np.isfinite(times).all() or np.abs(times).max() > 1e7:
        raise NrdfError("a key has a time that is not a number")
    return times[np.append(True, np.diff(times) > 2e-4)]
