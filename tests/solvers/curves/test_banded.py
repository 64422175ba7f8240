import numpy as np
import pytest

from nrdf_blender.solvers.curves.banded import Term, fit_curve


@pytest.mark.parametrize("frames", [2, 3, 4, 17])
def test_the_banded_fit_is_the_dense_least_squares(frames):
    random = np.random.default_rng(frames)
    orders = range(min(4, frames))
    terms = [Term(n, random.uniform(0.1, 3, frames - n), random.normal(size=(frames - n, 2))) for n in orders]
    rows = [np.sqrt(term.weight)[:, None] * np.diff(np.eye(frames), term.order, axis=0) for term in terms]
    targets = [np.sqrt(term.weight)[:, None] * term.target for term in terms]
    expected = np.linalg.lstsq(np.vstack(rows), np.vstack(targets), rcond=None)[0]
    np.testing.assert_allclose(fit_curve(frames, 2, [*terms, Term(frames, 1.0)]), expected, atol=1e-9)
