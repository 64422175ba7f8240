import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nrdf_blender.geometry.eulers import continuous_eulers, euler_to_matrix


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_euler_curves_come_back_whole_through_gimbal_lock_and_full_turns(order):
    angles = np.linspace((7, -2, 0.3), (-4, 9, 12), 400)
    matrices = euler_to_matrix(angles, order)
    columns = ["XYZ".index(axis) for axis in order]
    np.testing.assert_allclose(
        matrices, Rotation.from_euler(order.lower(), angles[:, columns]).as_matrix(), atol=1e-9
    )
    np.testing.assert_allclose(continuous_eulers(matrices, order, angles[0]), angles, atol=1e-6)
    locked = euler_to_matrix(np.full((1, 3), np.pi / 2), order)
    np.testing.assert_allclose(
        euler_to_matrix(continuous_eulers(locked, order, angles[0]), order), locked, atol=1e-6
    )
