"""BlazePose (Bazarevsky and others, 2020): one network finds people, and another their landmarks in a crop."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from ..errors import NrdfError
from ..formats.detector.places import BODY, FINDER, HAND, model_file
from ..formats.detector.tflite import read_tflite
from ..formats.media.filming import MOST_PEOPLE
from ..geometry.matrices import Array, length
from .crops import Crop, Picture
from .graph import Graph
from .landmarks import LEGS, NAMES, UPPER_BODY, Landmarks

# The shapes of the outputs that are used. Where two have one shape, it is the first of them.
_OUTPUTS: dict[str, list[tuple[int, ...]]] = {
    FINDER: [(2254, 12), (2254, 1)],  # each anchor's box and four points, and its score
    BODY: [(195,), (1,), (64, 64, 39), (117,)],  # landmarks, presence, heatmaps, and landmarks in space
    HAND: [(63,), (1,)],
}
_ANCHORS = ((28, 2), (14, 2), (7, 6))  # the cells along each side of the finder's grids, and the anchors in each
_SMALL_PIXELS, _BODY_PIXELS = 224, 256  # the units of the outputs: of the finder and the hand, and of the body
_LIKELY = 0.3  # the finder's score, from which the landmarks get a look
_SAME_PERSON = 0.7  # sizes of a face, between two anchors' boxes
_HIPS_POINT, _OVERHEAD_POINT = len(NAMES), len(NAMES) + 1  # they follow the landmarks
_HEATMAP_REACH = 3  # cells around a landmark
_HEATMAP_PEAK = 0.5  # a heatmap that is fainter there says nothing
_HIDDEN = 0.3  # the confidence in a landmark that is behind something
_DISAGREEMENT = 0.03  # of the crop's size; two looks that are this far apart halve a landmark's confidence


@functools.lru_cache(2 * len(_OUTPUTS))
def _graph(path: Path, stamp: int, role: str, device: str) -> Graph:
    """`stamp` is only a part of the cache's key."""
    model = read_tflite(path)
    by_shape = {model.shapes[number][1:]: number for number in reversed(model.outputs)}
    if not by_shape.keys() >= set(_OUTPUTS[role]):
        raise NrdfError(f"{path.name}: its outputs are not those of {role}")
    try:
        graph = Graph(model, [by_shape[shape] for shape in _OUTPUTS[role]], device)
        if device == "cpu" and path.name != role:
            graph(torch.zeros(1, graph.size, graph.size, 3))
    except (RuntimeError, LookupError, TypeError, ValueError) as error:
        raise NrdfError(f"{path.name}: the model is damaged, or not one of BlazePose's") from error
    return graph


@functools.cache
def _anchor_centres() -> Array:
    grids = []
    for cells, count in _ANCHORS:
        steps = (np.arange(cells) + 0.5) / cells
        grids.append(np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2).repeat(count, 0))
    return np.concatenate(grids)


def _refined(points: Array, heatmaps: Array) -> Array:
    """Each of points (n, 2), from 0 to 1, goes to the centre of its heatmap's mass nearby."""
    cells = len(heatmaps)
    reach = np.arange(-_HEATMAP_REACH, _HEATMAP_REACH + 1)
    columns, rows = ((cells * axis).astype(int)[:, None] + reach for axis in points.T)
    columns, rows = np.broadcast_arrays(columns[:, None], rows[..., None])
    is_inside = (np.minimum(columns, rows) >= 0) & (np.maximum(columns, rows) < cells)
    masses = expit(heatmaps[rows % cells, columns % cells, np.arange(len(points))[:, None, None]]) * is_inside
    centres = np.stack([(masses * axis).sum((1, 2)) for axis in (columns, rows)], 1)
    centres /= cells * masses.sum((1, 2))[:, None] + 1e-9
    return np.where(masses.max((1, 2))[:, None] > _HEATMAP_PEAK, centres, points)


def _merged(first: Landmarks, second: Landmarks) -> Landmarks:
    """The mean of two looks, with left and right as in the one that is surer."""
    first, second = sorted((first, second), key=lambda look: -look.presence * look.confidence.mean())
    for half in (LEGS, UPPER_BODY):
        second = min(second, second.swapped(half), key=lambda look: first.gap_to(look, half))
    agreement = 1 / (1 + (length(first.pixels - second.pixels) / (_DISAGREEMENT * first.crop.size)) ** 2)
    return Landmarks(
        (first.pixels + second.pixels) / 2,
        (first.space + second.space) / 2,
        agreement * (first.confidence + second.confidence) / 2,
        (first.presence + second.presence) / 2,
        Crop((first.crop.centre + second.crop.centre) / 2, (first.crop.up + second.crop.up) / 2),
    )


