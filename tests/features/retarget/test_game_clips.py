"""What `nrdf retarget` writes, read without Blender."""

import errno
import json
import os
import shutil
import struct

import bpy
import numpy as np
import pytest

from nrdf_blender.cli import main
from poses import bvh_text
from sets import paths
from walking import CYCLE, walk

POSES, ROOT, _ = walk(2.4)


def retarget(folder, *options, take="a.bvh", onto="hero.blend"):
    arguments = folder / take, "--onto", folder / onto, "--out", folder / "out", *options
    return main(["retarget", *map(str, arguments)])


def gltf(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])


def inputs(content):
    return [content["accessors"][sampler["input"]] for sampler in content["animations"][0]["samplers"]]


@pytest.fixture
def folder(mannequin, tmp_path):
    """The character's file has a metarig, a bone's shape and Time Stretching, and was saved in Edit Mode."""
    bpy.ops.mesh.primitive_cube_add()
    mannequin.pose.bones["head"].custom_shape = bpy.context.object
    bpy.ops.object.armature_add()
    bpy.context.scene.render.frame_map_new = 200
    bpy.context.view_layer.objects.active = mannequin
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"), copy=True)
    bpy.ops.object.mode_set(mode="OBJECT")
    (tmp_path / "a.bvh").write_text(bvh_text(POSES[:20], fps=29.97, root=100 * ROOT[:20]))
    return tmp_path


def test_a_glb_has_the_character_alone_and_lasts_as_long(folder):
    assert retarget(folder, "--format", "glb") == 0
    content = gltf(folder / "out/a.glb")
    assert len(content["meshes"]) == len(content["skins"]) == len(content["animations"]) == 1
    assert max(times["max"][0] for times in inputs(content)) == pytest.approx(19 / 29.97, abs=1e-4)
    assert not json.loads((folder / "out/report.json").read_text())["files"][0]["takes"][0]["notes"]


def test_one_command_makes_a_clean_loop_with_few_keys(folder):
    (folder / "a.bvh").write_text(bvh_text(POSES, root=100 * ROOT))
    assert retarget(folder, "--format", "glb", "--clean", "--loop", "--reduce") == 0
    content = gltf(folder / "out/a.glb")
    assert [animation["name"] for animation in content["animations"]] == ["a"]
    assert max(times["max"][0] for times in inputs(content)) == pytest.approx(CYCLE, abs=0.02)
    assert max(times["count"] for times in inputs(content)) < 15 * CYCLE


def test_physics_is_a_step(folder):
    hopping = ROOT[:20] * (0, 1, 0) + np.outer(np.sin(np.linspace(-1, np.pi + 1, 20)).clip(0), (0, 0.3, 0))
    (folder / "a.bvh").write_text(bvh_text(POSES[[0] * 20], fps=12, root=100 * hopping))
    tops = []
    for number, options in enumerate(([], ["--physics"])):
        assert retarget(folder, "--out", folder / f"out{number}", *options) == 0
        bpy.ops.wm.open_mainfile(filepath=str(folder / f"out{number}/a.blend"))
        rig = next(obj for obj in bpy.data.objects if obj.animation_data and obj.animation_data.action)
        tops.append(paths(rig, ["pelvis"], range(1, 20))[..., 2].max())
    assert tops[1] > tops[0] + 0.05


@pytest.mark.parametrize("kind", ["glb", "fbx"])
def test_a_held_pose_is_written(folder, kind):
    (folder / "a.bvh").write_text(bvh_text(POSES[[5] * 10], root=100 * ROOT[[5] * 10]))
    assert retarget(folder, "--format", kind) == 0
    assert "holds one pose" in (folder / "out/report.json").read_text()


def test_textures_with_no_file_names_stay_apart_in_fbx(mannequin, tmp_path):
    mesh = mannequin.children[0].data
    mesh.materials.clear()
    mesh.uv_layers.new()
    for size in (4, 8):
        image = bpy.data.images.new("image", size, size)
        image.pack()
        material = bpy.data.materials.new(f"size {size}")
        material.use_nodes = True
        nodes = material.node_tree.nodes
        (texture := nodes.new("ShaderNodeTexImage")).image = image
        shader = next(node for node in nodes if node.type == "BSDF_PRINCIPLED")
        material.node_tree.links.new(texture.outputs[0], shader.inputs[0])
        mesh.materials.append(material)
    mesh.polygons[0].material_index = 1
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "hero.glb"))
    (tmp_path / "a.bvh").write_text(bvh_text(POSES[:6], root=100 * ROOT[:6]))
    assert retarget(tmp_path, "--format", "fbx", onto="hero.glb") == 0
    headers = (tmp_path / "out/a.fbx").read_bytes().split(b"IHDR")[1:]
    assert {struct.unpack_from(">I", header)[0] for header in headers} == {4, 8}


def test_a_changed_buffer_of_the_character_is_seen(mannequin, tmp_path):
    (tmp_path / "a.bvh").write_text(bvh_text(POSES[:6], root=100 * ROOT[:6]))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "hero.gltf"), export_format="GLTF_SEPARATE")
    written = []
    for extra in (b"", b"", bytes(4)):
        (tmp_path / "hero.bin").write_bytes((tmp_path / "hero.bin").read_bytes() + extra)
        assert retarget(tmp_path, onto="hero.gltf") == 0
        written.append((tmp_path / "out/a.glb").stat().st_mtime_ns)
    assert written[0] == written[1] != written[2]


def test_a_name_that_is_not_utf8_is_read_as_windows_writes_it(folder):
    name = os.fsdecode(b"caf\xe9.bvh")
    (folder / "a.bvh").rename(folder / name)
    assert retarget(folder, "--format", "glb", take=name) == 0
    assert gltf(folder / "out" / name.replace("bvh", "glb"))["animations"][0]["name"] == "café"


def test_a_full_disk_is_named_and_the_earlier_result_stays(folder, monkeypatch, capfd):
    assert retarget(folder, "--format", "glb") == 0
    earlier = (folder / "out/a.glb").read_bytes()

    def fill_up(_, target):
        target.write_bytes(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(shutil, "copyfile", fill_up)
    assert retarget(folder, "--format", "glb", "--mirror") == 1
    assert "No space left" in capfd.readouterr().err and (folder / "out/a.glb").read_bytes() == earlier
    assert not list((folder / "out").glob(".part*"))


def test_sparse_keys_are_played_at_a_usual_rate(folder):
    (folder / "a.bvh").write_text(bvh_text(POSES[::12], fps=2.5, root=100 * ROOT[::12]))
    assert retarget(folder, "--format", "glb") == 0
    times = max(inputs(gltf(folder / "out/a.glb")), key=lambda times: times["count"])
    assert times["count"] == 61 and np.isclose(times["max"][0], 2)
