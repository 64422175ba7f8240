"""One file an operator: check, call, report. Heavy imports wait until an operator runs."""

import bpy

from ..scene import backend, readout
from ..scene.preferences import NRDF_Preferences
from .add_mannequin import NRDF_OT_add_mannequin
from .check_pose import NRDF_OT_check_pose
from .select_faults import NRDF_OT_select_faults
from .snap_pose import NRDF_OT_snap_pose

_CLASSES = (NRDF_Preferences, NRDF_OT_add_mannequin, NRDF_OT_check_pose, NRDF_OT_select_faults, NRDF_OT_snap_pose)
register, _unregister = bpy.utils.register_classes_factory(_CLASSES)


def unregister() -> None:
    readout.forget()
    backend.unload()
    _unregister()
