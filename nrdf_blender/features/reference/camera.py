"""A picture behind a camera, its markers, and the rays through them."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import CameraBackgroundImage, Image, Object
from mathutils import Matrix, Vector

from ...body.human import HIPS, HUMAN, LIMBS
from ...errors import NrdfError
from ...formats.keypoints import Point
from ...formats.media.exif import Shooting
from ...geometry.matrices import Array, length, matrix_to_rotvec, rotation_of, rotvec_to_matrix, transform, unit
from ...scene.armature.bones import link
from ...scene.meshes.mesh_data import relative_to
from ...scene.posing.generator import Generator
from ...solvers.pose.from_keypoints import Ray, View
from ...solvers.pose.landmarks import LANDMARKS
from ...solvers.take.shot import Shot
from .markers import camera_of, is_placed, markers_of

MARKED = ("head", *(HUMAN.names[joint] for chain in LIMBS for joint in chain))
_OURS = "_nrdf_reference"  # marks a picture that the next one may replace
_TURNED = "_nrdf_turned"  # on a marker: its joint's rotation in the camera's axes, where that was seen
_CAMERA_DISTANCE = 4.0  # metres of an adult, as are the next three
_CAMERA_DISPLAY_SIZE = 0.3
_CLIP_START = 0.05
_CLIP_END = 200
_LENS = 35.0  # millimetres
_PICTURE_OPACITY = 0.7
_PICTURE_MARGIN = 1.4  # a guessed picture's size, over that of the people in it
_MARKER_RADIUS = 0.008  # of its distance from the camera
_NOT_ZERO = 1e-9
_FULL_FRAME_ZOOM = 28  # in the viewport's units
Size = tuple[float, float]


def load_picture(path: Path) -> Image:
    try:
        image = bpy.data.images.load(str(path))
    except RuntimeError as error:
        raise NrdfError(f"{path}: {'cannot be read' if path.exists() else 'no such file'}") from error
    if not all(image.size):
        bpy.data.images.remove(image)
        raise NrdfError(f"{path.name}: not a picture that Blender can read")
    return image


class Reference:
    """The character's reference camera. One is made, in front of the character, if it has none."""

    def __init__(self, generator: Generator) -> None:
        self.generator = generator
        self.armature = generator.character.armature
        self.context = generator.character.context
        self.camera = camera_of(self.armature) or self._new_camera()
        self.context.view_layer.update()
        self._matrix = generator.character.located(self.camera)
        is_invertible = np.isfinite(self._matrix).all() and np.linalg.det(self._matrix) != 0
        if self.camera.data.type == "PANO" or not is_invertible:
            raise NrdfError(f'The camera "{self.camera.name}" is panoramic, or has no valid transform')
        self.axes = rotation_of(self._matrix)

    @staticmethod
    @contextlib.contextmanager
    def on_trial(generator: Generator) -> Iterator["Reference"]:
        """A camera that is made for work that then fails, or is stopped, is removed again."""
        old_camera = camera_of(generator.character.armature)
        reference = Reference(generator)
        try:
            yield reference
        except BaseException:
            if not old_camera:
                bpy.data.batch_remove([*reference.camera.children, reference.camera, reference.camera.data])
            raise

    def _new_camera(self) -> Object:
        generator = self.generator
        forward = generator.axes[:, 2]
        place = generator.start.points[HIPS].mean(0) + _CAMERA_DISTANCE * generator.metre * forward
        world = np.array(generator.character.space, float) @ transform(generator.axes, place)
        world_metre = generator.metre * abs(self.armature.matrix_world.median_scale)
        camera = bpy.data.objects.new("Reference", bpy.data.cameras.new("Reference"))
        camera.matrix_world = Matrix(transform(rotation_of(world), world[:3, 3]))
        camera.nrdf.follows_pose = True
        camera.data.lens = _LENS
        camera.data.display_size = _CAMERA_DISPLAY_SIZE * world_metre
        camera.data.clip_start = _CLIP_START * world_metre
        camera.data.clip_end = _CLIP_END * world_metre
        self.armature.nrdf.reference_camera = camera
        return link(self.context, camera)

    def _our_background(self) -> CameraBackgroundImage:
        backgrounds = self.camera.data.background_images
        for background in backgrounds:
            if background.source == "IMAGE" and background.image and _OURS in background.image:
                return background
        return backgrounds.new()

    def show(self, image: Image, shooting: Shooting) -> CameraBackgroundImage:
        """Upright, and fitted into the camera's frame."""
        background = self._our_background()
        stored = np.array(image.size, float)
        background.rotation = shooting.turns * np.pi / 2
        background.scale = self._fit(np.roll(stored, shooting.turns)) / self._fit(stored)
        background.use_flip_x = shooting.is_flipped and not shooting.turns % 2
        background.use_flip_y = shooting.is_flipped and bool(shooting.turns % 2)
        image[_OURS] = True
        background.image = image
        background.frame_method = "FIT"
        background.alpha = _PICTURE_OPACITY
        background.display_depth = "FRONT"  # or the character hides the person
        self.camera.data.show_background_images = True
        return background

    def _frame(self) -> Array:
        """Its corners in the camera's space."""
        return np.array(self.camera.data.view_frame(scene=self.context.scene), float)

    def _fit(self, size: Array) -> float:
        """The length of a pixel, in a picture of that size that is fitted into the frame."""
        return float((np.ptp(self._frame()[:, :2], axis=0) / size).min())

    def focal_length(self, size: Array) -> float:
        """In pixels of such a picture."""
        return abs(self._frame()[0, 2]) / self._fit(size)

    def set_focal_length(self, pixels: float, size: Array) -> None:
        if self.camera.data.type == "PERSP":
            self.camera.data.lens *= pixels / self.focal_length(size)

    def _marker(self, name: str) -> Object:
        """A new one waits on the character's joint."""
        if marker := markers_of(self.camera).get(name):
            return marker
        marker = link(self.context, bpy.data.objects.new(name.replace("_", " ").title(), None))
        marker.parent = self.camera
        marker.nrdf.marker = name
        marker.lock_location[2] = True
        marker.empty_display_type = "SPHERE"
        marker.show_in_front = True
        marker.show_name = True
        joint = self.generator.start.points[LANDMARKS[name].joint]
        in_camera = np.linalg.solve(self._matrix, np.append(joint, 1))
        marker.delta_location = in_camera[:3]
        marker.empty_display_size = _MARKER_RADIUS * abs(in_camera[2])
        return marker

    def add_markers(self) -> None:
        for name in MARKED:
            self._marker(name)

    def size(self, given: Size | None, people: list[dict[str, Point]]) -> tuple[Array, Array]:
        """The corner and size, in pixels, of the picture: that behind the camera, the file's, or one to suit."""
        backgrounds = self.camera.data.background_images
        shown = [
            background.image if background.source == "IMAGE" else background.clip for background in backgrounds
        ]
        sizes = [
            (_OURS not in picture, np.roll(picture.size, round(background.rotation / (np.pi / 2))).tolist())
            for picture, background in zip(shown, backgrounds, strict=True)
            if picture and all(picture.size)
        ]
        size = min(sizes, key=lambda own: own[0])[1] if sizes else given
        if size:
            return np.zeros(2), np.array(size, float)
        points = np.array([point[:2] for person in people for point in person.values()])
        span = np.full(2, _PICTURE_MARGIN * np.ptp(points, axis=0).max())
        corner = (points.min(0) + points.max(0) - span) / 2
        return corner, np.maximum(span, _NOT_ZERO)

    def _on_frame(self, pixel: Point, corner: Array, size: Array) -> Array:
        """A point in the camera's space, on a picture that is fitted into its frame."""
        right, down = pixel[:2] - corner - size / 2
        return self._frame().mean(0) + self._fit(size) * np.array([right, -down, 0])

    def shot_of(self, times: Array, people: list[dict[str, Point]], corner: Array, size: Array) -> Shot:
        has_perspective = self.camera.data.type != "ORTHO"
        in_pixels = Shot.of(times, people, has_perspective)
        centre = self._frame().mean(0)
        on_frame = centre[:2] + self._fit(size) * (in_pixels.points - corner - size / 2) * (1, -1)
        unit_length = -centre[2] if has_perspective else self.generator.metre / length(self._matrix[:3, 0])
        return replace(in_pixels, points=on_frame / unit_length)

    def _ray(self, point: Array, confidence: float) -> Ray:
        """Through a point in the camera's space, and given in the armature's."""
        if self.camera.data.type == "ORTHO":
            origin = np.array([point[0], point[1], 0, 1])
            direction = np.array([0, 0, -1.0])
        else:
            origin = np.array([0, 0, 0, 1.0])
            direction = point
        return Ray(self._matrix[:3] @ origin, unit(self._matrix[:3, :3] @ direction), confidence)

    def view_of(self, person: dict[str, Point], corner: Array, size: Array) -> View:
        return {name: self._ray(self._on_frame(point, corner, size), point[2]) for name, point in person.items()}

    def put_markers(self, person: dict[str, Point], corner: Array, size: Array) -> None:
        for marker in markers_of(self.camera).values():
            marker.location = (0, 0, 0)
            marker.pop(_TURNED, None)
        for name, pixel in person.items():
            marker = self._marker(name)
            point = self._on_frame(pixel, corner, size)
            if self.camera.data.type != "ORTHO":  # along its ray, to the marker's depth
                point *= -abs(marker.delta_location.z) / point[2]
            marker.location = point - marker.delta_location + _NOT_ZERO  # at zero it would not count as placed
            marker.nrdf.target_weight = pixel[2]
        self.context.view_layer.update()

    def turn_marker(self, name: str, rotation: Array) -> None:
        self._marker(name)[_TURNED] = matrix_to_rotvec(rotation).tolist()

    def view(self) -> View:
        """The rays through the markers that have been placed."""
        rays = {}
        for name, marker in markers_of(self.camera).items():
            if name in LANDMARKS and is_placed(marker):
                point = relative_to(self.camera, marker)[:3, 3]
                if np.isfinite(point).all():
                    turned = self.axes @ rotvec_to_matrix(marker[_TURNED]) if _TURNED in marker else None
                    rays[name] = replace(self._ray(point, marker.nrdf.target_weight), rotation=turned)
        return rays

    def shift(self, offset: Array) -> None:
        """By an offset in the armature's space, if it is ours to move."""
        if self.camera.nrdf.follows_pose:
            self.camera.matrix_world.translation += self.generator.character.space.to_3x3() @ Vector(offset)

    def place(self, axes: Array, position: Array) -> None:
        """In Blender's world, if it is ours to move."""
        if self.camera.nrdf.follows_pose:
            self.camera.matrix_world = Matrix(transform(axes, position))

    def look_through(self) -> None:
        area = self.context.area
        if area and area.type == "VIEW_3D":
            space = area.spaces.active
            space.use_local_camera = True
            space.camera = self.camera
            space.region_3d.view_perspective = "CAMERA"
            space.region_3d.view_camera_zoom = _FULL_FRAME_ZOOM
            space.region_3d.view_camera_offset = (0, 0)
