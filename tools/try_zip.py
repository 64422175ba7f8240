"""Installs a zip as a user does, uses every tool, and removes it: python tools/try_zip.py ZIP

Run it with a Python that has bpy. For a zip with wheels, that Python should have no torch. It works in a
temporary folder, and leaves Blender's own settings alone.
"""

import importlib
import os
import sys
import tempfile
import traceback
from pathlib import Path

MODULE = "bl_ext.user_default.nrdf_blender"


def use_every_tool(folder: Path) -> None:
    import bpy

    nrdf, scene = bpy.ops.nrdf, bpy.context.scene
    nrdf.self_test()
    nrdf.add_mannequin()
    armature = bpy.context.object
    knee = armature.pose.bones["left_knee"]
    knee.rotation_quaternion = (0.87, -0.5, 0, 0)
    nrdf.check_pose()
    nrdf.snap_pose()
    assert knee.rotation_quaternion.x > -0.1, "the knee still bends backwards"
    nrdf.add_target(bone="left_wrist")
    target = bpy.context.object
    target.location = (0.4, -0.3, 1.2)
    nrdf.reach()
    assert (armature.pose.bones["left_wrist"].head - target.location).length < 0.01, "the target is not met"
    nrdf.suggest_pose(count=2)
    nrdf.add_reference()
    for marker in armature.nrdf.reference_camera.children:
        marker.location.x = 0.01
    nrdf.pose_from_reference(count=2)
    nrdf.bake_targets(frame_start=1, frame_end=2)
    scene.tool_settings.use_keyframe_insert_auto = True
    bpy.context.preferences.edit.use_keyframe_insert_available = False
    nrdf.generate_gallery(count=2)
    nrdf.save_gallery_pose()
    scene.frame_set(3)
    nrdf.apply_gallery_pose()
    scene.frame_set(20)
    nrdf.generate_pose(variation=0.3)
    scene.frame_set(10)
    nrdf.breakdown()
    nrdf.interpolate_keys(frame_start=1, frame_end=20)
    nrdf.clean_mocap()
    nrdf.compare_clean()
    nrdf.remove_inbetweens()
    for frame in range(21, 45):
        scene.frame_set(frame)
        nrdf.generate_pose(seed=frame)
    nrdf.train_prior(name="Tried", steps=4)
    nrdf.remove_prior(name="Tried")
    nrdf.add_example()
    nrdf.add_handles()
    nrdf.remove_handles()
    nrdf.retarget(source="Clean Me")
    nrdf.make_loop()
    nrdf.reduce_keys(tolerance=0.1)
    bpy.context.window.scene = scene
    nrdf.animate_from_trackers(head="Head", left_hand="Left Wrist", right_hand="Right Wrist", frame_end=3)
    nrdf.save_bone_map(filepath=str(folder / "map.json"))
    nrdf.load_bone_map(filepath=str(folder / "map.json"))
    nrdf.export_smpl(filepath=str(folder / "takes/a.npz"))
    nrdf.import_smpl(filepath=str(folder / "takes/a.npz"))
    nrdf.clean_folder(directory=str(folder / "takes"))
    assert (folder / "takes/cleaned/a.npz").exists(), "Clean Folder wrote nothing"
    command = importlib.import_module(f"{MODULE}.operators.command").run
    assert command(["clean", str(folder / "takes"), "--out", str(folder / "out"), "--jobs", "2"]) == 0


def use_the_detector(folder: Path) -> None:
    """On renders of the mannequin."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.nrdf.add_mannequin()
    armature, scene = bpy.context.object, bpy.context.scene
    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0.5))
    bpy.ops.object.camera_add(location=(0, -3, 0.95), rotation=(1.57, 0, 0))
    scene.camera, bpy.context.view_layer.objects.active = bpy.context.object, armature
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 4, False
    scene.render.resolution_x = scene.render.resolution_y = 400
    scene.render.filepath, scene.frame_end = str(folder / "film_"), 4
    bpy.ops.render.render(animation=True)
    bpy.ops.nrdf.pose_from_picture(filepath=str(folder / "film_0001.png"))
    assert armature.pose.bones["left_wrist"].head.x > 0.5, "the picture's arms are out"
    bpy.ops.nrdf.animate_from_video(filepath=str(folder / "film_0001.png"))
    assert armature.animation_data.action.frame_range[1] == 4


def try_zip(path: Path, folder: Path) -> None:
    os.environ["BLENDER_USER_RESOURCES"] = str(folder)
    import bpy

    bpy.ops.extensions.package_install_files(filepath=str(path), repo="user_default", enable_on_install=True)
    assert MODULE in bpy.context.preferences.addons and "torch" not in sys.modules, (
        "it was not enabled, or loaded torch"
    )
    use_every_tool(folder)
    use_the_detector(folder)
    warnings = importlib.import_module("addon_utils")._extensions_warnings_get()
    assert not warnings, f"Blender warns of its policy: {warnings}"
    print("torch is", sys.modules["torch"].__file__)
    bpy.ops.preferences.addon_disable(module=MODULE)
    assert not hasattr(bpy.types.Object, "nrdf") and not dir(bpy.ops.nrdf), "disabling left something behind"
    bpy.ops.extensions.package_uninstall(
        repo_index=[r.module for r in bpy.context.preferences.extensions.repos if r.enabled].index("user_default"),
        pkg_id="nrdf_blender",
    )
    assert not (folder / "extensions/user_default/nrdf_blender").exists(), "it was not removed"


if __name__ == "__main__":
    status = 1
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            try_zip(Path(sys.argv[1]).resolve(), Path(scratch))
            print("The zip installs, works and uninstalls")
            status = 0
        except Exception:
            traceback.print_exc()
    sys.stdout.flush()
    os._exit(status)  # bpy hangs at exit while anything refers to it
