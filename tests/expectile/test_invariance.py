"""T_j must not depend on how the same data is written down."""

import numpy as np
import pytest

import npamp_core as npamp

TESTS = {"amp": npamp.amp_test, "score": npamp.score_test}
DESIGNS = {
    "independent": {"n": 100, "p": 200},
    "wide chain": {"n": 100, "p": 200, "rho": 0.7},
    "short chain": {"n": 120, "p": 40, "rho": 0.7},
    "tall": {"n": 300, "p": 10, "rho": 0.7},
}


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(3))
def test_units_shifts_order_and_sign_do_not_matter(test, design, seed):
    X, y = npamp.Scenario.sparse(errors="t3", seed=seed, **DESIGNS[design]).sample(seed)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(y)), rng.permutation(X.shape[1])
    units = 10.0 ** rng.uniform(-4.5, 4.5, X.shape[1])

    def statistic(X, y):
        return TESTS[test](X, y, resamples=0).statistic

    expected = statistic(X, y)
    changed = {
        "units of y": statistic(X, y * 1e-9),
        "huge y": statistic(X, y * 1e12),
        "units of columns": statistic(X * units, y),
        "shifts": statistic(X + 7, y - 100),
        "order of rows": statistic(X[rows], y[rows]),
        "order of columns": statistic(X[:, columns], y)[columns.argsort()],
        "sign of y": statistic(X, -y),
        "sign of columns": -statistic(-X, y),
    }
    for change, found in changed.items():
        np.testing.assert_allclose(found, expected, atol=1e-5, err_msg=change)
