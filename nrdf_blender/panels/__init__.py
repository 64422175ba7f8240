"""The NRDF tab in the 3D view's sidebar. Panels only draw."""

import bpy

from .pose import NRDF_PT_pose

register, unregister = bpy.utils.register_classes_factory((NRDF_PT_pose,))
