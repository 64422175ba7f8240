"""The upright pictures of a photo, a video or a numbered sequence, as Blender decodes them."""

import contextlib
import math
import re
import struct
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Image, Scene

from ...errors import NrdfError
from ...formats.media.exif import Shooting, read_exif
from ...formats.media.mp4 import read_mp4
from ...scene import compat
from ...scene.files import quietly
from ...vision.crops import Picture
from .camera import load_picture

MAX_PIXELS = 110_000_000  # of a photo
MAX_VIDEO_SIDE = 8192  # pixels
_PHOTO_SIDE, _VIDEO_SIDE = 2560, 1280  # pixels; larger ones are read at this size
_SENSOR, _FULL_FRAME_DIAGONAL = 36, math.hypot(36, 24)  # millimetres
_VIDEO_LENS, _PHOTO_LENS = 28, 35  # millimetres: a phone's, and that of a photo, which is often cropped
_UNREADABLE = (".heic", ".heif", ".dng")
_TARGA_HEADER = 18  # bytes
_BACKDROP = 0.5  # the grey behind what is transparent
_GAMMA = 2.2


@dataclass(frozen=True, eq=False)
class Footage:
    path: Path  # of a sequence, its first file
    shooting: Shooting  # what is still to do to the pictures that Blender gives
    times: np.ndarray  # of each picture, in seconds from the first
    decode: Callable[[int], Picture]
    rate: float = 1.0  # frames a second
    first_number: int | None = None  # of a sequence

    def picture(self, index: int = 0) -> Picture:
        turned = np.rot90(self.decode(index), -self.shooting.turns)
        return turned[:, ::-1] if self.shooting.is_flipped else turned

    def turned(self, turns: int) -> "Footage":
        """By more quarter turns clockwise."""
        turns = self.shooting.turns + (-turns if self.shooting.is_flipped else turns)
        return replace(self, shooting=replace(self.shooting, turns=turns % 4))

    def mirrored(self, is_mirrored: bool) -> "Footage":
        return replace(self, shooting=replace(self.shooting, is_flipped=self.shooting.is_flipped != is_mirrored))

    def focal_length(self, size: np.ndarray, lens: float = 0) -> float:
        """In pixels of a picture of that size: by `lens` as Blender counts it, the file's, or a usual one."""
        if self.shooting.lens and not lens:
            return self.shooting.lens / _FULL_FRAME_DIAGONAL * math.hypot(*size)
        return (lens or (_VIDEO_LENS if len(self.times) > 1 else _PHOTO_LENS)) / _SENSOR * max(size)


def _check_file(path: Path) -> None:
    if not path.is_file():
        raise NrdfError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.suffix.lower() in _UNREADABLE:
        raise NrdfError(f"{path.name}: Blender cannot read {path.suffix} pictures. Save it as a JPEG")


