import bpy
import numpy as np

from animating import path_of
from helpers import flexion
from nrdf_blender.features.clean import ghost
from nrdf_blender.scene import caches

nrdf = bpy.ops.nrdf


def choose(name):
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj.name == name)
    bpy.context.view_layer.objects.active = bpy.data.objects[name]
    return bpy.data.objects[name]


def test_the_tutorial_can_be_done_and_the_users_scene_stays(mannequin):
    own = bpy.context.scene
    nrdf.add_example()
    assert bpy.context.scene != own and len(own.objects) == 2

    poser = bpy.context.object
    assert flexion(poser) < -30
    nrdf.snap_pose()
    assert flexion(poser) > -12

    keyed = choose("Animate Me")
    nrdf.interpolate_keys()
    assert np.ptp(path_of(keyed, ["left_ankle", "right_ankle"], range(1, 41))[..., 2], axis=0).min() > 0.05

    runner = choose("Run Me")
    nrdf.interpolate_keys()
    feet = path_of(runner, ["left_ankle", "right_ankle"], range(1, 169))
    assert np.ptp(feet[20:50, :, 2], axis=0).min() > 0.15 and feet[90:137, :, 2].min() > 0.6

    walker = choose("Clean Me")
    before = path_of(walker, ["left_wrist"], [25])[0, 0] - walker.location
    nrdf.clean_mocap()
    assert {"spike", "jitter"} <= {
        repair.kind for repair in walker.nrdf.repairs
    } and walker.animation_data.action.nrdf.contacts
    for _ in ("from the cleaning", "from the curves"):
        assert np.abs(ghost.ghost_of(walker).points[24, 20] - before).max() < 1e-4
        caches.clear()
