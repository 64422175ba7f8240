"""Our entries in Blender's menus, which its search also finds, and the pie menu with its key."""

from typing import Any

import bpy
from bpy.types import Context, KeyMapItem, Menu

_MOTION = "SMPL Motion (.npz/.smpl)"
_KEYMAP = "3D View"
_keys: list[tuple[Any, KeyMapItem]] = []


class NRDF_MT_tools(Menu):
    bl_label = "NRDF"

    def draw(self, context: Context) -> None:
        layout = self.layout
        layout.operator_context = "INVOKE_REGION_WIN"
        layout.operator("nrdf.snap_pose", icon="POSE_HLT")
        layout.operator("nrdf.select_faults")
        layout.separator()
        layout.menu("NRDF_MT_add_target")
        groups = (
            "add_handles remove_handles reach bake_targets",
            "generate_pose generate_gallery suggest_pose complete_pose",
            "pose_from_picture animate_from_video",
            "add_reference pose_from_reference load_keypoints animate_from_keypoints",
            "interpolate_keys renew_inbetweens remove_inbetweens breakdown",
            "add_pin edit_take join_takes apply_physics show_physics",
            "grip pick_up renew_carries",
            "retarget retarget_together reduce_keys make_loop",
            "clean_mocap clean_again compare_clean clean_folder",
            "animate_from_trackers calibrate_trackers",
            "train_prior add_prior",
        )
        for index, group in enumerate(groups):
            if index:
                layout.separator()
            for name in group.split():
                layout.operator(f"nrdf.{name}")


class NRDF_MT_pie(Menu):
    bl_label = "NRDF"

    def draw(self, context: Context) -> None:
        pie = self.layout.menu_pie()
        pie.operator("nrdf.generate_pose", icon="OUTLINER_OB_ARMATURE")
        pie.operator("nrdf.interpolate_keys", icon="IPO_BEZIER")
        pie.operator("nrdf.add_handles", icon="PIVOT_INDIVIDUAL")
        pie.operator("nrdf.snap_pose", icon="POSE_HLT")
        pie.operator("nrdf.suggest_pose", icon="LIGHT")
        pie.operator("nrdf.breakdown", icon="KEYTYPE_BREAKDOWN_VEC")
        pie.operator("nrdf.reach", icon="CON_KINEMATIC")
        pie.operator("nrdf.clean_mocap", icon="BRUSH_DATA")


def _import(menu: Menu, context: Context) -> None:
    menu.layout.operator("nrdf.import_smpl", text=_MOTION)


def _export(menu: Menu, context: Context) -> None:
    menu.layout.operator("nrdf.export_smpl", text=_MOTION)


def _add(menu: Menu, context: Context) -> None:
    menu.layout.operator_context = "INVOKE_REGION_WIN"
    menu.layout.operator("nrdf.add_mannequin", text="Mannequin", icon="OUTLINER_OB_ARMATURE")
    menu.layout.operator("nrdf.add_example", text="Example Scene", icon="SCENE_DATA")
    menu.layout.operator("nrdf.add_smpl_body", text="SMPL Body...", icon="OUTLINER_OB_ARMATURE")


def _tools(menu: Menu, context: Context) -> None:
    menu.layout.separator()
    menu.layout.menu("NRDF_MT_tools")


_ENTRIES = {
    "TOPBAR_MT_file_import": _import, "TOPBAR_MT_file_export": _export, "VIEW3D_MT_armature_add": _add,
    "VIEW3D_MT_pose": _tools, "VIEW3D_MT_object": _tools,
}  # fmt: skip


def users_key(context: Context) -> KeyMapItem | None:
    """The pie's key as the user has it, which is the one to edit."""
    keymap = context.window_manager.keyconfigs.user.keymaps.get(_KEYMAP)
    items = (item for item in (keymap.keymap_items if keymap else ()) if item.idname == "wm.call_menu_pie")
    return next((item for item in items if item.properties.name == "NRDF_MT_pie"), None)


def register() -> None:
    for menu, draw in _ENTRIES.items():
        getattr(bpy.types, menu).append(draw)
    if configuration := bpy.context.window_manager.keyconfigs.addon:
        keymap = configuration.keymaps.new(name=_KEYMAP, space_type="VIEW_3D")
        item = keymap.keymap_items.new("wm.call_menu_pie", "N", "PRESS", shift=True, alt=True)
        item.properties.name = "NRDF_MT_pie"
        _keys.append((keymap, item))
        keymap = configuration.keymaps.new(name="Dopesheet", space_type="DOPESHEET_EDITOR")
        _keys.append((keymap, keymap.keymap_items.new("nrdf.drag_contact", "LEFTMOUSE", "PRESS")))


def unregister() -> None:
    while _keys:
        keymap, item = _keys.pop()
        keymap.keymap_items.remove(item)
    for menu, draw in _ENTRIES.items():
        getattr(bpy.types, menu).remove(draw)
