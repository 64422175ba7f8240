"""A glTF file whose animations can be replaced. Its nodes, meshes and materials are not touched."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import NrdfError
from ..geometry.eulers import continuous_quaternions
from ..geometry.matrices import Array, length, matrix_to_quat, quat_to_matrix, rotation_of, transform, unit
from ..rig.clip import changed_bones
from .gltf_container import Container
from .takes import FileTake, check_size, reading, sample_times, skeleton_of_nodes, with_ancestors

_DEFAULTS = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_LEAST_ANGLE = 1e-6  # radians; keeps a division finite
Json = dict[str, Any]


def _transforms(translation: Array, rotation: Array, scale: Array) -> Array:
    sound = np.isfinite(rotation).all(1) & (length(rotation) > 1e-6)
    turns = quat_to_matrix(np.where(sound[:, None], rotation, 1)) * np.where(sound, 1, np.nan)[:, None, None]
    return transform(turns * scale[:, None], translation)


def _slerp(start: Array, end: Array, share: Array) -> Array:
    """Of quaternions, the short way, as the specification has it."""
    cosine = (unit(start) * unit(end)).sum(1, keepdims=True)
    angle = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1)), _LEAST_ANGLE)
    blend = np.sin((1 - share) * angle) * start + np.sin(share * angle) * np.copysign(1, cosine) * end
    return blend / np.sin(angle)


def _sampled(keys: Array, values: Array, interpolation: str, times: Array) -> Array:
    """A sampler's values at `times`."""
    cubic = interpolation == "CUBICSPLINE"
    arriving, values, leaving = values.reshape(len(keys), 3, -1).swapaxes(0, 1) if cubic else (None, values, None)
    before = (np.searchsorted(keys, times + 2e-4, "right") - 1).clip(0)
    after = (before + 1).clip(max=len(keys) - 1)
    span = (keys[after] - keys[before])[:, None]
    t = np.where(span > 0, (times - keys[before])[:, None] / span, 0).clip(0, 1) * (interpolation != "STEP")
    a, b = values[before], values[after]
    if arriving is not None and leaving is not None:
        between = (
            a
            + (3 - 2 * t) * t**2 * (b - a)
            + span * t * (1 - t) * ((1 - t) * leaving[before] - t * arriving[after])
        )
    elif a.shape[1] == 4:
        between = _slerp(a, b, t)
    else:
        between = a + t * (b - a)
    return np.where(t * span < 2e-4, a, between)


