"""Does the tutorial in a real window, with mouse events, and checks each step.

    blender --factory-startup --enable-event-simulate --python tools/window.py -- OUT

It leaves a screenshot of each step in OUT, /out by default. On a virtual screen Blender's own are black, so it
first asks for each with an empty NAME.shot, which whatever runs that screen may replace with NAME.png.
"""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

sys.path.insert(0, os.getcwd())
import nrdf_blender
from nrdf_blender.features.clean.bands import bands_of
from nrdf_blender.features.edit.trail import trail_of
from nrdf_blender.features.reach.on_screen import RING
from nrdf_blender.scene.pins import FALLOFF, pin_at, pins_of
from nrdf_blender.scene.targets import is_free, targets_of

OUT = Path(sys.argv[-1] if "--" in sys.argv else "/out")
PATIENCE = 8  # seconds for a screenshot from outside
Steps = Iterator[None]
window = bpy.context.window_manager.windows[0]
nrdf = bpy.ops.nrdf


def place_of(kind: str, region_kind: str = "WINDOW") -> dict[str, Any]:
    area = next(area for area in window.screen.areas if area.type == kind)
    return {"window": window, "area": area, "region": next(own for own in area.regions if own.type == region_kind)}


def wait(ticks: int = 4) -> Steps:
    yield from [None] * ticks
    while window.modal_operators and not window.modal_operators[0].bl_idname.startswith("NRDF_OT_drag"):
        yield


def shot(name: str) -> Steps:
    yield from wait()
    picture = OUT / f"{name}.png"
    picture.unlink(missing_ok=True)
    picture.with_suffix(".shot").touch()
    deadline = time.monotonic() + PATIENCE
    while not picture.exists() and time.monotonic() < deadline:
        yield
    if not picture.exists():
        picture.with_suffix(".shot").unlink()
        with bpy.context.temp_override(window=window):
            bpy.ops.screen.screenshot(filepath=str(picture))


def event(kind: str, value: str, at: Vector, **modifiers: bool) -> Steps:
    window.event_simulate(kind, value, x=round(at.x), y=round(at.y), **modifiers)
    yield


def press(key: str, at: Vector, **modifiers: bool) -> Steps:
    yield from event("MOUSEMOVE", "NOTHING", at + Vector((2, 0)))
    yield from event("MOUSEMOVE", "NOTHING", at)
    yield from event(key, "PRESS", at, **modifiers)
    yield from event(key, "RELEASE", at)
    yield from wait()


def drag(start: Vector, *path: Vector, filmed: str = "", last: str = "LEFTMOUSE", held: str = "") -> Steps:
    yield from event("MOUSEMOVE", "NOTHING", start + Vector((1, 0)))
    yield from event("MOUSEMOVE", "NOTHING", start)
    yield from event("LEFTMOUSE", "PRESS", start)
    for leg, (before, after) in enumerate(zip((start, *path), path, strict=False)):
        for step in range(1, 7):
            yield from event("MOUSEMOVE", "NOTHING", before.lerp(after, step / 6))
            if filmed:
                yield from shot(f"{filmed}-{6 * leg + step:02}")
    if held:
        yield from shot(held)
    if last != "LEFTMOUSE":
        yield from event(last, "PRESS", path[-1])
    yield from event("LEFTMOUSE", "RELEASE", path[-1])
    yield from wait()


def click_button(operator: Any, **options: Any) -> Steps:
    with bpy.context.temp_override(**place_of("VIEW_3D")):
        operator("INVOKE_DEFAULT", True, **options)
    yield from wait()


def choose(name: str, mode: str = "OBJECT") -> None:
    with bpy.context.temp_override(**place_of("VIEW_3D")):
        bpy.ops.object.mode_set(mode="OBJECT")
        bpy.ops.object.select_all(action="DESELECT")
        window.view_layer.objects.active = bpy.data.objects[name]
        rig().select_set(True)
        bpy.ops.object.mode_set(mode=mode)
        bpy.ops.ed.undo_push(message=name)
    view = place_of("VIEW_3D")["area"].spaces.active.region_3d
    view.view_location, view.view_distance = rig().location + Vector((0.25, -0.2, 0.9)), 3.6


