"""Our entries in the File and Add menus."""

from bpy.types import Context, Menu

_MOTION = "SMPL Motion (.npz/.smpl)"


def _import(menu: Menu, context: Context) -> None:
    menu.layout.operator("nrdf.import_smpl", text=_MOTION)


def _export(menu: Menu, context: Context) -> None:
    menu.layout.operator("nrdf.export_smpl", text=_MOTION)


def _add(menu: Menu, context: Context) -> None:
    menu.layout.operator_context = "INVOKE_REGION_WIN"
    menu.layout.operator("nrdf.add_mannequin", text="Mannequin", icon="OUTLINER_OB_ARMATURE")
    menu.layout.operator("nrdf.add_smpl_body", text="SMPL Body...", icon="OUTLINER_OB_ARMATURE")


ENTRIES = {"TOPBAR_MT_file_import": _import, "TOPBAR_MT_file_export": _export, "VIEW3D_MT_armature_add": _add}
