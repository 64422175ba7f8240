"""Reach Targets."""

from bpy.types import Context

from ..features.reach import live
from ..scene import backend
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, report_posed
from .lengthy import Lengthy


class NRDF_OT_reach(Lengthy, OnArmature):
    bl_idname = "nrdf.reach"
    bl_label = "Reach Targets"
    bl_description = "Bring the body as near to its targets as it can safely get, going round what is in the way"

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..scene.character.character import Character
        from ..scene.posing.holding import Holding
        from ..scene.posing.reach import required_tasks, shortfall, solve_reach

        character = Character(context, active_armature(context))
        holding, asked = Holding(character), required_tasks(character)
        tasks = holding.targets(character, asked)
        with live.paused(), backend.one_pose():
            changed, left = yield from solve_reach(character, character.field(), tasks, holding.ties(asked))
            holding.bring_props(character, asked)
            holding.auto_key()
        report_posed(self, character.armature, changed, shortfall(character, tasks, left) or "Every target is met")
