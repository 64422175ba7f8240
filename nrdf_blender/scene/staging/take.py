"""Reads the whole of the action that a character plays, for a tool that changes it on the same frames."""

import numpy as np

from ...errors import NrdfError
from ...formats.takes import check_size
from ...geometry.matrices import Array
from ...work import Work
from ..animation.keys import SAME_FRAME
from ..animation.transforms import KeyedTransform, keyed_frames, keyed_transforms
from ..character.character import Character
from ..character.clips import check_valid, read_clip, scene_rate
from .stage import Stage

FEWEST_FRAMES = 4
_SPARSE = 0.5  # of the frames, that have keys in motion that is keyed by hand
_EVEN = 0.1  # of their spacing, by which keys that are samples may be off


def repeats(transforms: list[KeyedTransform]) -> bool:
    curves = (curve for transform in transforms for curve in transform.curves.values())
    return any(modifier.type == "CYCLES" and not modifier.mute for curve in curves for modifier in curve.modifiers)


def body_transforms(character: Character) -> list[KeyedTransform]:
    body = character.line() | {character.armature, *character.controls.movers()}
    return [own for own in keyed_transforms(character.armature, with_object=True) if own.bone in body]


def is_keyed_by_hand(character: Character) -> bool:
    frames = keyed_frames(body_transforms(character))
    return len(frames) > 1 and len(frames) < _SPARSE * np.ptp(frames)


def take_frames(character: Character, unrolled: bool = False) -> Array:
    """Its samples, or else every frame from its first key to its last. A cycle is `unrolled` over the scene's."""
    scene = character.context.scene
    transforms = body_transforms(character)
    keyed = keyed_frames(transforms)
    if len(keyed) < 2 or np.ptp(keyed) < FEWEST_FRAMES - 1:
        raise NrdfError(f'"{character.armature.name}" has no take: it needs {FEWEST_FRAMES} frames of animation')
    if unrolled and repeats(transforms):
        keyed = np.array([min(keyed[0], scene.frame_start), max(keyed[-1], scene.frame_end)])
    check_size(int(np.ptp(keyed)) * len(character.armature.pose.bones))
    spacings = np.diff(keyed)
    if spacings.max() < 1 + SAME_FRAME and np.ptp(spacings) < _EVEN * spacings.mean():
        return keyed
    return np.linspace(keyed[0], keyed[-1], 1 + round(np.ptp(keyed)))


def read_stage(character: Character, frames: Array) -> Work[Stage]:
    clip = yield from read_clip(character, frames)
    check_valid(character, clip)
    return Stage.of(character, frames, clip)


def frames_around(character: Character, frame: float, seconds: float, among: tuple[float, float]) -> Array:
    """Whole ones, to both sides of it."""
    reach = max(seconds * scene_rate(character.context.scene), FEWEST_FRAMES)
    middle = np.clip(frame, *among)
    return np.arange(
        np.ceil(max(among[0], middle - reach) - SAME_FRAME), min(among[1], middle + reach) + SAME_FRAME
    )
