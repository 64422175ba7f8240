"""The bone map: what was found, how sure it is, and the ways to correct it."""

from bpy.types import Context, Object, UILayout

from ..body.human import ARM, LEG, SIDES, SPINE
from ..errors import NrdfError
from ..scene import backend
from ..scene.selection import active_armature
from .base import SidebarPanel, paragraph

_GROUPS = {
    "Trunk": ("pelvis", *SPINE, "neck", "head"),
    **{f"{side.title()} Arm": tuple(f"{side}_{part}" for part in ("collar", *ARM)) for side in SIDES},
    **{f"{side.title()} Leg": tuple(f"{side}_{part}" for part in (*LEG, "foot")) for side in SIDES},
}
_LABELS = {"foot": "Toes", "spine1": "Lower Spine", "spine2": "Mid Spine", "spine3": "Chest"}


def _draw_joints(layout: UILayout, bones: dict[str, str]) -> None:
    for title, joints in _GROUPS.items():
        header, body = layout.panel(f"NRDF_{title}", default_closed=title != "Trunk")
        header.label(text=title)
        if body is None:
            continue
        column = body.column(align=True)
        for joint in joints:
            part = joint.rpartition("_")[2]
            row = column.split(factor=0.4, align=True)
            row.label(text=_LABELS.get(part, part.title()))
            button = row.operator("nrdf.set_joint", text=bones[joint] or "None", translate=False)
            button.joint, button.bone = joint, bones[joint]


def _draw_map(layout: UILayout, context: Context, armature: Object) -> None:
    from ..scene.character.mapping import mapping_of, stored_map

    mapping, stored = mapping_of(armature), stored_map(armature)
    box = layout.box()
    if mapping.problem:
        paragraph(box, context, f"Not usable: {mapping.problem}", "ERROR")
    elif mapping.doubts:
        paragraph(box, context, f"Worth a look: {'; '.join(mapping.doubts)}", "QUESTION")
    else:
        found = f"{sum(map(bool, mapping.bones.values()))} of {len(mapping.bones)} joints"
        paragraph(box, context, f"{'Set by you' if stored.bones else 'Sure'}: {found}", "CHECKMARK")
    if stored.neutral is not None:
        paragraph(box, context, "Calibrated from a pose", "ARMATURE_DATA")
    _draw_joints(layout, mapping.bones)


class NRDF_PT_bone_map(SidebarPanel):
    bl_label = "Bone Map"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        try:
            _draw_map(self.layout, context, active_armature(context))
        except NrdfError as error:
            paragraph(self.layout, context, str(error), "INFO")
        except ImportError as error:
            paragraph(self.layout, context, backend.explain(error), "ERROR")
        column = self.layout.column(align=True)
        column.operator("nrdf.calibrate", icon="ARMATURE_DATA")
        column.operator("nrdf.swap_sides", icon="MOD_MIRROR")
        row = self.layout.row(align=True)
        row.operator("nrdf.load_bone_map", text="Load")
        row.operator("nrdf.save_bone_map", text="Save")
        row.operator("nrdf.reset_bone_map", text="Reset")
