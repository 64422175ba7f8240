"""Grip, Pick Up, and what goes with them."""

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Context

from ..errors import NrdfError
from ..features.reach import live
from ..scene import backend
from ..scene.carrying import add_carry, remove_carry, renew_carries
from ..scene.props import carrier_of, is_carried_for_a_while
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, Reporting, frame_range, report_outcome, report_posed, way_back
from .lengthy import Lengthy

_AT_HAND = 0.1  # metres of an adult


class _WithAProp:
    bone: StringProperty(  # type: ignore[valid-type]
        name="Hand", description="Its bone or joint. Empty takes the one nearer to the prop",
        options={"SKIP_SAVE"}, search=lambda self, context, text: ["@left_wrist", "@right_wrist"],
    )  # fmt: skip
    prop: StringProperty(  # type: ignore[valid-type]
        name="Prop", description="Empty takes the other selected object, or else the nearest",
        options={"SKIP_SAVE"}, search=lambda self, context, text: context.scene.objects.keys(),
    )  # fmt: skip


class NRDF_OT_grip(Lengthy, OnArmature, _WithAProp):
    bl_idname = "nrdf.grip"
    bl_label = "Grip"
    bl_description = "Close a hand's fingers on a prop, or lay them on a table or a wall"

    bring: BoolProperty(  # type: ignore[valid-type]
        name="Bring the Hand", description="The hand goes to the prop first", options={"SKIP_SAVE"}
    )

    def invoke(self, context: Context, event: bpy.types.Event) -> set[str]:
        self._may_bring = not self.properties.is_property_set("bring")
        return self.start(context)

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.props.choosing import hand_and_prop
        from ..features.props.grip import grip_prop, is_in_reach
        from ..scene.character.character import Character

        character = Character.human(context, active_armature(context))
        wrist, prop = hand_and_prop(character, self.bone, self.prop)
        if getattr(self, "_may_bring", False):  # a click does what it takes
            self.bring = not is_in_reach(character, wrist, prop)
        undo = way_back(context)
        with live.paused(), backend.one_pose():
            try:
                changed, outcome, warnings = yield from grip_prop(character, wrist, prop, self.bring)
            except NrdfError:
                undo()
                raise
        report_posed(self, character.armature, changed, outcome, warnings)


class NRDF_OT_pick_up(OnArmature, _WithAProp):
    bl_idname = "nrdf.pick_up"
    bl_label = "Pick Up"
    bl_description = "A prop follows a hand over some frames, and then stays where it was put"

    frame_start: IntProperty(name="Pick Up", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="Put Down", options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..features.props.choosing import gap_to, hand_and_prop
        from ..scene.character.character import Character
        from ..scene.character.visiting import visiting_frames

        scene = context.scene
        character = Character.human(context, active_armature(context))
        first, last = frame_range(self, context, (scene.frame_current, max(scene.frame_current, scene.frame_end)))
        with live.paused():
            with visiting_frames(character):
                scene.frame_set(first)
                wrist, prop = hand_and_prop(character, self.bone, self.prop)
                gap = gap_to(character, wrist, prop)
            if carrier_of(prop) and not is_carried_for_a_while(prop):
                raise NrdfError(f'"{prop.name}" is on a bone already. Clear its parent or its constraint first')
            add_carry(context, character.armature, character.binding.bone_name(wrist), prop, first, last)
        far = f"The hand is {100 * gap:.0f} cm from it on frame {first}. Grip it there, or pin the hand to it"
        report_outcome(self, f'"{prop.name}" is carried from frame {first} to {last}', [far * (gap > _AT_HAND)])


class NRDF_OT_remove_carry(Reporting):
    bl_idname = "nrdf.remove_carry"
    bl_label = "Remove"
    bl_description = "The prop is no longer carried on these frames"
    bl_options = {"UNDO", "INTERNAL"}

    prop: StringProperty(options={"SKIP_SAVE"})  # type: ignore[valid-type]
    index: IntProperty(options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        prop = bpy.data.objects.get(self.prop)
        if prop is None or not 0 <= self.index < len(prop.nrdf.carries):
            raise NrdfError(f'"{self.prop}" is not picked up that often')
        remove_carry(prop, self.index)


class NRDF_OT_renew_carries(Reporting):
    bl_idname = "nrdf.renew_carries"
    bl_label = "Fit Carried Props"
    bl_description = (
        "After you have changed keys by hand, take the jumps out where props are picked up and put down"
    )

    def run(self, context: Context) -> None:
        with live.paused():
            if not (count := renew_carries(context, always=True)):
                raise NrdfError("Nothing in the scene is picked up")
        report_outcome(self, f"Fitted {count} of them")
