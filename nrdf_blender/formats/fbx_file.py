"""An FBX file whose animation curves can be replaced. Its skeleton, units and meshes are not touched."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import NrdfError
from ..geometry.eulers import continuous_eulers, euler_to_matrix
from ..geometry.matrices import Array, rotation_of, transform
from ..rig.clip import changed_bones
from .fbx_container import Container, Node
from .fbx_curve import Curve
from .files import read_bytes
from .takes import MAX_BYTES, FileTake, check_size, reading, sample_times, skeleton_of_nodes, with_ancestors

_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")
_MOVE, _TURN, _SCALE = b"Lcl Translation", b"Lcl Rotation", b"Lcl Scaling"
_AXES = {b"d|X": 0, b"d|Y": 1, b"d|Z": 2}
Curves = dict[tuple[int, bytes, int], Curve]  # by model, property and axis


def _name(node: Node) -> str:
    return node.values()[1].partition(b"\0")[0].decode(errors="replace")


class _Model:
    """A node's transform is T Roff Rp Rpre R Rpost^-1 Rp^-1 Soff Sp S Sp^-1."""

    def __init__(self, node: Node) -> None:
        self._own = {row[0]: row[4:] for row in (p.values() for p in node.get(b"Properties70").all(b"P"))}
        active = bool(self._own.get(b"RotationActive", [0])[0])
        self.order = _ORDERS[self._own.get(b"RotationOrder", [0])[0] * active]
        turns = np.radians([self.vector(b"PreRotation"), self.vector(b"PostRotation")]) * active
        self.pre, self.post = euler_to_matrix(turns, "XYZ")

    def vector(self, name: bytes) -> Array:
        return np.array(self._own.get(name, [name == _SCALE] * 3), float).reshape(3)

    def transforms(self, move: Array, turn: Array, scale: Array) -> Array:
        """From channels (frames, 3)."""
        rotation = self.pre @ euler_to_matrix(np.radians(turn), self.order) @ self.post.T
        pivot = self.vector(b"RotationPivot")
        inner = self.vector(b"ScalingOffset") + self.vector(b"ScalingPivot") * (1 - scale) - pivot
        place = (np.nan_to_num(rotation) @ inner[..., None])[..., 0] + pivot + self.vector(b"RotationOffset")
        return transform(rotation * scale[:, None], move + place)


class FbxFile:
    def __init__(self, path: Path) -> None:
        self.takes: list[FileTake] = []
        self.companions: list[Path] = []
        self._places: list[tuple[Curves, list[int]]] = []  # each take's curves, and its bones' models
        with reading(path, "FBX"):
            self._file = Container(read_bytes(path, MAX_BYTES))
            root = self._file.root
            self._objects = {node.values()[0]: node for node in root.get(b"Objects").children if node.count}
            self._below: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
            for _, child, parent, *label in (link.values() for link in root.get(b"Connections").all(b"C")):
                self._below[parent].append((child, label[0] if label else b""))
            timecode = root.get(b"FBXHeaderExtension").get(b"OtherFlags").get(b"TCDefinition").values()
            self._second = 141_120_000 if timecode == [0] or self._file.version >= 8000 else 46_186_158_000
            self._models = {key: _Model(node) for key, node in self._objects.items() if node.name == b"Model"}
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
                        name in (_MOVE, _TURN, _SCALE)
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

    def _channels(self, curves: Curves, model: int, times: Array) -> list[Array]:
        parts = {
            name: np.tile(self._models[model].vector(name), (len(times), 1)) for name in (_MOVE, _TURN, _SCALE)
        }
        for name, part in parts.items():
            for axis in (axis for axis in range(3) if (model, name, axis) in curves):
                part[:, axis] = curves[model, name, axis].at(times).values
        return list(parts.values())

    def _read(self) -> None:
        parent_of = {child: key for key in self._models for child, _ in self._children(key, b"Model")}
        characters, bound = defaultdict(set), self._bind_pose()
        for key in (
            key
            for key in self._models
            if self._objects[key].values()[2] in (b"LimbNode", b"Limb", b"Root", b"Null")
        ):
            characters[with_ancestors({key}, parent_of)[0][0]].add(key)
        for models, parents in (with_ancestors(keys, parent_of) for keys in characters.values() if len(keys) > 1):
            static = np.array([self._models[m].transforms(*self._channels({}, m, np.zeros(1)))[0] for m in models])
            names, own = (
                [_name(self._objects[m]) for m in models],
                {i: bound[m] for i, m in enumerate(models) if m in bound},
            )
            skeleton = skeleton_of_nodes(names, parents, static, own)
            for stack in (key for key, node in self._objects.items() if node.name == b"AnimationStack"):
                if not (curves := self._curves(stack, models)):
                    continue
                times = sample_times([curve.times for curve in curves.values()])
                check_size(len(times) * len(models) + sum(take.local.size // 16 for take in self.takes))
                local = np.stack(
                    [
                        self._models[m].transforms(*self._channels(curves, m, times)).astype(np.float32)
                        for m in models
                    ],
                    1,
                )
                turns, slides = (
                    np.array([[(m, name, a) in curves for a in range(3)] for m in models])
                    for name in (_TURN, _MOVE)
                )
                self.takes.append(
                    FileTake(_name(self._objects[stack]), skeleton, times, local, turns.any(1), slides.all(1))
                )
                self._places.append((curves, models))

    def written(self, cleaned: Sequence[Array]) -> bytes:
        for take, local, (curves, models) in zip(self.takes, cleaned, self._places, strict=True):
            turned, moved = changed_bones(take.skeleton, take.local, local)
            for bone in np.flatnonzero(turned | moved):
                model, own, new = self._models[models[bone]], local[:, bone].astype(float), {}
                move, turn, scale = map(np.nan_to_num, self._channels(curves, models[bone], take.times))
                if turned[bone]:
                    rotation = (
                        model.pre.T @ rotation_of(own[:, :3, :3] * np.copysign(1, scale)[:, None]) @ model.post
                    )
                    turn = new[_TURN] = np.degrees(continuous_eulers(rotation, model.order, np.radians(turn[0])))
                if moved[bone]:
                    new[_MOVE] = own[:, :3, 3] - model.transforms(0 * move, turn, scale)[:, :3, 3]
                for name, values in new.items():
                    for axis in (axis for axis in range(3) if (models[bone], name, axis) in curves):
                        curves[models[bone], name, axis].replace(take.times, values[:, axis])
        return self._file.written()