def _check_pixels(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise NrdfError(
            f"{path.name}: it has {width:,} by {height:,} pixels, and the limit is {MAX_PIXELS // 10**6} million"
        )


def _decode_photo(path: Path, longest: int) -> Picture:
    with contextlib.suppress(OSError, struct.error), path.open("rb") as file:
        mark, width, height = struct.unpack(">12x4sII", file.read(24))
        if mark == b"IHDR":  # a small PNG can unpack to any size
            _check_pixels(path, width, height)
    image = load_picture(path)
    try:
        _check_pixels(path, *image.size)
        if max(image.size) > longest:
            image.scale(*(max(1, round(side * longest / max(image.size))) for side in image.size))
        values = np.empty((*image.size[:][::-1], image.channels), np.float32)
        image.pixels.foreach_get(values.ravel())
        colours = np.nan_to_num(values[::-1, :, :3]).clip(0, 1) ** (1 / _GAMMA if image.is_float else 1)
        if image.channels == 4 and values[..., 3].min() < 1:
            colours = _BACKDROP + (colours - _BACKDROP) * values[::-1, :, 3:].clip(0, 1)
        return np.broadcast_to(255 * colours + 0.5, (*colours.shape[:2], 3)).astype(np.uint8)
    finally:
        bpy.data.images.remove(image)


def open_photo(path: Path) -> Footage:
    _check_file(path)
    if path.suffix.lower() in bpy.path.extensions_movie:
        raise NrdfError(f"{path.name} is a video. Use Animate from Video")
    return Footage(path, read_exif(path), np.zeros(1), lambda _: _decode_photo(path, _PHOTO_SIDE))


def _sequence(path: Path, rate: float) -> Footage:
    """The files that differ from it in their last number. A number that is left out is a frame that is."""
    numbered = {}
    if parts := re.fullmatch(r"(.*?)(\d{1,9})(\D*)", path.stem):
        pattern = re.compile(
            rf"{re.escape(parts[1])}(\d{{1,9}}){re.escape(parts[3] + path.suffix)}", re.IGNORECASE
        )
        numbered = {int(found[1]): own for own in path.parent.iterdir() if (found := pattern.fullmatch(own.name))}
    if len(numbered) < 2:
        raise NrdfError(f"{path.name} is one picture, and no numbered sequence. Use Pose from Picture")
    numbers = sorted(numbered)
    files = [numbered[number] for number in numbers]
    times = (np.array(numbers) - numbers[0]) / rate
    return Footage(
        files[0],
        read_exif(files[0]),
        times,
        lambda index: _decode_photo(files[index], _VIDEO_SIDE),
        rate,
        numbers[0],
    )


def _rendered(scene: Scene, index: int) -> Picture:
    """Blender gives a video's pixels by no other way than a render."""
    scene.frame_current = int(index) + 1
    with quietly(), bpy.context.temp_override(scene=scene):  # the operator's own option takes the context's frame
        bpy.ops.render.render(write_still=True)
    data = Path(scene.render.filepath).read_bytes()
    width, height = struct.unpack_from("<2H", data, 12)
    rows = np.frombuffer(data, np.uint8, 3 * width * height, _TARGA_HEADER).reshape(height, width, 3)
    return rows[::-1, :, ::-1]


def _movie(path: Path, scene: Scene, scratch: Path, rate: float) -> Footage:
    shooting = read_mp4(path)
    try:
        strip = compat.strips_of(scene).new_movie("Video", str(path), 1, 1)
        width, height = strip.elements[0].orig_width, strip.elements[0].orig_height
    except (RuntimeError, IndexError):
        width = height = 0
    if not width or not strip.fps:
        raise NrdfError(f"{path.name}: it is damaged, or not a video that Blender can read")
    if max(width, height) > MAX_VIDEO_SIDE:
        raise NrdfError(
            f"{path.name}: it has {width:,} by {height:,} pixels, and the limit is {MAX_VIDEO_SIDE:,} a side"
        )

    render = scene.render
    render.fps = max(1, round(strip.fps))
    render.fps_base = render.fps / strip.fps
    render.resolution_x, render.resolution_y = width, height
    render.resolution_percentage = min(100, round(100 * _VIDEO_SIDE / max(width, height)))
    render.image_settings.file_format, render.image_settings.color_mode = "TARGA_RAW", "RGB"
    render.filepath, render.dither_intensity = str(scratch / "frame.tga"), 0
    scene.view_settings.view_transform = "Standard"
    scene.sequence_editor.use_cache_raw = scene.sequence_editor.use_cache_final = False
    if compat.TURNS_VIDEOS:
        shooting = replace(shooting, turns=0)
    times = np.arange(strip.frame_duration) / (rate or strip.fps)
    return Footage(path, shooting, times, lambda index: _rendered(scene, index), rate or strip.fps)


def _render_results() -> list[Image]:
    return [image for image in bpy.data.images if image.type == "RENDER_RESULT"]


@contextlib.contextmanager
def opened_video(path: Path, rate: float, scene_rate: float) -> Iterator[Footage]:
    """With a `rate` of 0, a video has its own, and a sequence the scene's."""
    _check_file(path)
    if path.suffix.lower() in bpy.path.extensions_image:
        yield _sequence(path, rate or scene_rate)
        return
    scene = bpy.data.scenes.new(".NRDF Video")
    had_a_render = bool(_render_results())
    try:
        with tempfile.TemporaryDirectory() as scratch:
            yield _movie(path, scene, Path(scratch), rate)
    finally:
        with contextlib.suppress(ReferenceError):  # another file was opened
            bpy.data.scenes.remove(scene)
            bpy.data.batch_remove([] if had_a_render else _render_results())
