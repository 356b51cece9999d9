"""Refits on a large basis take Huber's steps in single precision."""

import numpy as np
import pytest

from npamp_core.mean.smoother import Smoother, extended


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_a_refit_repeats_the_fit_beside_a_huge_mean_in_any_units(unit):
    rng = np.random.default_rng(0)
    basis = extended(np.empty((0, 30_000)), rng.normal(size=(40, 30_000)))
    y = unit * (1e8 * basis[0] + rng.standard_t(3, 30_000))
    fit = Smoother.fit(basis, y - y.mean())
    again = fit.refit(fit.y[None]).residuals[0]
    np.testing.assert_allclose(again / unit, fit.residuals / unit, rtol=1e-5, atol=1e-5)
