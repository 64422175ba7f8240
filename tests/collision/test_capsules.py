import numpy as np
import pytest

from nrdf_blender.collision.capsules import closest_points
from nrdf_blender.geometry.matrices import length


@pytest.mark.parametrize("seed", range(10))
def test_closest_points_beat_any_sampled_pair(seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 2, 3))
    b[1] = b[0] + (a[1] - a[0], 0 * a[0], b[1] - b[0])[min(seed, 2)]  # parallel, a point, or any
    sampled = length(np.linspace(*a, 200)[:, None] - np.linspace(*b, 200)).min()
    assert sampled - 0.02 < length(np.subtract(*closest_points(a, b))) <= sampled + 1e-9
