"""The strength of each stage of the cleaner, as options of an operator."""

from bpy.props import FloatProperty

from ..solvers.motion.clean.findings import STAGES, Strengths


class Stages:
    __annotations__ = {
        name: FloatProperty(
            name=label, description=f"{what}. 0 is off", default=1, min=0, max=most, subtype="FACTOR"
        )
        for name, (label, what, most) in STAGES.items()
    }

    def strengths(self) -> Strengths:
        return Strengths(**{name: round(getattr(self, name), 4) for name in STAGES})
