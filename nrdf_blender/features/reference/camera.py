"""A picture behind a camera, its markers, and the rays through them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Image, Object
from mathutils import Matrix, Vector

from ...body.human import HIPS, HUMAN, LIMBS
from ...errors import NrdfError
from ...formats.keypoints import Point
from ...geometry.matrices import Array, rotation_of, transform, unit
from ...scene.armature.bones import link
from ...scene.meshes.mesh_data import relative_to
from ...solvers.pose.from_keypoints import LANDMARKS, Ray, View
from ..generate.generator import Generator
from .markers import camera_of, is_placed, markers_of

_MARKED = ("head", *(HUMAN.names[joint] for chain in LIMBS for joint in chain))
_OURS = "_nrdf_reference"  # marks a picture that the next one may replace
_AWAY, _LENS = 4.0, 35.0  # metres and millimetres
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
        self.generator, self.armature = generator, generator.character.armature
        self.context = generator.character.context
        self.camera = camera_of(self.armature) or self._new_camera()
        self.context.view_layer.update()
        self._matrix = relative_to(self.armature, self.camera)
        if (
            self.camera.data.type == "PANO"
            or not np.isfinite(self._matrix).all()
            or not np.linalg.det(self._matrix)
        ):
            raise NrdfError(f'The camera "{self.camera.name}" is panoramic, or has no valid transform')
        self.axes = rotation_of(self._matrix)

    @staticmethod
    @contextlib.contextmanager
    def on_trial(generator: Generator) -> Iterator["Reference"]:
        """A camera that is made for work that then fails, or is stopped, is removed again."""
        had, reference = camera_of(generator.character.armature), Reference(generator)
        try:
            yield reference
        except BaseException:
            if not had:
                bpy.data.batch_remove([*reference.camera.children, reference.camera, reference.camera.data])
            raise

    def _new_camera(self) -> Object:
        generator, camera = self.generator, bpy.data.objects.new("Reference", bpy.data.cameras.new("Reference"))
        place = generator.start.points[HIPS].mean(0) + _AWAY * generator.metre * generator.axes[:, 2]
        world = np.array(self.armature.matrix_world, float) @ transform(generator.axes, place)
        size = generator.metre * abs(self.armature.matrix_world.median_scale)
        camera.matrix_world, camera.nrdf.follows_pose = Matrix(transform(rotation_of(world), world[:3, 3])), True
        camera.data.lens, camera.data.display_size = _LENS, 0.3 * size
        camera.data.clip_start, camera.data.clip_end = 0.05 * size, 200 * size
        self.armature.nrdf.reference_camera = camera
        return link(self.context, camera)

    def show(self, image: Image) -> None:
        data = self.camera.data
        ours = (
            own for own in data.background_images if own.source == "IMAGE" and own.image and _OURS in own.image
        )
        behind, image[_OURS] = next(ours, None) or data.background_images.new(), True
        behind.image, behind.frame_method, behind.alpha, data.show_background_images = image, "FIT", 0.7, True
        behind.display_depth = "FRONT"  # or the character hides the person

    def _place_marker(self, name: str) -> Object:
        if (marker := markers_of(self.camera).get(name)) is None:
            marker = link(self.context, bpy.data.objects.new(name.replace("_", " ").title(), None))
            marker.parent, marker.nrdf.marker, marker.lock_location[2] = self.camera, name, True
            marker.empty_display_type, marker.show_in_front, marker.show_name = "SPHERE", True, True
            point = np.linalg.solve(self._matrix, np.append(self.generator.start.points[LANDMARKS[name].joint], 1))
            marker.delta_location, marker.empty_display_size = point[:3], 0.008 * abs(point[2])
        return marker

    def add_markers(self) -> None:
        for name in _MARKED:
            self._place_marker(name)

    def size(self, given: Size | None, people: list[dict[str, Point]]) -> tuple[Array, Array]:
        """The corner and size, in pixels, of the picture: that behind the camera, the file's, or one to suit."""
        shown = (own.image if own.source == "IMAGE" else own.clip for own in self.camera.data.background_images)
        images = sorted((own for own in shown if own and all(own.size)), key=lambda own: _OURS not in own)
        points = np.array([point[:2] for person in people for point in person.values()])
        if size := tuple(images[0].size) if images else given:
            return np.zeros(2), np.array(size, float)
        span = np.ptp(points, axis=0).max() * np.array([1.4, 1.4])
        return (points.min(0) + points.max(0) - span) / 2, np.maximum(span, 1e-9)

    def _on_frame(self, pixel: Point, corner: Array, size: Array) -> Array:
        """A point in the camera's own space, on a picture that is fitted into its frame."""
        frame = np.array(self.camera.data.view_frame(scene=self.context.scene), float)
        scale = (np.ptp(frame[:, :2], axis=0) / size).min()
        return frame.mean(0) + scale * np.append((pixel[:2] - corner - size / 2) * (1, -1), 0)

    def _ray(self, point: Array, confidence: float) -> Ray:
        flat = self.camera.data.type == "ORTHO"
        origin, direction = (point * (1, 1, 0), np.array([0, 0, -1.0])) if flat else (np.zeros(3), point)
        return Ray(self._matrix[:3] @ np.append(origin, 1), unit(self._matrix[:3, :3] @ direction), confidence)

    def view_of(self, person: dict[str, Point], corner: Array, size: Array) -> View:
        return {name: self._ray(self._on_frame(point, corner, size), point[2]) for name, point in person.items()}

    def put_markers(self, person: dict[str, Point], corner: Array, size: Array) -> None:
        for marker in markers_of(self.camera).values():
            marker.location = (0, 0, 0)
        for name, pixel in person.items():
            marker, point = self._place_marker(name), self._on_frame(pixel, corner, size)
            point *= 1 if self.camera.data.type == "ORTHO" else -abs(marker.delta_location.z) / point[2]
            marker.location, marker.nrdf.target_weight = point - marker.delta_location + 1e-9, pixel[2]
        self.context.view_layer.update()

    def view(self) -> View:
        placed = {n: m for n, m in markers_of(self.camera).items() if n in LANDMARKS and is_placed(m)}
        points = {name: relative_to(self.camera, marker)[:3, 3] for name, marker in placed.items()}
        return {n: self._ray(p, placed[n].nrdf.target_weight) for n, p in points.items() if np.isfinite(p).all()}

    def shift(self, offset: Array) -> None:
        """By an offset in the armature's space, if it is ours to move."""
        if self.camera.nrdf.follows_pose:
            self.camera.matrix_world.translation += self.armature.matrix_world.to_3x3() @ Vector(offset)

    def look_through(self) -> None:
        area = self.context.area
        if area and area.type == "VIEW_3D":
            space = area.spaces.active
            space.use_local_camera, space.camera, space.region_3d.view_perspective = True, self.camera, "CAMERA"
            space.region_3d.view_camera_zoom, space.region_3d.view_camera_offset = 28, (0, 0)
