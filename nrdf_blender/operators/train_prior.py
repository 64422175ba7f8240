"""Train a Prior, and the button that cancels it."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, CollectionProperty, IntProperty, StringProperty
from bpy.types import Context, Event, PropertyGroup

from ..features.train import training
from ..scene import backend, compat, preferences
from ..scene.selection import active_armature
from .base import OnArmature, Reporting, chosen_path


class NRDF_ChosenAction(PropertyGroup):
    use: BoolProperty(name="Use", description="Learn from this action", default=True)  # type: ignore[valid-type]


class NRDF_OT_train_prior(OnArmature):
    bl_idname = "nrdf.train_prior"
    bl_label = "Train a Prior"
    bl_description = "Learn which poses this character takes from its actions and pose assets, while you work on"
    bl_options = {"UNDO"}

    name: StringProperty(name="Name", description="Its name in the library", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    actions: CollectionProperty(type=NRDF_ChosenAction, options={"SKIP_SAVE"})  # type: ignore[valid-type]
    index: IntProperty(options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    folder: StringProperty(  # type: ignore[valid-type]
        name="Or a Folder", description="Learn from the takes in this folder instead", options={"SKIP_SAVE"}
    )
    own_skeleton: BoolProperty(  # type: ignore[valid-type]
        name="From Nothing", description="Learn a humanoid's own bones, and do not start from the human prior"
    )
    steps: IntProperty(name="Steps", description="0 is the usual number", min=0, max=1_000_000)  # type: ignore[valid-type]
    wait: BoolProperty(name="Wait", default=True, options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]

    def _choose_all(self, context: Context) -> None:
        armature = active_armature(context)
        self.name = self.name or armature.name
        if self.actions:
            return
        for action in bpy.data.actions:
            if compat.bone_curves(action, armature):
                self.actions.add().name = action.name

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._choose_all(context)
        self.wait = False
        return context.window_manager.invoke_props_dialog(self, confirm_text="Train")

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "name")
        self.layout.template_list("NRDF_UL_actions", "", self, "actions", self, "index", rows=8)
        for name in ("folder", "own_skeleton"):
            self.layout.prop(self, name)

    def run(self, context: Context) -> None:
        self._choose_all(context)
        armature = active_armature(context)
        backend.load()
        from ..features.train.dataset import dataset_of

        def prepare(work: Path) -> list[str]:
            if self.folder:
                source = chosen_path(self.folder).resolve()
            else:
                source = work / "own.dataset"
                names = [action.name for action in self.actions if action.use]
                dataset_of(context, armature, names, self.own_skeleton).save(source)
            arguments = [str(source)]
            if self.own_skeleton:
                arguments.append("--own-skeleton")
            if self.steps:
                arguments.append(f"--steps={self.steps}")
            if preferences.device() == "CPU":
                arguments.append("--device=cpu")
            return arguments

        training.start(self.name, armature.session_uid, prepare)
        if self.wait:
            self.report({"INFO"}, training.wait())
        else:
            self.report({"INFO"}, "Training has started. Its verdict will be in the Prior panel")


class NRDF_OT_cancel_training(Reporting):
    bl_idname = "nrdf.cancel_training"
    bl_label = "Cancel Training"
    bl_description = "Stop training, and leave the library as it is"
    bl_options = {"REGISTER"}

    def run(self, context: Context) -> None:
        training.cancel()
