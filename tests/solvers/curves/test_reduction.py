import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import gaussian_filter1d

from nrdf_blender.geometry.matrices import rotvec_to_matrix
from nrdf_blender.solvers.curves.beziers import fit_beziers
from nrdf_blender.solvers.curves.loops import closed_rotations, closed_values
from nrdf_blender.solvers.curves.reduction import Errors, choose_keys, fit_within_tolerance
from nrdf_blender.work import finish

each_seed = pytest.mark.parametrize("seed", range(5))


class Distance:
    def __init__(self, samples, tolerance):
        self.samples, self.tolerance, self.planted = samples, tolerance, np.zeros((len(samples), 0))

    def errors(self, frames, values):
        return Errors(np.abs(values - self.samples[frames]).max(1) / self.tolerance, np.zeros((len(frames), 0, 3)))


def wandering(seed, frames=200):
    return gaussian_filter1d(np.random.default_rng(seed).normal(size=(frames, 3)), 4, axis=0)


@each_seed
def test_the_keys_and_handles_of_a_bezier_curve_are_found_again(seed):
    random = np.random.default_rng(seed)
    keys = np.cumsum([0, *random.integers(6, 13, 5)])
    slopes = random.normal(size=(6, 4))
    samples = CubicHermiteSpline(keys, random.normal(size=(6, 4)), slopes)(np.arange(keys[-1] + 1))
    none = np.zeros(len(samples), bool)
    assert finish(choose_keys(samples, Distance(samples, 0.01), none + 1.0, none)).tolist() == keys.tolist()
    assert fit_beziers(samples, keys, np.zeros(6, bool)).leaving[:-1] == pytest.approx(slopes[:-1], abs=0.01)


@each_seed
def test_any_curve_is_kept_within_the_tolerance_and_on_required_frames(seed):
    samples = wandering(seed)
    samples[77] += 1
    measure = Distance(samples, 0.01)
    required = np.arange(200) % 53 == 7
    fitted = finish(
        fit_within_tolerance(samples, measure, finish(choose_keys(samples, measure, np.ones(200), required)))
    )
    assert np.abs(fitted.values - samples).max() <= 0.01 and len(fitted.keys) < 50
    assert set(np.flatnonzero(required)) <= set(fitted.keys)


@each_seed
def test_a_closed_cycle_meets_itself_in_value_and_slope(seed):
    times = np.arange(200) / 100
    for closed in (
        closed_values(times, wandering(seed)),
        closed_rotations(times, rotvec_to_matrix(wandering(seed))),
    ):
        slopes = np.gradient(closed, axis=0, edge_order=2)
        assert closed[-1] == pytest.approx(closed[0], abs=1e-9) and slopes[-1] == pytest.approx(
            slopes[0], abs=2e-3
        )
