"""The Mocap panel's list of contacts."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ..errors import NrdfError
from ..features.clean import record
from ..scene.selection import active_armature, can_pose
from ..solvers.motion.contacts.kinds import CONTACTS
from .base import SidebarPanel, paragraph

_ROWS = 5
_NAME_COLUMN = 0.55  # of a row's width, after its checkbox


class NRDF_UL_contacts(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, owner: Any, name: str
    ) -> None:
        row = layout.row(align=True)
        row.prop(item, "use", text="", emboss=False, icon="CHECKBOX_HLT" if item.use else "CHECKBOX_DEHLT")
        columns = row.split(factor=_NAME_COLUMN, align=True)
        columns.active = item.use
        mark = " *" if item.edited else ""
        columns.label(text=CONTACTS.get(item.kind, "Damaged") + mark)
        columns.label(text=f"{item.first:.0f}\N{EN DASH}{item.last:.0f}")


class NRDF_PT_contacts(SidebarPanel):
    bl_label = "Contacts"
    bl_parent_id = "NRDF_PT_mocap"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_pose(context) and record.cleaned_action(active_armature(context)) is not None

    def draw(self, context: Context) -> None:
        layout = self.layout
        try:
            stored = record.readable_action(active_armature(context)).nrdf
        except NrdfError as error:
            paragraph(layout, context, str(error), "ERROR")
            return
        layout.template_list("NRDF_UL_contacts", "", stored, "contacts", stored, "active_contact", rows=_ROWS)
        has_active = 0 <= stored.active_contact < len(stored.contacts)
        if has_active:
            ends = layout.row(align=True)
            ends.prop(stored.contacts[stored.active_contact], "first")
            ends.prop(stored.contacts[stored.active_contact], "last")

        buttons = layout.row(align=True)
        buttons.operator_menu_enum("nrdf.add_contact", "kind", text="Add", icon="ADD")
        remove = buttons.row(align=True)
        remove.enabled = has_active
        remove.operator("nrdf.remove_contact", text="Remove", icon="REMOVE")
        layout.operator("nrdf.clean_again", icon="FILE_REFRESH")