def rig() -> Any:
    return window.view_layer.objects.active


def handle(joint: str) -> Any:
    return next(target for target in targets_of(window.scene, rig()) if target.nrdf.target_joint == joint)


def joint_at(joint: str) -> Vector:
    return rig().matrix_world @ rig().pose.bones[joint].head


def on_screen(point: Vector) -> Vector:
    region = place_of("VIEW_3D")["region"]
    return location_3d_to_region_2d(region, region.data, point) + Vector((region.x, region.y))


def grip(joint: str) -> Vector:
    return on_screen(handle(joint).matrix_world.translation)


def check_handles_are_on_joints() -> None:
    for target in filter(is_free, targets_of(window.scene, rig())):
        assert (target.matrix_world.translation - joint_at(target.nrdf.target_joint)).length < 1e-3, target.name


def open_sidebar() -> Steps:
    view = place_of("VIEW_3D")["region"]
    yield from press("ESC", Vector((view.x + 100, view.y + 100)))
    yield from press("N", Vector((view.x + 100, view.y + 100)))
    yield from wait(10)
    sidebar = place_of("VIEW_3D", "UI")["region"]
    sidebar.active_panel_category = "NRDF"
    sidebar.tag_redraw()


def pose() -> Steps:
    choose("Pose Me", "POSE")
    yield from click_button(nrdf.check_pose)
    yield from shot("2-fault")
    yield from click_button(nrdf.snap_pose)
    yield from click_button(nrdf.add_handles)
    bpy.context.window_manager.nrdf_overlays.balance = True
    yield from shot("3-handles")

    start = grip("left_wrist")
    path = start + Vector((70, 330)), start + Vector((130, -30)), start + Vector((70, 130))
    yield from drag(start, *path, filmed="drag")
    assert (on_screen(joint_at("left_wrist")) - path[-1]).length < 6, "the hand did not follow"
    assert rig().mode == "POSE"
    check_handles_are_on_joints()

    was = rig().pose.bones["left_wrist"].matrix.to_quaternion()
    yield from drag(grip("left_wrist") + Vector((RING, 0)), grip("left_wrist") + Vector((60, 40)))
    turned = was.rotation_difference(rig().pose.bones["left_wrist"].matrix.to_quaternion()).angle
    assert 0.4 < turned < 0.8, f"the hand turned by {turned:.2f}"

    yield from press("LEFTMOUSE", grip("left_wrist"))
    assert not is_free(handle("left_wrist")), "a click did not pin it"
    pinned, standing = joint_at("left_wrist"), joint_at("pelvis")
    yield from drag(grip("pelvis"), grip("pelvis") + Vector((0, -60)), last="ESC")
    assert (joint_at("pelvis") - standing).length < 1e-4, "Esc did not put it back"
    yield from drag(grip("pelvis"), grip("pelvis") + Vector((0, -60)))
    assert (joint_at("left_wrist") - pinned).length < 0.01 and joint_at("pelvis").z < standing.z - 0.1
    yield from shot("4-pinned")

    yield from press("Z", grip("head") + Vector((-200, 0)), ctrl=True)
    assert (joint_at("pelvis") - standing).length < 1e-3, "one undo did not take the drag back"
    check_handles_are_on_joints()
    yield from drag(grip("left_wrist"), grip("left_wrist") + Vector((330, 100)))
    yield from shot("5-not-met")
    bpy.context.window_manager.nrdf_overlays.balance = False
    yield from click_button(nrdf.remove_handles)


def scrub_to(frame: int) -> Steps:
    region = place_of("DOPESHEET_EDITOR")["region"]
    yield from press(
        "LEFTMOUSE",
        Vector((region.x + region.view2d.view_to_region(frame, 0, clip=False)[0], region.y + region.height - 10)),
    )
    assert window.scene.frame_current == frame, window.scene.frame_current


