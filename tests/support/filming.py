"""Photos and videos of the mannequin, with the truth."""

import struct

import bpy
import numpy as np
from mathutils import Matrix

from blocking import block
from helpers import points
from nrdf_blender.scene.compat import strips_of

JOINTS = [f"{side}_{part}" for part in "shoulder elbow wrist hip knee ankle".split() for side in ("left", "right")]
FRAMES, SIZE = 18, (420, 360)
CLOTHES = {"skin": (0.6, 0.35, 0.25, 1), "shirt": (0.5, 0.03, 0.03, 1), "trousers": (0.02, 0.03, 0.15, 1)}


def dress(rig):
    """The detector knows people by their clothes and faces, more than by their shapes."""
    skin = rig.children[0]
    skin.data.materials.clear()
    for name, colour in (CLOTHES | {"hair": (0.02, 0.01, 0.01, 1)}).items():
        material = bpy.data.materials.new(name)
        material.diffuse_color = colour
        if material.node_tree:
            material.node_tree.nodes["Principled BSDF"].inputs[0].default_value = colour
        skin.data.materials.append(material)
    top = max(vertex.co.z for vertex in skin.data.vertices)
    for face in skin.data.polygons:
        x, y, z = face.center
        is_bare = abs(x) > 0.42 or z > top - 0.27
        is_hair = z > top - 0.07 or (z > top - 0.18 and y > -0.02)
        face.material_index = 3 if is_hair else 0 if is_bare else 1 if z > 0.95 else 2


def build_studio():
    """Returns the mannequin, who lifts his left arm, before a camera that is tilted by 10 degrees."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.nrdf.add_mannequin()
    rig, scene = bpy.context.object, bpy.context.scene
    dress(rig)
    down = dict(left_shoulder=(0, 0, -65), right_shoulder=(0, 0, 65))
    block(rig, {1: down, FRAMES: down | dict(left_shoulder=(0, 0, 20))})
    random = np.random.default_rng(0)
    for place in random.uniform((-4, 3, 0), (4, 4, 2), (60, 3)):
        bpy.ops.mesh.primitive_cube_add(size=0.3, location=place)
    bpy.ops.mesh.primitive_plane_add(size=20)
    bpy.ops.object.camera_add()
    scene.camera = bpy.context.object
    scene.camera.data.lens = 28
    scene.camera.matrix_world = (
        Matrix.Translation((0.7, -2.1, 1.3))
        @ Matrix.Rotation(0.32, 4, "Z")
        @ Matrix.Rotation(np.radians(80), 4, "X")
    )
    bpy.ops.object.light_add(type="SUN", rotation=(0.9, 0, 0.5))
    bpy.context.object.data.energy = 2
    scene.world = bpy.data.worlds.new("Sky")
    scene.world.color = (0.5, 0.55, 0.6)
    scene.render.engine, scene.cycles.samples, scene.cycles.max_bounces = "CYCLES", 4, 0
    scene.cycles.use_denoising = False
    scene.render.resolution_x, scene.render.resolution_y = SIZE
    scene.frame_end = FRAMES
    return rig


def film(folder):
    """Writes frame_0001.png and so on. Returns the joints on each."""
    rig, scene = build_studio(), bpy.context.scene
    scene.render.filepath = str(folder / "frame_")
    bpy.ops.render.render(animation=True)
    return np.array([scene.frame_set(frame) or points(rig, JOINTS) for frame in range(1, FRAMES + 1)])


def encode(pictures, path, rate=24):
    """Pictures (height, width, 3) as a video, by way of Blender's sequencer."""
    scene = bpy.data.scenes.new("Encoding")
    files = [save(picture, path.with_name(f"_{number:03}.png")) for number, picture in enumerate(pictures)]
    strip = strips_of(scene).new_image("Pictures", str(files[0]), 1, 1)
    for file in files[1:]:
        strip.elements.append(file.name)
    render = scene.render
    render.resolution_y, render.resolution_x = pictures[0].shape[:2]
    if hasattr(render.image_settings, "media_type"):
        render.image_settings.media_type = "VIDEO"
    render.image_settings.file_format, render.ffmpeg.format, render.ffmpeg.codec = "FFMPEG", "MPEG4", "H264"
    render.ffmpeg.constant_rate_factor = "PERC_LOSSLESS"
    render.fps, render.filepath, scene.frame_end = rate, str(path), len(files)
    scene.view_settings.view_transform = "Standard"
    with bpy.context.temp_override(scene=scene):
        bpy.ops.render.render(animation=True)
    bpy.data.scenes.remove(scene)
    for file in files:
        file.unlink()
    return path


def save(picture, path):
    height, width = picture.shape[:2]
    image = bpy.data.images.new("Saved", width, height)
    image.pixels.foreach_set(np.dstack([picture[::-1] / 255, np.ones((height, width))]).astype("f4").ravel())
    image.filepath_raw, image.file_format = str(path), "JPEG" if path.suffix.lower() == ".jpg" else "PNG"
    image.save()
    bpy.data.images.remove(image)
    return path


def exif(orientation, lens, order="<"):
    def directory(*tags):
        entries = (
            struct.pack(f"{order}HHI", tag, kind, 1) + struct.pack(order + ("H2x", "I")[kind == 4], value)
            for tag, kind, value in tags
        )
        return struct.pack(f"{order}H", len(tags)) + b"".join(entries) + bytes(4)

    start = (b"II*\0" if order == "<" else b"MM\0*") + struct.pack(f"{order}I", 8)
    return b"Exif\0\0" + start + directory((0x112, 3, orientation), (0x8769, 4, 38)) + directory((0xA405, 3, lens))


def with_exif(path, orientation, lens):
    data, notes = path.read_bytes(), exif(orientation, lens)
    path.write_bytes(data[:2] + b"\xff\xe1" + struct.pack(">H", len(notes) + 2) + notes + data[2:])
    return path


def say_it_is_turned(path):
    """As a phone does that was held upright: the pictures are to be turned clockwise."""
    data = bytearray(path.read_bytes())
    box = data.rindex(b"tkhd") - 4
    end = box + int.from_bytes(data[box : box + 4])
    data[end - 44 : end - 24] = struct.pack(">5i", 0, 1 << 16, 0, -1 << 16, 0)
    path.write_bytes(data)
    return path
