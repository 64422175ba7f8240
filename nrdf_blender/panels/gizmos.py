"""Handles in the 3D view: hollow when free, solid when pinned, and with a red line to the joint when not met."""

from bpy.types import Context, Gizmo, GizmoGroup, Object
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ..features.edit.trail import edits_the_take, spot_under
from ..features.reach import live
from ..features.reach.handles import distance_left, joint_places
from ..features.reach.on_screen import DISC, RING, shown_targets, under_mouse
from ..scene.selection import can_pose
from ..scene.targets import armature_of, is_free, joint_of

_NO_PART, _POSE, _TAKE = -1, 0, 1


def _draw_handle(target: Object, centre: Vector, scale: float, is_met: bool, hovered: bool | None) -> None:
    """`hovered` is whether the mouse is on its ring, or None if it is not on this handle."""
    from .overlays import pen

    colour = pen.side_colour(target.nrdf.target_joint)
    alpha = 1 if target.nrdf.target_weight else 0.35
    disc = pen.circle(centre, scale * DISC)
    pen.outline(disc, pen.DARK, 4.5, 0.6 * alpha)
    pen.fill([disc], colour, alpha * (0.15 if is_free(target) else 1))
    pen.outline(disc, pen.PALE if hovered is False else colour if is_met else pen.BAD, 2.5, alpha)
    if not is_free(target):
        pen.fill([pen.circle(centre, scale * DISC / 3.5)], pen.DARK, alpha)
    ring_alpha = 0.3 if hovered is None else 1
    pen.outline(
        pen.circle(centre, scale * RING),
        pen.PALE if hovered else colour,
        3 if hovered else 1.5,
        alpha * ring_alpha,
    )


class NRDF_GT_handles(Gizmo):
    """One gizmo stands for them all."""

    bl_idname = "NRDF_GT_handles"
    __slots__ = ("hovered",)

    def setup(self) -> None:
        self.hovered = ("", False)

    def test_select(self, context: Context, location: tuple[int, int]) -> int:
        hit = under_mouse(context, location)
        hovered = (hit.target.name, hit.on_ring) if hit else ("", False)
        if hovered != self.hovered:
            self.hovered = hovered
            context.region.tag_redraw()
        if hit:
            return _TAKE if edits_the_take(context, hit.target) else _POSE
        return _TAKE if spot_under(context, Vector(location)) else _NO_PART

    def draw(self, context: Context) -> None:
        from .overlays import pen

        targets = shown_targets(context)
        if not targets:
            return
        places, metre = joint_places(armature_of(next(iter(targets))))
        for target, centre in targets.items():
            left = distance_left(target, places, metre)
            if left:
                joint = places[joint_of(target.nrdf.target_joint)].translation
                pen.lines(
                    [centre, location_3d_to_region_2d(context.region, context.region_data, joint, default=centre)],
                    pen.BAD,
                    2,
                )
            hovered = self.hovered[1] if self.hovered[0] == target.name else None
            _draw_handle(target, centre, context.preferences.system.ui_scale, left == 0, hovered)


class NRDF_GGT_handles(GizmoGroup):
    bl_label = "NRDF Handles"
    bl_space_type = "VIEW_3D"
    bl_region_type = "WINDOW"
    bl_options = {"PERSISTENT", "SCALE", "SHOW_MODAL_ALL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return live.is_watching() and context.mode in ("OBJECT", "POSE") and can_pose(context)

    def setup(self, context: Context) -> None:
        gizmo = self.gizmos.new(NRDF_GT_handles.bl_idname)
        gizmo.target_set_operator("nrdf.drag_handle", index=_POSE)
        gizmo.target_set_operator("nrdf.drag_pin", index=_TAKE)
        gizmo.use_draw_modal = True
