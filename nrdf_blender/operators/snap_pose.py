"""Snap to Plausible Pose."""

from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context

from ..scene import backend
from ..scene.selection import active_armature
from ..work import Work
from .base import Fingers, OnArmature, listed, report_posed
from .lengthy import Lengthy


class NRDF_OT_snap_pose(Lengthy, OnArmature, Fingers):
    bl_idname = "nrdf.snap_pose"
    bl_label = "Snap to Plausible Pose"
    bl_description = "Repair joints that no human could hold, and leave the rest of the pose as it is"

    strength: FloatProperty(  # type: ignore[valid-type]
        name="Strength",
        description="1 repairs impossible joints, less goes part of the way, "
        "and more also makes the pose more natural",
        default=1.0, min=0.0, max=4.0, soft_max=2.0, subtype="FACTOR",
    )  # fmt: skip
    only_selected: BoolProperty(name="Only Selected", description="Turn only the selected bones")  # type: ignore[valid-type]
    remove_intersections: BoolProperty(  # type: ignore[valid-type]
        name="Remove Intersections",
        description="Ease arms and legs out of the body and the obstacles, until they just touch",
        default=True,
    )

    def work(self, context: Context) -> Work[None]:
        from ..scene.character.character import Character

        character = Character(context, active_armature(context))
        character.read()
        backend.load()
        from ..features.snap.snap import snap

        with backend.one_pose():
            done = yield from snap(
                character, self.strength, self.only_selected, self.remove_intersections, self.fingers
            )
        warnings = [character.collapsed()]
        if self.fingers:
            warnings.append(character.unreadable_fingers())
        if done.inside:
            warnings.append(f"These still pass through something: {listed(done.inside)}")
        if done.stuck:
            warnings.append(f"Locks or constraints keep these from being repaired: {listed(done.stuck)}")
        outcome = "The pose is plausible; nothing changed" if done.is_plausible else "Nothing changed"
        if done.changed:
            outcome = f"Snapped {listed(name for name, _ in done.changed)}"
        report_posed(self, character.armature, done.changed, outcome, warnings)
