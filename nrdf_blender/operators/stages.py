"""The strength of each stage of the cleaner, and what it does with the root, as options of an operator."""

from typing import Any

from bpy.props import EnumProperty, FloatProperty

from ..batch.labels import ROOT_MODES, STAGES
from ..solvers.motion.clean.findings import Strengths

_DECIMALS = 4  # so that a 32-bit strength equals the same one from the command line


def _properties() -> dict[str, Any]:
    properties = {}
    for name, (label, what, most) in STAGES.items():
        description = f"{what}. 0 is off"
        properties[name] = FloatProperty(
            name=label, description=description, default=1, min=0, max=most, subtype="FACTOR"
        )
    modes = [(mode, label, what) for mode, (label, what) in ROOT_MODES.items()]
    properties["root"] = EnumProperty(
        name="Root", description="What the Feet stage does with the root's path", items=modes, default="AUTO"
    )
    return properties


class Stages:
    __annotations__ = _properties()

    def strengths(self: Any) -> Strengths:
        stages = {name: round(getattr(self, name), _DECIMALS) for name in STAGES}
        return Strengths(**stages, root=self.root)
