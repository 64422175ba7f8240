"""Snap to Plausible Pose."""

from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context

from ..errors import NrdfError
from ..scene import backend, preferences
from ..scene.selection import active_armature
from .base import OnArmature, listed, report_posed


class NRDF_OT_snap_pose(OnArmature):
    bl_idname = "nrdf.snap_pose"
    bl_label = "Snap to Plausible Pose"
    bl_description = "Repair joints that no human could hold, and leave the rest of the pose as it is"

    strength: FloatProperty(  # type: ignore[valid-type]
        name="Strength",
        description="1 repairs impossible joints, less goes part of the way, "
        "and more also smooths small noise out of every joint",
        default=1.0, min=0.0, max=4.0, soft_max=2.0, subtype="FACTOR",
    )  # fmt: skip
    only_selected: BoolProperty(name="Only Selected", description="Turn only the selected bones")  # type: ignore[valid-type]
    remove_intersections: BoolProperty(  # type: ignore[valid-type]
        name="Remove Intersections",
        description="Ease arms and legs out of the body and the obstacles, until they just touch",
        default=True,
    )

    def run(self, context: Context) -> None:
        from ..scene.character import Character

        character = Character(context, active_armature(context))
        retarget, pose = character.retarget, character.read()
        wanted = character.selected() if self.only_selected else set(retarget.mapped)
        if not wanted:
            raise NrdfError("Only Selected is on, but none of the body's bones is selected")
        prior, device = backend.load(), preferences.device()
        from ..scene.easing import ease_out
        from ..solvers.rig import judge_rig, snap_rig

        movable = wanted & character.movable()
        points = character.points()
        swivels = [
            (ik.joints, points[ik.joints]) for ik in character.controls.limbs if movable >= {*ik.joints[:2]}
        ]
        snapped, note = prior.run(
            lambda field: snap_rig(field, retarget, pose, self.strength, movable, swivels), device
        )
        changed = character.write(snapped)
        warnings = [note]
        if self.remove_intersections and self.strength > 0:
            (more, inside), _ = prior.run(lambda field: ease_out(character, field, movable, self.strength), device)
            changed += more
            if names := [bone.name for joint in inside if joint in wanted for bone in character.handles(joint)]:
                warnings.append(f"These still pass through something: {listed(names)}")
        left = prior.run(lambda field: judge_rig(field, retarget, character.read()), device)[0].faults
        if self.strength >= 1 and (
            stuck := [b.name for joint in left if joint in wanted for b in character.handles(joint)]
        ):
            warnings.append(f"Locks or constraints keep these from being repaired: {listed(stuck)}")
        outcome = "Nothing changed" if left else "The pose is plausible; nothing changed"
        if changed:
            outcome = f"Snapped {listed(name for name, _ in changed)}"
        report_posed(self, character.armature, changed, outcome, warnings)
