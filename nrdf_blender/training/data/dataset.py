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

MAX_FRAMES = 2000  # of one take; a longer one is thinned


@dataclass(frozen=True)
class Dataset:
    tree: JointTree
    takes: list[Tensor]  # (poses, joints, 4), with the root's tilt from upright
    report: str = ""

    def __post_init__(self) -> None:
        count = sum(map(len, self.takes))
        if count < MIN_POSES:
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
                local = take.local[:: 1 + len(take.local) // MAX_FRAMES].astype(float)
                local = local[usable(local).all(1)]
                if len(local):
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


def read_dataset(paths: Sequence[Path], recipe: str, z_up: bool = False, own_skeleton: bool = False) -> Dataset:
    """A file that cannot be used is named in the report, and the others go on."""
    if len(paths) == 1 and paths[0].suffix == ".dataset":
        return Dataset.load(paths[0])
    up = Z if z_up else Y
    report: list[str] = []
    if recipe == "hand":
        tree = HAND
        takes = _hand_takes(paths, report)
    else:
        motions = list(_motions(paths, report))
        creature = None
        if recipe == "quadruped":
            creature = QUADRUPED
        elif motions:
            creature = _own_tree(motions, up, own_skeleton)
        tree = creature or HUMAN
        takes = _body_takes(motions, creature, up, report)
    report.append(f"{sum(map(len, takes)):,} distinct poses in {len(takes):,} takes")
    return Dataset(tree, [take for take in takes if len(take)], "\n".join(report))


def _hand_takes(paths: Sequence[Path], skipped: list[str]) -> list[Tensor]:
    takes = []
    for path in find_takes(paths):
        try:
            takes.append(read_hands(path))
        except NrdfError as error:
            skipped.append(f"skipped {error}")
    return takes


def _body_takes(
    motions: list[tuple[str, Skeleton, Array]], creature: JointTree | None, up: Array, skipped: list[str]
) -> list[Tensor]:
    """The motions' poses on the joints of `creature`, or with none, of the shipped body."""
    takes = []
    for name, skeleton, motion in motions:
        try:
            binding = fit_tree(creature, skeleton, up) if creature else fit_human(skeleton, motion)
            takes.append(poses_of(binding, motion, up))
        except NrdfError as error:
            skipped.append(f"skipped {name}: {error}")
    return takes
