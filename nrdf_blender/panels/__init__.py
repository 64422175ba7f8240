"""The NRDF tab in the 3D view's sidebar, and our entries in Blender's menus. These only draw."""

import bpy

from . import menus, overlays
from .animate import NRDF_PT_animate
from .bone_map import NRDF_PT_bone_map
from .clean import NRDF_PT_cleaned, NRDF_UL_repairs
from .contacts import NRDF_PT_contacts, NRDF_UL_contacts
from .edit import NRDF_MT_add_pin, NRDF_PT_edit, NRDF_UL_pins
from .generate import NRDF_PT_gallery, NRDF_PT_reference
from .gizmos import NRDF_GGT_handles, NRDF_GT_handles
from .mocap import NRDF_PT_mocap
from .pose import NRDF_PT_overlays, NRDF_PT_pose
from .preferences import NRDF_Preferences
from .priors import NRDF_MT_priors, NRDF_PT_priors, NRDF_UL_actions
from .props import NRDF_PT_props
from .reach import NRDF_MT_add_target, NRDF_PT_reach_settings, NRDF_UL_targets
from .trackers import NRDF_PT_trackers

_register, _unregister = bpy.utils.register_classes_factory(
    (
        NRDF_Preferences, NRDF_MT_add_target, menus.NRDF_MT_tools, menus.NRDF_MT_pie, NRDF_MT_priors,
        NRDF_UL_repairs, NRDF_UL_actions, NRDF_UL_contacts, NRDF_UL_targets, NRDF_UL_pins, NRDF_MT_add_pin,
        NRDF_PT_overlays, NRDF_PT_reach_settings, NRDF_PT_reference, NRDF_PT_trackers,
        NRDF_PT_pose, NRDF_PT_gallery, NRDF_PT_animate, NRDF_PT_edit, NRDF_PT_props, NRDF_PT_mocap,
        NRDF_PT_cleaned, NRDF_PT_contacts, NRDF_PT_priors, NRDF_PT_bone_map, NRDF_GT_handles, NRDF_GGT_handles,
    )
)  # fmt: skip


def register() -> None:
    _register()
    overlays.register()
    menus.register()


def unregister() -> None:
    menus.unregister()
    overlays.unregister()
    _unregister()
