"""The options that tools which draw poses at random share."""

import random

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty
from bpy.types import Context, Event

from ..scene.settings import KIND, KIND_ITEMS, ONLY_SELECTED, VARIATION
from .base import Fingers, OnArmature


class Seeded(OnArmature):
    seed: IntProperty(name="Seed", description="The same seed gives the same pose", min=0, options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def draw_a_seed(self) -> None:
        """Each click gives another pose, and the redo panel shows its seed."""
        if not self.properties.is_property_set("seed"):
            self.seed = random.SystemRandom().randrange(1_000_000)

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.draw_a_seed()
        return self.execute(context)


class OfAKind:
    kind: EnumProperty(name="Kind", description=KIND, items=KIND_ITEMS, options={"SKIP_SAVE"})  # type: ignore[valid-type]


class Ideas(Seeded, Fingers, OfAKind):
    variation: FloatProperty(  # type: ignore[valid-type]
        name="Variation", description=VARIATION,
        default=1, min=0, max=1, subtype="FACTOR",
    )  # fmt: skip
    only_selected: BoolProperty(name="Only Selected", description=ONLY_SELECTED)  # type: ignore[valid-type]
    source: EnumProperty(  # type: ignore[valid-type]
        name="Source",
        items=[
            ("SEEDS", "Varied", "Start from captured poses, with rare ones weighted up"),
            ("FLOW", "Everyday", "Start from samples of the pose flow, which are more typical and less varied"),
        ],
    )


class Alternatives(Seeded):
    count: IntProperty(  # type: ignore[valid-type]
        name="Alternatives", description="How many poses to put in the gallery. The first is applied",
        default=8, min=1, max=32,
    )  # fmt: skip
