"""Targets outlive what users do to a file, and leave nothing behind."""

import bpy
import pytest

import nrdf_blender
from helpers import changed, channels
from meshes import Body, add_obstacle, add_target, distance, drag, drag_to
from nrdf_blender.features.reach import live

PLACE = (0.4, -0.3, 1.2)


@pytest.fixture(autouse=True)
def no_traceback(capfd):
    """Blender prints an error in a handler, and goes on."""
    yield
    assert "Traceback" not in "".join(capfd.readouterr())


def our_handlers():
    lists = (getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers))
    return [h for handlers in lists if isinstance(handlers, list) for h in handlers if "nrdf" in h.__module__]


def test_only_a_scene_with_a_target_is_watched(mannequin, blender):
    assert not live.is_watching()
    target = add_target(mannequin, "left_wrist")
    assert live.is_watching() and add_target(mannequin, "left_wrist") == target
    bpy.data.objects.remove(target)
    blender.view_layer.update()
    assert not live.is_watching()


def test_a_cancelled_drag_puts_the_pose_back_exactly(mannequin, blender):
    target, before = add_target(mannequin, "left_wrist"), channels(mannequin)
    start = target.location.copy()
    drag_to(target, PLACE)
    assert changed(before, mannequin)
    target.location = start
    blender.view_layer.update()
    assert not changed(before, mannequin)


def test_undo_puts_the_pose_back_and_the_target_still_works(mannequin):
    add_target(mannequin, "left_wrist")
    before = channels(mannequin)
    bpy.ops.ed.undo_push()
    drag_to(bpy.context.object, PLACE)
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    armature = bpy.data.objects["Mannequin"]
    bpy.context.view_layer.update()
    assert not changed(before, armature)
    drag_to(bpy.context.object, PLACE)
    assert distance(armature, "left_wrist", bpy.context.object) < 0.01


def test_targets_work_after_renaming_saving_and_reopening(mannequin, tmp_path):
    add_target(mannequin, "left_wrist").name = "цель"
    mannequin.data.bones["left_wrist"].name = "main"
    before = channels(mannequin)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    assert not live.is_watching()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    armature, target = bpy.data.objects["Mannequin"], bpy.data.objects["цель"]
    bpy.context.view_layer.update()
    assert not changed(before, armature)
    drag_to(target, PLACE)
    assert distance(armature, "main", target) < 0.01


def test_a_deleted_obstacle_is_forgotten(mannequin):
    box, target = add_obstacle(mannequin, PLACE, (0.1, 0.1, 0.1)), add_target(mannequin, "left_wrist")
    drag_to(target, PLACE)
    assert distance(mannequin, "left_wrist", target) > 0.05
    bpy.data.objects.remove(box)
    drag_to(target, (0.4, -0.3, 1.21))
    bpy.ops.nrdf.reach()
    assert distance(mannequin, "left_wrist", target) < 0.01


def test_an_edited_mesh_is_fitted_again(mannequin):
    target, mesh = add_target(mannequin, "left_wrist"), mannequin.children[0].data
    drag_to(target, (0.3, -0.4, 1.2))
    for vertex in mesh.vertices:
        vertex.co.y *= 2.2 if abs(vertex.co.x) < 0.17 and 0.9 < vertex.co.z < 1.4 else 1
    mesh.update()
    body = Body(mannequin)
    assert not any(body.intersects() for _ in drag(target, (0.05, -0.35, 1.2), (0, 0, 1.2)))


def test_a_deleted_bone_or_armature_is_no_error(mannequin, blender):
    target = add_target(mannequin, "head")
    blender.view_layer.objects.active = mannequin
    bpy.ops.nrdf.set_joint(joint="head", bone="")
    drag_to(target, (0, -0.1, 1.6))
    assert "is gone" in live.problems[mannequin.session_uid]
    bpy.data.objects.remove(mannequin)
    drag_to(target, (0, 0, 1.6))
    assert not live.is_watching()


def test_disabling_leaves_no_handler_and_enabling_resumes(mannequin):
    target = add_target(mannequin, "left_wrist")
    drag_to(target, PLACE)
    nrdf_blender.unregister()
    left = our_handlers(), bpy.app.timers.is_registered(live.tick)
    nrdf_blender.register()
    assert left == ([], False)
    drag_to(target, (0.4, -0.3, 1.4))
    assert distance(mannequin, "left_wrist", target) < 0.01
