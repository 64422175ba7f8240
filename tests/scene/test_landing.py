"""Motion that is written to a rig lands where it should, or a warning gives the distance."""

import bpy
import numpy as np
import pytest

from animating import path_of
from helpers import make_like_mmd, reports
from smpl_files import amass_walk

WATCHED = ["left_hip", "left_knee", "left_ankle", "left_foot", "right_foot", "head", "left_wrist"]
FRAMES = range(1, 40, 3)


def test_hips_that_pivot_at_the_waist_and_toes_with_their_own_ik(mannequin, tmp_path):
    path = str(amass_walk(tmp_path / "walk.npz"))
    bpy.ops.nrdf.import_smpl(filepath=path)
    expected = path_of(mannequin, WATCHED, FRAMES)

    bpy.ops.nrdf.add_mannequin()
    rig = bpy.context.object
    make_like_mmd(rig)
    bpy.ops.nrdf.import_smpl(filepath=path)
    found = path_of(rig, WATCHED, FRAMES)
    assert np.linalg.norm(found - expected, axis=-1).max() < 0.035
    feet, expected_feet = (points[:, 3] - points[:, 2] for points in (found, expected))
    assert np.abs(feet - expected_feet).max() < 0.005


def test_a_constraint_in_the_way_is_reported_with_the_distance(mannequin, tmp_path, capfd):
    limit = mannequin.pose.bones["left_knee"].constraints.new("LIMIT_ROTATION")
    limit.owner_space = "LOCAL"
    limit.use_limit_x = limit.use_limit_y = limit.use_limit_z = True
    bpy.ops.nrdf.import_smpl(filepath=str(amass_walk(tmp_path / "walk.npz")))
    said = reports(capfd)
    assert "cannot follow the motion exactly" in said
    assert int(said.partition(" cm off")[0].split()[-1]) == pytest.approx(40, abs=8)