class BlazePose:
    def __init__(self, folder: Path | None = None, device: str = "cpu") -> None:
        """`folder` has the user's own models."""
        self._paths = {role: model_file(role, folder) for role in _OUTPUTS}
        self._device = device

    def _run(self, role: str, picture: Picture, crops: Sequence[Crop], mirrors: Sequence[bool]) -> list[Array]:
        path = self._paths[role]
        graph = _graph(path, path.stat().st_mtime_ns, role, self._device)
        cuts: dict[Crop, Tensor] = {crop: crop.cut_from(picture, graph.size) for crop in set(crops)}
        shown = torch.stack(
            [cuts[crop].flip(1) if flip else cuts[crop] for crop, flip in zip(crops, mirrors, strict=True)]
        )
        return [output.double().numpy() for output in graph(2 * shown - 1 if role == FINDER else shown)]

    def find(self, picture: Picture, within: Crop) -> list[Crop]:
        """Around those who may be people, the likeliest first."""
        (boxes,), (scores,) = self._run(FINDER, picture, [within], [False])
        chances = expit(scores[:, 0])
        pairs = boxes.reshape(len(boxes), -1, 2) / _SMALL_PIXELS
        faces, sizes = pairs[:, 0] + _anchor_centres(), pairs[:, 1].max(1)
        alignments = pairs[:, 2:4] + _anchor_centres()[:, None]
        crops: list[Crop] = []
        left = np.flatnonzero(chances > _LIKELY)
        while len(left) and len(crops) < MOST_PEOPLE:
            best = left[chances[left].argmax()]
            is_same = length(faces[left] - faces[best]) <= _SAME_PERSON * abs(sizes[best])
            mean = np.average(alignments[left[is_same]], 0, chances[left[is_same]])
            crops.append(Crop.around(*within.to_picture(mean)))
            left = left[~is_same]
        return crops

    def _looks(self, picture: Picture, crop: Crop, mirrors: Sequence[bool]) -> list[Landmarks]:
        looks = []
        outputs = self._run(BODY, picture, [crop] * len(mirrors), mirrors)
        for is_mirrored, values, presence, heatmaps, space in zip(mirrors, *outputs, strict=True):
            values, space = values.reshape(-1, 5), space.reshape(-1, 3)[: len(NAMES)]
            points = _refined(values[:, :2] / _BODY_PIXELS, heatmaps)
            if is_mirrored:
                points[:, 0], space[:, 0] = 1 - points[:, 0], -space[:, 0]
            space[:, :2] = space[:, :2] @ crop.axes
            pixels = crop.to_picture(points)
            is_in_frame = ((pixels >= 0) & (pixels <= picture.shape[1::-1])).all(1)
            visibility, in_crop = expit(values[:, 3:].T)
            confidence = is_in_frame * in_crop * (_HIDDEN + (1 - _HIDDEN) * visibility)
            following = Crop.around(pixels[_HIPS_POINT], pixels[_OVERHEAD_POINT])
            look = Landmarks(pixels[: len(NAMES)], space, confidence[: len(NAMES)], float(presence[0]), following)
            looks.append(look.swapped(np.arange(len(NAMES))) if is_mirrored else look)
        return looks

    def glance(self, picture: Picture, crop: Crop) -> Landmarks:
        return self._looks(picture, crop, [False])[0]

    def look(self, picture: Picture, crop: Crop) -> Landmarks:
        """As it is and in a mirror, since the two err differently."""
        return _merged(*self._looks(picture, crop, [False, True]))

    def hand(self, picture: Picture, crop: Crop) -> tuple[Array, float]:
        """Its 21 points (21, 3) in pixels, right, down and away; and the chance that it is a hand."""
        (values,), (presence,) = self._run(HAND, picture, [crop], [False])
        points = values.reshape(-1, 3) / _SMALL_PIXELS
        return np.column_stack([crop.to_picture(points[:, :2]), crop.size * points[:, 2]]), float(presence[0])