def animate() -> Steps:
    choose("Animate Me", "POSE")
    yield from click_button(nrdf.interpolate_keys)
    yield from click_button(nrdf.add_handles)
    yield from scrub_to(72)
    check_handles_are_on_joints()
    seated = joint_at("pelvis")
    window.scene.tool_settings.use_keyframe_insert_auto = True
    yield from drag(grip("right_wrist"), grip("right_wrist") + Vector((0, 50)))
    window.scene.tool_settings.use_keyframe_insert_auto = False
    assert (joint_at("pelvis") - seated).length < 0.03, "the body sprang back"
    yield from shot("6-stale")
    yield from click_button(nrdf.renew_inbetweens)


def clean() -> Steps:
    choose("Clean Me")
    yield from click_button(nrdf.clean_mocap)
    bpy.context.window_manager.nrdf_overlays.ghost = True
    place_of("VIEW_3D")["area"].spaces.active.region_3d.view_location.y -= 0.8
    yield from scrub_to(25)
    yield from shot("7-cleaned")

    timeline = place_of("DOPESHEET_EDITOR")
    with bpy.context.temp_override(**timeline):
        band = next(band for band in bands_of(bpy.context) if band.contact and band.contact.last < 50)
    last = band.contact.last
    end = Vector((timeline["region"].x + band.right, timeline["region"].y + band.bottom + 1))
    yield from drag(end, end + Vector((60, 0)))
    assert band.contact.last > last and band.contact.edited, "the contact's end did not move"
    yield from shot("8-contact")
    for frame in range(13, 49, 2):
        window.scene.frame_set(frame)
        yield from shot(f"clean-{frame:02}")


def edit() -> Steps:
    yield from click_button(nrdf.add_handles)
    bpy.context.window_manager.nrdf_overlays.ghost = False
    yield from scrub_to(36)
    yield from wait(20)
    cleaned, hanging = rig().animation_data.action, joint_at("left_wrist")
    start = grip("left_wrist")
    yield from drag(start, start + Vector((40, 120)), last="ESC")
    assert not pins_of(window.scene, rig()) and (joint_at("left_wrist") - hanging).length < 1e-4, (
        "Esc left something"
    )
    yield from drag(start, start + Vector((40, 120)), last="WHEELUPMOUSE", held="9-dragging")
    (pin,) = pins_of(window.scene, rig())
    assert pin.nrdf.pin_falloff > FALLOFF and rig().animation_data.action != cleaned
    assert (on_screen(joint_at("left_wrist")) - start - Vector((40, 120))).length < 6, "the hand did not follow"
    check_handles_are_on_joints()

    yield from wait(20)
    trail = trail_of(bpy.context, rig())
    assert trail and sum(bool(spot.outline) for spot in trail.spots) > 3, "there are no footprints"
    for spot in trail.spots[-1], next(own for own in trail.spots if own.outline and own.first > 45):
        yield from wait(20)
        spot = next(
            own
            for own in trail_of(bpy.context, rig()).spots
            if own.joint == spot.joint and own.last >= spot.last - 1
        )  # type: ignore[union-attr]
        yield from drag(
            on_screen(spot.centre), on_screen(spot.centre + Vector((0.15 if spot.outline else 0.4, 0, 0)))
        )
        assert pin_at(window.scene, rig(), spot.joint, spot.first, spot.last), f"{spot.joint} was not pinned"
    yield from wait(20)
    yield from shot("10-edited")
    yield from press("Z", grip("head") + Vector((-200, 0)), ctrl=True)
    assert len(pins_of(window.scene, rig())) == 2, "one undo did not take the drag back"


def tutorial() -> Steps:
    nrdf_blender.register()
    yield from open_sidebar()
    yield from shot("0-start")
    yield from click_button(nrdf.add_example)
    with bpy.context.temp_override(**place_of("DOPESHEET_EDITOR")):
        bpy.ops.action.view_all()
    yield from shot("1-example")
    for job in (pose, animate, clean, edit):
        yield from job()


def advance(running: Steps = tutorial()) -> float:  # noqa: B008
    try:
        next(running)
    except StopIteration:
        print("Every step held", flush=True)
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    return 0.05


bpy.app.timers.register(advance, first_interval=1, persistent=True)
