"""The Prior panel: which prior a character uses, the library, and training."""

from typing import Any

from bpy.types import Context, Menu, Object, UILayout, UIList

from ..features.train import training
from ..scene import library
from ..scene.selection import active_armature, can_pose
from .base import SidebarPanel, paragraph


def draw_offer(layout: UILayout, armature: Object) -> None:
    """Buttons for the priors that suit an armature, where its own does not."""
    from ..scene.character.creatures import suiting

    if (library.prior_name(armature) or "Human") not in (names := suiting(armature)):
        for name in names[:3]:
            layout.operator(
                "nrdf.use_prior", text=f"Use Prior: {name}", icon="CHECKMARK", translate=False
            ).name = name


def draw_progress(layout: UILayout) -> None:
    if training.running:
        row = layout.row(align=True)
        row.progress(factor=training.running.progress, text=f"Training: {training.running.progress:.0%}")
        row.operator("nrdf.cancel_training", text="", icon="CANCEL")


class NRDF_UL_actions(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, owner: Any, name: str
    ) -> None:
        layout.prop(item, "use", text=item.name, translate=False)


class NRDF_MT_priors(Menu):
    bl_label = "Prior"

    def draw(self, context: Context) -> None:
        from ..scene.character.creatures import suiting

        names = suiting(active_armature(context))
        for name in (*library.OURS, *library.own_priors()):
            icon = "CHECKMARK" if name in names else "BLANK1"
            self.layout.operator("nrdf.use_prior", text=name, icon=icon, translate=False).name = name


class NRDF_PT_priors(SidebarPanel):
    bl_label = "Prior"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, row = self.layout, self.layout.row(align=True)
        name = can_pose(context) and (active_armature(context).nrdf.prior or "Human")
        if name:
            row.menu("NRDF_MT_priors", text=name, translate=False)
        row.operator("nrdf.add_prior", text="" if name else "Add Prior", icon="FILE_FOLDER")
        if name and name not in library.OURS:
            row.operator("nrdf.share_prior", text="", icon="EXPORT")
            row.operator("nrdf.remove_prior", text="", icon="X").name = name
        if not training.running:
            layout.operator("nrdf.train_prior", text="Train a Prior...", icon="PLAY")
        paragraph(layout, context, training.outcome)