class GltfFile:
    def __init__(self, path: Path) -> None:
        self.takes: list[FileTake] = []
        self._places: list[tuple[Json, list[int]]] = []  # each take's animation, and its bones' nodes
        with reading(path, "glTF"):
            self._file = Container(path)
            self._nodes, self.companions = self._file.json.get("nodes", []), self._file.companions
            parent_of = {
                child: index for index, node in enumerate(self._nodes) for child in node.get("children", ())
            }
            for joints, bound in self._characters():
                self._read(*with_ancestors(joints, parent_of), bound)
            if not self.takes:
                raise NrdfError("it has no animated skeleton")

    def _characters(self) -> list[tuple[set[int], dict[int, Array]]]:
        """The joints of each, with their bind pose. Skins that share a joint are one character."""
        found: list[tuple[set[int], dict[int, Array]]] = []
        for skin in self._file.json.get("skins", ()):
            joints, bound = set(skin["joints"]), {}
            if "inverseBindMatrices" in skin:
                inverses = self._file.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)
                bound = dict(zip(skin["joints"], np.linalg.pinv(np.nan_to_num(inverses)), strict=False))
            same = [other for other in found if other[0] & joints]
            found = [other for other in found if not other[0] & joints]
            found.append(
                (joints.union(*(other[0] for other in same)), max([bound, *(o[1] for o in same)], key=len))
            )
        return found or [({index for index, node in enumerate(self._nodes) if "mesh" not in node}, {})]

    def _own(self, node: int, path: str) -> Array:
        return np.array(self._nodes[node].get(path, _DEFAULTS[path]), float).reshape(1, len(_DEFAULTS[path]))

    def _static(self, node: int) -> Array:
        if "matrix" in self._nodes[node]:
            return np.array(self._nodes[node]["matrix"], float).reshape(4, 4).T
        return _transforms(*(self._own(node, path) for path in _DEFAULTS))[0]

    def _read(self, nodes: list[int], parents: tuple[int, ...], bound: dict[int, Array]) -> None:
        if not nodes:
            return
        static = np.array([self._static(node) for node in nodes])
        names = [str(self._nodes[node].get("name", f"Node_{node}")) for node in nodes]
        skeleton = skeleton_of_nodes(
            names, parents, static, {i: bound[n] for i, n in enumerate(nodes) if n in bound}
        )
        for number, animation in enumerate(self._file.json.get("animations", ())):
            targets = {(c["target"].get("node"), c["target"]["path"]): c["sampler"] for c in animation["channels"]}
            samplers = {
                k: animation["samplers"][s] for k, s in targets.items() if k[0] in nodes and k[1] in _DEFAULTS
            }
            if not samplers:
                continue
            keys = {source: self._file.array(source)[:, 0] for source in {s["input"] for s in samplers.values()}}
            times = sample_times(list(keys.values()))
            check_size(len(times) * len(nodes) + sum(take.local.size // 16 for take in self.takes))
            local = np.tile(static.astype(np.float32), (len(times), 1, 1, 1))
            for node in {node for node, _ in samplers}:
                parts = [np.repeat(self._own(node, path), len(times), 0) for path in _DEFAULTS]
                for part, path in zip(parts, _DEFAULTS, strict=True):
                    if sampler := samplers.get((node, path)):
                        values = self._file.array(sampler["output"])
                        part[:] = _sampled(
                            keys[sampler["input"]], values, sampler.get("interpolation", "LINEAR"), times
                        )
                local[:, nodes.index(node)] = _transforms(*parts)
            turns, slides = (
                np.array([(node, path) in samplers for node in nodes]) for path in ("rotation", "translation")
            )
            self.takes.append(
                FileTake(str(animation.get("name", f"Animation {number}")), skeleton, times, local, turns, slides)
            )
            self._places.append((animation, nodes))

    def written(self, cleaned: Sequence[Array]) -> bytes:
        for take, local, (animation, nodes) in zip(self.takes, cleaned, self._places, strict=True):
            (turned, moved), new = changed_bones(take.skeleton, take.local, local), {}
            for bone, node in enumerate(nodes):
                own = local[:, bone].astype(float)
                if turned[bone] and take.rotations[bone]:
                    quats = matrix_to_quat(rotation_of(own[:, :3, :3] * np.copysign(1, self._own(node, "scale"))))
                    new[node, "rotation"] = continuous_quaternions(quats, self._own(node, "rotation")[0])
                if moved[bone] and take.slides[bone]:
                    new[node, "translation"] = own[:, :3, 3]
            times = self._file.add(take.times[:, None]) if new else None
            for channel in animation["channels"]:
                if (values := new.get((channel["target"].get("node"), channel["target"]["path"]))) is None:
                    continue
                old = animation["samplers"][channel["sampler"]]
                # Exporters also write a channel that never moves as two stepped keys.
                is_stepped = old.get("interpolation") == "STEP" and len(self._file.array(old["input"])) > 2
                if sum(other["sampler"] == channel["sampler"] for other in animation["channels"]) > 1:
                    channel["sampler"] = len(animation["samplers"])
                    animation["samplers"].append({})
                animation["samplers"][channel["sampler"]].update(
                    input=times, output=self._file.add(values), interpolation="STEP" if is_stepped else "LINEAR"
                )
        return self._file.written()
