"""Retarget."""

from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Context

from ..features.reach import live
from ..features.retarget.options import Options
from ..scene import backend
from ..scene.selection import active_armature, retarget_source, selected_armatures
from ..work import Work
from .base import Fingers, OnArmature, report_outcome
from .lengthy import Lengthy

_TRAVEL = [
    ("HIPS", "On the Hips", "The hips carry the character along its path"),
    ("ROOT", "On the Root Bone", "The topmost bone carries it, as game engines want for root motion"),
    ("IN_PLACE", "In Place", "It stays at its origin, and keeps the sway of its hips"),
]


class NRDF_OT_retarget(Lengthy, OnArmature, Fingers):
    bl_idname = "nrdf.retarget"
    bl_label = "Retarget"
    bl_description = "Play another humanoid's motion on the active character, in a new action"

    source: StringProperty(name="Source", description="The armature that has the motion", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    travel: EnumProperty(name="Travel", items=_TRAVEL)  # type: ignore[valid-type]
    mirror: BoolProperty(name="Mirror", description="Left and right change places")  # type: ignore[valid-type]
    all_actions: BoolProperty(  # type: ignore[valid-type]
        name="All Actions", description="Every action of the source, each into its own", options={"SKIP_SAVE"}
    )

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.retarget.retarget import apply, retarget_takes
        from ..features.retarget.source import find_source
        from ..scene.character.character import Character

        armature = active_armature(context)
        if not self.source and (guess := retarget_source(context, armature)):
            self.source = guess.name
        source = find_source(context, self.source, armature)
        options = Options(self.travel, self.mirror, self.all_actions, self.fingers)
        with live.paused():
            character = Character.human(context, armature)
            takes, warnings = yield from retarget_takes(character, source, options)
            for take in takes:
                own = filter(None, apply(character, take))
                warnings += [f'"{take.name}": {warning}' if len(takes) > 1 else warning for warning in own]
                armature.animation_data.action.use_fake_user = len(takes) > 1

        made = f"{len(takes)} actions" if len(takes) > 1 else f"{len(takes[0].frames)} frames"
        outcome = f'Retargeted {made} of "{source.name}". "{armature.animation_data.action.name}" plays now'
        report_outcome(self, outcome, [*warnings, character.undriven()])


class NRDF_OT_retarget_together(Lengthy, OnArmature, Fingers):
    bl_idname = "nrdf.retarget_together"
    bl_label = "Retarget Together"
    bl_description = "Play each selected character's Source in one world, so that what touched still touches"

    travel: EnumProperty(name="Travel", items=_TRAVEL[:2])  # type: ignore[valid-type]

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.retarget.retarget import apply
        from ..features.retarget.together import takes_together

        with live.paused():
            options = Options(self.travel, fingers=self.fingers)
            takes, warnings = yield from takes_together(context, selected_armatures(context), options)
            for character, take in takes:
                own = filter(None, [*apply(character, take), character.undriven()])
                warnings += [f'"{character.armature.name}": {warning}' for warning in own]
        report_outcome(self, f"Retargeted {len(takes[0][1].frames)} frames onto {len(takes)} characters", warnings)
