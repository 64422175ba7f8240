"""The NRDF tab in the 3D view's sidebar, and our entries in Blender's menus. These only draw."""

import bpy

from . import menus, overlay
from .bone_map import NRDF_PT_bone_map
from .clean import NRDF_PT_clean, NRDF_UL_repairs
from .contacts import NRDF_PT_contacts, NRDF_UL_contacts
from .generate import NRDF_PT_gallery, NRDF_PT_generate, NRDF_PT_reference
from .inbetween import NRDF_PT_inbetween
from .pose import NRDF_PT_pose
from .preferences import NRDF_Preferences
from .priors import NRDF_MT_priors, NRDF_PT_priors, NRDF_UL_actions
from .reach import NRDF_MT_add_target, NRDF_PT_reach, NRDF_PT_reach_settings
from .trackers import NRDF_PT_trackers

_register, _unregister = bpy.utils.register_classes_factory(
    (
        NRDF_Preferences, NRDF_MT_add_target, menus.NRDF_MT_tools, menus.NRDF_MT_pie, NRDF_UL_repairs,
        NRDF_MT_priors, NRDF_UL_actions, NRDF_PT_pose, NRDF_PT_reach, NRDF_PT_reach_settings, NRDF_PT_generate,
        NRDF_PT_reference, NRDF_PT_gallery, NRDF_PT_inbetween, NRDF_PT_clean, NRDF_PT_trackers, NRDF_PT_priors,
        NRDF_PT_bone_map, NRDF_UL_contacts, NRDF_PT_contacts,
    )
)  # fmt: skip


def register() -> None:
    _register()
    overlay.register()
    menus.register()


def unregister() -> None:
    menus.unregister()
    overlay.unregister()
    _unregister()
