"""An FBX file whose animation curves can be replaced. Its skeleton, units and meshes are not touched."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...errors import NrdfError
from ...geometry.matrices import Array
from ...rig.clip import changed_bones
from ...rig.skeleton import Skeleton
from ..files import read_bytes
from ..takes import MAX_BYTES, FileTake, check_size, reading, sample_times, skeleton_of_nodes, with_ancestors
from .container import BinaryContainer, Node, is_binary
from .curve import Curve
from .model import NO_SCALES, ROTATION, SCALING, TRANSLATION, Channels, Model, Scales
from .text import TextContainer

_PROPERTIES = (TRANSLATION, ROTATION, SCALING)
_AXES = {b"d|X": 0, b"d|Y": 1, b"d|Z": 2}
_BONE_KINDS = (b"LimbNode", b"Limb", b"Root", b"Null")
Curves = dict[tuple[int, bytes, int], Curve]  # by model, property and axis


def _name(node: Node) -> str:
    return node.values()[1].partition(b"\0")[0].decode(errors="replace")


class FbxFile:
    def __init__(self, path: Path) -> None:
        self.takes: list[FileTake] = []
        self.companions: list[Path] = []
        self._places: list[tuple[Curves, list[int]]] = []  # each take's curves, and its bones' models
        with reading(path, "FBX"):
            data = read_bytes(path, MAX_BYTES)
            self._file = BinaryContainer(data) if is_binary(data) else TextContainer(data)
            root = self._file.root
            self._objects = {node.values()[0]: node for node in root.get(b"Objects").children if node.count}
            self._below: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
            for _, child, parent, *label in (link.values() for link in root.get(b"Connections").all(b"C")):
                self._below[parent].append((child, label[0] if label else b""))
            timecode = root.get(b"FBXHeaderExtension").get(b"OtherFlags").get(b"TCDefinition").values()
            self._second = 141_120_000 if timecode == [0] or self._file.version >= 8000 else 46_186_158_000
            self._models = {key: Model(node) for key, node in self._objects.items() if node.name == b"Model"}
            self._read()
            if not self.takes:
                raise NrdfError("it has no animated skeleton")

    def _children(self, parent: int, kind: bytes) -> list[tuple[int, bytes]]:
        return [
            (key, label)
            for key, label in self._below.get(parent, ())
            if key in self._objects and self._objects[key].name == kind
        ]

    def _bind_pose(self) -> dict[int, Array]:
        entries = (e for node in self._objects.values() if node.name == b"Pose" for e in node.all(b"PoseNode"))
        found = {entry.get(b"Node").values()[0]: entry.get(b"Matrix").values()[0] for entry in entries}
        for key, node in self._objects.items():
            if node.name == b"Deformer" and node.all(b"TransformLink"):
                found |= {
                    bone: node.get(b"TransformLink").values()[0] for bone, _ in self._children(key, b"Model")
                }
        return {key: matrix.reshape(4, 4).T for key, matrix in found.items()}

    def _curves(self, stack: int, models: list[int]) -> Curves:
        layers = [
            {key for key, _ in self._children(layer, b"AnimationCurveNode")}
            for layer, _ in self._children(stack, b"AnimationLayer")
        ]
        curves, used = {}, set()
        for model in models:
            for group, name in self._children(model, b"AnimationCurveNode"):
                layer = next((index for index, groups in enumerate(layers) if group in groups), None)
                for key, axis in self._children(group, b"AnimationCurve") if layer is not None else ():
                    if (
                        name in _PROPERTIES
                        and axis in _AXES
                        and len(self._objects[key].get(b"KeyTime").values()[0])
                    ):
                        curves[model, name, _AXES[axis]] = Curve(self._objects[key], self._second)
                        used.add(layer)
        if len(used) > 1:
            raise NrdfError(
                f'its take "{_name(self._objects[stack])}" has several animation layers. Bake them into one'
            )
        return curves

    def _channels(self, curves: Curves, model: int, times: Array) -> Channels:
        parts = [np.tile(self._models[model].vector(name), (len(times), 1)) for name in _PROPERTIES]
        for name, part in zip(_PROPERTIES, parts, strict=True):
            for axis in range(3):
                if curve := curves.get((model, name, axis)):
                    part[:, axis] = curve.at(times).values
        return Channels(*parts)

    def _bones(
        self, curves: Curves, models: list[int], parents: Sequence[int], times: Array
    ) -> Iterator[tuple[Model, Channels, Scales]]:
        """Each with its channels, and its parent's scales."""
        scales = {-1: NO_SCALES}
        for bone, (key, parent) in enumerate(zip(models, parents, strict=True)):
            model = self._models[key]
            channels = self._channels(curves, key, times)
            scales[bone] = model.scales(channels, scales[parent])
            yield model, channels, scales[parent]

    def _skeleton(self, models: list[int], parents: tuple[int, ...], bind_pose: dict[int, Array]) -> Skeleton:
        bones = self._bones({}, models, parents, np.zeros(1))
        static = np.array([model.transforms(channels, above)[0] for model, channels, above in bones])
        names = [_name(self._objects[key]) for key in models]
        bound = {bone: bind_pose[key] for bone, key in enumerate(models) if key in bind_pose}
        return skeleton_of_nodes(names, parents, static, bound)

    def _add_take(self, name: str, skeleton: Skeleton, models: list[int], curves: Curves) -> None:
        times = sample_times([curve.times for curve in curves.values()])
        check_size(len(times) * len(models) + sum(len(take.times) * len(take.skeleton) for take in self.takes))
        local = np.empty((len(times), len(models), 4, 4), np.float32)
        for bone, (model, channels, above) in enumerate(self._bones(curves, models, skeleton.parents, times)):
            local[:, bone] = model.transforms(channels, above)
        rotations = np.array([any((key, ROTATION, axis) in curves for axis in range(3)) for key in models])
        slides = np.array([all((key, TRANSLATION, axis) in curves for axis in range(3)) for key in models])
        self.takes.append(FileTake(name, skeleton, times, local, rotations, slides))
        self._places.append((curves, models))

    def _read(self) -> None:
        parent_of = {child: key for key in self._models for child, _ in self._children(key, b"Model")}
        characters = defaultdict(set)  # the bones under each top node
        for key in self._models:
            if self._objects[key].values()[2] in _BONE_KINDS:
                line, _ = with_ancestors({key}, parent_of)
                characters[line[0]].add(key)
        bind_pose = self._bind_pose()
        stacks = {key: node for key, node in self._objects.items() if node.name == b"AnimationStack"}
        for bones in characters.values():
            if len(bones) == 1:
                continue
            models, parents = with_ancestors(bones, parent_of)
            skeleton = self._skeleton(models, parents, bind_pose)
            for key, stack in stacks.items():
                if curves := self._curves(key, models):
                    self._add_take(_name(stack), skeleton, models, curves)

    def _replace_take(self, take: FileTake, local: Array, curves: Curves, models: list[int]) -> None:
        turned, moved = changed_bones(take.skeleton, take.local, local)
        bones = self._bones(curves, models, take.skeleton.parents, take.times)
        for bone, (model, channels, above) in enumerate(bones):
            transforms = local[:, bone].astype(float)
            channels = Channels(*map(np.nan_to_num, dataclasses.astuple(channels)))
            new = {}
            if turned[bone]:
                new[ROTATION] = model.rotation_for(transforms, channels, above)
                channels = dataclasses.replace(channels, rotation=new[ROTATION])
            if moved[bone]:
                error = transforms[:, :3, 3] - model.transforms(channels, above)[:, :3, 3]
                new[TRANSLATION] = channels.translation + error
            for name, values in new.items():
                for axis in range(3):
                    if curve := curves.get((models[bone], name, axis)):
                        curve.replace(take.times, values[:, axis])

    def written(self, cleaned: Sequence[Array]) -> bytes:
        for take, local, (curves, models) in zip(self.takes, cleaned, self._places, strict=True):
            self._replace_take(take, local, curves, models)
        return self._file.written()
