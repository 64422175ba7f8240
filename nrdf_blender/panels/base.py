"""What the tab's panels share."""

import textwrap

from bpy.types import Context, Panel, UILayout


class SidebarPanel(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "NRDF"


class Popover(Panel):
    """It opens from a button in the tab."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "HEADER"
    bl_ui_units_x = 12


def paragraph(layout: UILayout, context: Context, text: str, icon: str = "NONE") -> None:
    """Text wrapped to the sidebar's width."""
    width = context.region.width / context.preferences.system.ui_scale
    column = layout.column(align=True)
    for number, line in enumerate(textwrap.wrap(text, max(12, int((width - 85) / 6.2)))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)
