import numpy as np
import pytest

from animating import animate
from helpers import points
from poses import pose_from


def test_a_bow_legged_character_stands_with_its_ankles_under_its_hips(mannequin, blender):
    hip, knee, ankle = points(mannequin, ["left_hip", "left_knee", "left_ankle"])[:, 0]
    assert knee > max(hip, ankle) + 0.015
    animate(mannequin, np.array([pose_from()] * 2))
    blender.scene.frame_set(1)
    hip, ankle = points(mannequin, ["left_hip", "left_ankle"])[:, 0]
    assert ankle == pytest.approx(hip, abs=0.01)
