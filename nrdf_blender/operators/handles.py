"""Add Handles, Remove Handles, and pinning or removing one."""

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Object

from ..errors import NrdfError
from ..features.reach import live
from ..scene import backend
from ..scene.selection import active_armature
from ..scene.targets import HANDLES_ONLY, LOOK_AT, armature_of, is_driven, is_keyed, targets_of
from .base import OnArmature, Reporting, listed, report_outcome


def target_named(name: str) -> Object:
    target = bpy.data.objects.get(name)
    if target is None or not armature_of(target):
        raise NrdfError(f'There is no target named "{name}"')
    return target


def toggle_pin(target: Object) -> None:
    if is_driven(target):
        raise NrdfError(f'"{target.name}" is keyed, parented or constrained, so it cannot follow the body')
    with live.paused():
        target.nrdf.target_is_handle = True
        target.nrdf.target_follows = not target.nrdf.target_follows and target.nrdf.target_joint != LOOK_AT


def _remove(context: Context, armature: Object, targets: list[Object]) -> None:
    with live.paused():
        if context.view_layer.objects.active in targets and armature.visible_get():
            context.view_layer.objects.active = armature
            armature.select_set(True)
        collections = {own for target in targets for own in target.users_collection if HANDLES_ONLY in own}
        for target in targets:
            bpy.data.objects.remove(target)
        for collection in collections:
            if not collection.objects and not collection.children:
                bpy.data.collections.remove(collection)


class NRDF_OT_add_handles(OnArmature):
    bl_idname = "nrdf.add_handles"
    bl_label = "Add Handles"
    bl_description = "Give the hands, feet, pelvis and head a handle each, to drag, turn or pin"

    def run(self, context: Context) -> None:
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        character.read()
        backend.load()
        from ..features.reach.add_target import add_handles
        from ..features.reach.drag import warm_up

        with live.paused():
            added, problems = add_handles(character)
        if not added:
            raise NrdfError(". ".join(problems) or f'"{character.armature.name}" has its handles already')
        with backend.one_pose():
            warm_up(character)
        report_outcome(
            self, f"Added {added} handles. Drag one, drag its ring to turn it, or click to pin it", problems
        )


class NRDF_OT_remove_handles(OnArmature):
    bl_idname = "nrdf.remove_handles"
    bl_label = "Remove Handles"
    bl_description = (
        "Remove the character's handles. The pose stays, and so does any handle that you have animated"
    )

    def run(self, context: Context) -> None:
        armature = active_armature(context)
        handles = [target for target in targets_of(context.scene, armature) if target.nrdf.target_is_handle]
        if not handles:
            raise NrdfError(f'"{armature.name}" has no handles')
        kept = [handle for handle in handles if is_keyed(handle) or handle.children]
        _remove(context, armature, [handle for handle in handles if handle not in kept])
        warnings = []
        if kept:
            warnings.append(f"These are animated or carry something, and stay: {listed(own.name for own in kept)}")
        report_outcome(self, f"Removed {len(handles) - len(kept)} handles", warnings)


class _OnTarget:
    target: StringProperty(options={"SKIP_SAVE"})  # type: ignore[valid-type]


class NRDF_OT_pin_handle(Reporting, _OnTarget):
    bl_options = {"UNDO", "INTERNAL"}
    bl_idname = "nrdf.pin_handle"
    bl_label = "Pin or Free"
    bl_description = "A pinned handle holds its joint in the world. A free one follows the body"

    def run(self, context: Context) -> None:
        toggle_pin(target_named(self.target))


class NRDF_OT_remove_target(Reporting, _OnTarget):
    bl_options = {"UNDO", "INTERNAL"}
    bl_idname = "nrdf.remove_target"
    bl_label = "Remove Target"
    bl_description = "Remove this target. The pose stays"

    def run(self, context: Context) -> None:
        target = target_named(self.target)
        _remove(context, armature_of(target), [target])
