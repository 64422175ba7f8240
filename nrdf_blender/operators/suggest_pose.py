"""Suggest Pose, and Complete Pose, which does the same for the selected bones."""

from bpy.types import Context, Event

from ..body.kinds import ANY
from ..features.reach import live
from ..scene import backend
from ..scene.selection import active_armature
from ..work import Work, part_of
from .base import report_posed
from .ideas import Alternatives, OfAKind
from .lengthy import Lengthy


class _Suggesting(Lengthy, Alternatives):
    _only_selected = False

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.draw_a_seed()
        return self.start(context)

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.suggest.suggest import Suggestions
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator
        from ..scene.posing.reach import shortfall

        with live.paused(), backend.one_pose():
            generator = Generator(
                character := Character.human(context, active_armature(context)), kind=getattr(self, "kind", ANY)
            )
            suggestions = Suggestions(generator, self._only_selected)
            ideas = yield from part_of(suggestions.ideas(self.seed, self.count), 0, 0.9)
            generator.offer(ideas)
            changed, left = yield from part_of(suggestions.apply(ideas[0]), 0.9, 1)
        outcome = f"Applied the first of {len(ideas)} poses in the gallery"
        warnings = [shortfall(character, suggestions.targets, left), suggestions.of_another_kind(ideas)]
        report_posed(self, character.armature, changed, outcome, warnings)


class NRDF_OT_suggest_pose(_Suggesting, OfAKind):
    bl_idname = "nrdf.suggest_pose"
    bl_label = "Suggest Pose"
    bl_description = "Pose the whole body anew to meet its targets, and offer other ways in the gallery"


class NRDF_OT_complete_pose(_Suggesting):
    bl_idname = "nrdf.complete_pose"
    bl_label = "Complete Pose"
    bl_description = (
        "Fill in the selected bones to suit the rest, which stays, and offer other ways in the gallery"
    )
    _only_selected = True
