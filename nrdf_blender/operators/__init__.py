"""One file an operator: check, call, report. Heavy imports wait until an operator runs."""

import bpy

from ..features.reach import live
from ..features.snap import readout
from ..features.train import training
from ..scene import backend, caches, rig_cache, settings
from ..scene.animation import action_caches, made_for
from ..scene.posing import gallery
from . import command
from .add_example import NRDF_OT_add_example
from .add_mannequin import NRDF_OT_add_mannequin
from .add_reference import NRDF_OT_add_reference
from .add_smpl_body import NRDF_OT_add_smpl_body
from .add_target import NRDF_OT_add_target
from .animate_from_keypoints import NRDF_OT_animate_from_keypoints
from .animate_from_trackers import NRDF_OT_animate_from_trackers, NRDF_OT_calibrate_trackers
from .animate_from_video import NRDF_FH_video, NRDF_OT_animate_from_video
from .apply_gallery_pose import NRDF_OT_apply_gallery_pose
from .apply_physics import NRDF_OT_apply_physics, NRDF_OT_show_physics
from .bake_targets import NRDF_OT_bake_targets
from .breakdown import NRDF_OT_breakdown
from .calibrate import NRDF_OT_calibrate
from .check_pose import NRDF_OT_check_pose
from .clean_again import NRDF_OT_clean_again
from .clean_folder import NRDF_OT_clean_folder
from .clean_mocap import NRDF_OT_clean_mocap
from .compare_clean import NRDF_OT_compare_clean
from .drag_contact import NRDF_OT_drag_contact
from .drag_handle import NRDF_OT_drag_handle
from .drag_pin import NRDF_OT_drag_pin
from .edit_contacts import NRDF_OT_add_contact, NRDF_OT_remove_contact
from .edit_take import NRDF_OT_add_pin, NRDF_OT_edit_take, NRDF_OT_end_drag, NRDF_OT_join_takes, NRDF_OT_remove_pin
from .export_smpl import NRDF_OT_export_smpl
from .generate_gallery import NRDF_OT_generate_gallery
from .generate_pose import NRDF_OT_generate_pose
from .handles import NRDF_OT_add_handles, NRDF_OT_pin_handle, NRDF_OT_remove_handles, NRDF_OT_remove_target
from .import_smpl import NRDF_OT_import_smpl
from .interpolate_keys import NRDF_OT_interpolate_keys, NRDF_OT_renew_inbetweens
from .load_bone_map import NRDF_OT_load_bone_map
from .make_loop import NRDF_OT_make_loop
from .pose_from_reference import (
    NRDF_FH_picture,
    NRDF_OT_load_keypoints,
    NRDF_OT_pose_from_picture,
    NRDF_OT_pose_from_reference,
)
from .prior_library import NRDF_OT_add_prior, NRDF_OT_remove_prior, NRDF_OT_share_prior, NRDF_OT_use_prior
from .props import NRDF_OT_grip, NRDF_OT_pick_up, NRDF_OT_remove_carry, NRDF_OT_renew_carries
from .reach import NRDF_OT_reach
from .reduce_keys import NRDF_OT_reduce_keys
from .remove_inbetweens import NRDF_OT_remove_inbetweens
from .reset_bone_map import NRDF_OT_reset_bone_map
from .retarget import NRDF_OT_retarget, NRDF_OT_retarget_together
from .save_bone_map import NRDF_OT_save_bone_map
from .save_gallery_pose import NRDF_OT_save_gallery_pose
from .select_faults import NRDF_OT_select_faults
from .self_test import NRDF_OT_self_test
from .set_joint import NRDF_OT_set_joint
from .snap_pose import NRDF_OT_snap_pose
from .suggest_pose import NRDF_OT_complete_pose, NRDF_OT_suggest_pose
from .swap_sides import NRDF_OT_swap_sides
from .train_prior import NRDF_ChosenAction, NRDF_OT_cancel_training, NRDF_OT_train_prior

_register, _unregister = bpy.utils.register_classes_factory(
    (
        NRDF_OT_self_test, NRDF_OT_add_mannequin, NRDF_OT_add_smpl_body, NRDF_OT_calibrate, NRDF_OT_check_pose,
        NRDF_OT_export_smpl, NRDF_OT_import_smpl, NRDF_OT_load_bone_map, NRDF_OT_reset_bone_map,
        NRDF_OT_save_bone_map, NRDF_OT_select_faults, NRDF_OT_set_joint, NRDF_OT_snap_pose, NRDF_OT_swap_sides,
        NRDF_OT_add_target, NRDF_OT_reach, NRDF_OT_bake_targets, NRDF_OT_clean_mocap, NRDF_OT_clean_folder,
        NRDF_OT_compare_clean, NRDF_OT_generate_pose, NRDF_OT_generate_gallery, NRDF_OT_apply_gallery_pose,
        NRDF_OT_save_gallery_pose, NRDF_OT_interpolate_keys, NRDF_OT_remove_inbetweens, NRDF_OT_breakdown,
        NRDF_OT_suggest_pose, NRDF_OT_complete_pose, NRDF_OT_add_reference, NRDF_OT_pose_from_reference,
        NRDF_OT_load_keypoints, NRDF_OT_animate_from_keypoints, NRDF_OT_animate_from_trackers,
        NRDF_OT_calibrate_trackers, NRDF_ChosenAction, NRDF_OT_train_prior, NRDF_OT_cancel_training,
        NRDF_OT_use_prior, NRDF_OT_add_prior, NRDF_OT_share_prior, NRDF_OT_remove_prior, NRDF_OT_clean_again,
        NRDF_OT_add_contact, NRDF_OT_remove_contact, NRDF_OT_retarget, NRDF_OT_reduce_keys, NRDF_OT_make_loop,
        NRDF_OT_renew_inbetweens, NRDF_OT_add_handles, NRDF_OT_remove_handles, NRDF_OT_pin_handle,
        NRDF_OT_remove_target, NRDF_OT_drag_handle, NRDF_OT_drag_contact, NRDF_OT_add_example,
        NRDF_OT_add_pin, NRDF_OT_remove_pin, NRDF_OT_drag_pin, NRDF_OT_end_drag, NRDF_OT_edit_take,
        NRDF_OT_join_takes, NRDF_OT_apply_physics, NRDF_OT_show_physics, NRDF_OT_grip, NRDF_OT_pick_up,
        NRDF_OT_remove_carry, NRDF_OT_renew_carries, NRDF_OT_retarget_together, NRDF_OT_pose_from_picture,
        NRDF_FH_picture, NRDF_OT_animate_from_video, NRDF_FH_video,
    )
)  # fmt: skip


def register() -> None:
    settings.register()
    rig_cache.register()
    _register()
    live.register()
    action_caches.register()
    made_for.register()
    command.register()


def unregister() -> None:
    command.unregister()
    made_for.unregister()
    action_caches.unregister()
    live.unregister()
    training.unregister()
    readout.forget()
    backend.unload()
    rig_cache.unregister()
    caches.clear()
    gallery.clear()
    _unregister()
    settings.unregister()
