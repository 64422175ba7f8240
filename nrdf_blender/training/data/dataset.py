"""A small set of poses of one joint tree, take by take: a hand's, an animal's, or an animator's own."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ...body.hand import HAND
from ...body.human import HUMAN
from ...body.kinematics import local_to_world
from ...body.quadruped import QUADRUPED
from ...body.tree import JointTree
from ...errors import NrdfError
from ...formats.files import replacing
from ...formats.prior_header import tree_from
from ...formats.readers import READERS
from ...geometry import quaternions as q
from ...geometry.matrices import Array, Y, Z, matrix_to_quat, swing
from ...rig.binding import JointBinding, fit_human
from ...rig.creatures import fit_tree, tree_of
from ...rig.mapping import NotHumanoid
from ...rig.skeleton import Skeleton, usable
from .corpus import MIN_POSES, find_takes
from .hands import read_hands
from .takes import distinct

MOST_FRAMES = 2000  # of one take; a longer one is thinned


@dataclass(frozen=True)
class Dataset:
    tree: JointTree
    takes: list[Tensor]  # (poses, joints, 4), with the root's tilt from upright
    report: str = ""

    def __post_init__(self) -> None:
        if (count := sum(map(len, self.takes))) < MIN_POSES:
            raise NrdfError(
                f"Too few distinct poses to train on: {count}, and {MIN_POSES} are needed\n{self.report}".strip()
            )

    def save(self, path: Path) -> None:
        tensors = {f"{index:06}": take.contiguous() for index, take in enumerate(self.takes)}
        with replacing(path) as scratch:
            safetensors.torch.save_file(tensors, scratch, {"tree": json.dumps(dataclasses.asdict(self.tree))})

    @staticmethod
    def load(path: Path) -> "Dataset":
        try:
            with safetensors.safe_open(path, "pt") as stored:
                tree = tree_from(json.loads(stored.metadata()["tree"]))
                return Dataset(tree, [stored.get_tensor(name) for name in sorted(stored.keys())])
        except (OSError, safetensors.SafetensorError, LookupError, TypeError, ValueError) as error:
            raise NrdfError(f"{path.name}: not a take") from error


def poses_of(binding: JointBinding, rig_poses: Array, up: Array) -> Tensor:
    poses = binding.pose_of(rig_poses[usable(rig_poses).all(1)])
    poses[:, 0] = swing(up, Y) @ poses[:, 0]
    quats = torch.from_numpy(matrix_to_quat(poses)).float()
    quats[:, 0] = q.without_heading(quats[:, 0])
    return quats[distinct(quats[:, 1:], np.radians(5))]


def own_tree(skeleton: Skeleton, motions: Sequence[Array], up: Array) -> JointTree:
    motion = np.concatenate([own[:: 1 + len(own) // 200] for own in motions])
    return tree_of(skeleton, np.concatenate([skeleton.rest[None], motion[usable(motion).all(1)]]), up)


def _motions(paths: Sequence[Path], skipped: list[str]) -> Iterator[tuple[str, Skeleton, Array]]:
    for path in find_takes(paths, tuple(READERS)):
        try:
            if path.suffix.lower() not in READERS:
                raise NrdfError(f"{path.name}: not a motion file")
            for take in READERS[path.suffix.lower()](path).takes:
                local = take.local[:: 1 + len(take.local) // MOST_FRAMES].astype(float)
                if len(local := local[usable(local).all(1)]):
                    yield path.name, take.skeleton, local_to_world(take.skeleton.parents, local)
        except NrdfError as error:
            skipped.append(f"skipped {error}")


def _own_tree(takes: list[tuple[str, Skeleton, Array]], up: Array, own_skeleton: bool) -> JointTree | None:
    """None for a humanoid, which is learned on the shipped body's joints."""
    try:
        if not own_skeleton:
            fit_human(*takes[0][1:])
            return None
    except NotHumanoid:
        pass
    return own_tree(takes[0][1], [motion for _, own, motion in takes if own.names == takes[0][1].names], up)


def read_lessons(paths: Sequence[Path], recipe: str, z_up: bool = False, own_skeleton: bool = False) -> Dataset:
    """A file that cannot be used is named in the report, and the others go on."""
    if len(paths) == 1 and paths[0].suffix == ".lessons":
        return Dataset.load(paths[0])
    found, lines, up = [], [], Z if z_up else Y  # type: ignore[var-annotated]
    takes = [] if recipe == "hand" else list(_motions(paths, lines))
    tree = {"hand": HAND, "quadruped": QUADRUPED}.get(recipe) or (
        _own_tree(takes, up, own_skeleton) if takes else None
    )
    for path in find_takes(paths) if recipe == "hand" else ():
        try:
            found.append(read_hands(path))
        except NrdfError as error:
            lines.append(f"skipped {error}")
    for name, skeleton, motion in takes:
        try:
            found.append(
                poses_of(fit_tree(tree, skeleton, up) if tree else fit_human(skeleton, motion), motion, up)
            )
        except NrdfError as error:
            lines.append(f"skipped {name}: {error}")
    lines.append(f"{sum(map(len, found)):,} distinct poses in {len(found):,} takes")
    return Dataset(tree or HUMAN, [take for take in found if len(take)], "\n".join(lines))
