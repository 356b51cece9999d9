"""The transforms of generalised least squares, and the draws."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg
from statsmodels.tsa.arima_process import arma_acf

from npamp_core.dependence.autoregression import Autoregression, FirstOrder
from npamp_core.dependence.draws import Blocks, Clusters
from npamp_core.dependence.gls import GlsTransform, Weighting
from npamp_core.dependence.random_effects import GroupBasis, PeriodAutoregression, SharedEffects
from npamp_core.dependence.shocks import PeriodCentring

seeded = settings(max_examples=25, deadline=None, derandomize=True)


def test_the_autoregression_is_burgs_and_whitens_its_own_model():
    values = lfilter([1], [1, -0.5, -0.3], np.random.default_rng(0).normal(size=600))
    fit = Autoregression.fit(values, np.arange(600), np.arange(600))
    assert fit.lags >= 2
    np.testing.assert_allclose(fit.coefs[-1], burg(values, fit.lags)[0], atol=1e-10)
    correlations = toeplitz(arma_acf([1, *-fit.coefs[-1]], [1], 600))
    np.testing.assert_allclose(fit.apply(fit.apply(correlations).T), np.eye(600), atol=1e-8)


def test_prais_winsten_whitens_an_autoregression_with_gaps():
    times = np.array([0, 1, 2, 5, 6, 9.0])
    step = FirstOrder(np.arange(6), np.append(0, 0.7 ** np.diff(times)))
    correlations = 0.7 ** np.abs(times - times[:, None])
    np.testing.assert_allclose(step.apply(step.apply(correlations).T), np.eye(6), atol=1e-12)
    np.testing.assert_allclose(step.invert(step.apply(correlations)), correlations)


def test_random_effects_are_those_of_maximum_likelihood_and_whiten_their_model():
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(150), rng.integers(1, 9, 150))
    Z = np.vstack([np.ones(codes.size), rng.normal(size=codes.size)])
    effects = rng.multivariate_normal([0, 0], [[4, 1], [1, 2]], 150)
    y = np.sum(Z * effects[codes].T, axis=0) + rng.normal(size=codes.size)
    theirs = smf.mixedlm("y ~ z", pd.DataFrame({"y": y, "z": Z[1]}), "~ z", groups=codes)
    theirs = theirs.fit(reml=False)
    fit = SharedEffects.fit(y - theirs.fe_params.to_numpy() @ Z, GroupBasis.of(codes, Z))
    # The errors' variance comes from within the groups alone, which moves it by about 1%.
    np.testing.assert_allclose(fit.covariance, theirs.cov_re / theirs.scale, rtol=0.03)
    covariance = np.eye(y.size) + (codes == codes[:, None]) * (Z.T @ fit.covariance @ Z)
    np.testing.assert_allclose(fit.apply(fit.apply(covariance).T), np.eye(y.size), atol=1e-9)


@seeded
@given(st.integers(0, 10**6))
def test_a_transform_has_its_inverse_and_transpose(seed):
    rng = np.random.default_rng(seed)
    codes, values = rng.permutation(60) % 5, rng.normal(size=60)
    order, periods = np.argsort(codes, kind="stable"), GroupBasis.of(np.arange(60) // 2)
    values[order] = np.cumsum(values)
    steps = (
        Weighting(rng.uniform(0.5, 2, 60)),
        Autoregression.fit(values, order, np.arange(60) % 12),
        SharedEffects.fit(values, GroupBasis.of(codes)),
        PeriodAutoregression.fit(np.cumsum(values), periods),
    )
    matrix = (gls := GlsTransform(steps)).apply(np.eye(60))
    np.testing.assert_allclose(gls.invert(matrix), np.eye(60), atol=1e-7)
    np.testing.assert_allclose(gls.transposed(np.eye(60)), matrix.T, atol=1e-7)


@seeded
@given(st.integers(0, 10**6))
def test_centring_takes_out_a_periods_shock_whatever_the_units_effects(seed):
    rng = np.random.default_rng(seed)
    units, periods = np.divmod(rng.permutation(60), 5)
    errors, effects = rng.normal(size=60), 50 * rng.normal(size=12)[units]
    shocks = np.array([9, -4, 0, 3, -8])[periods]
    centring = PeriodCentring.fit(errors + effects + shocks, periods, units)
    found = centring.apply(errors + effects + shocks) - effects
    np.testing.assert_allclose(found, centring.apply(errors), atol=1e-9)


@seeded
@given(st.integers(9, 300), st.integers(0, 10**6))
def test_blocks_use_each_row_once_and_keep_most_neighbours(n, seed):
    rng = np.random.default_rng(seed)
    blocks = Blocks.of(time := rng.permutation(n))
    donors = time[blocks.move(n, [rng])(np.arange(n))[0]][blocks.order]
    assert sorted(donors) == list(range(n))
    assert np.count_nonzero(np.diff(donors) % n != 1) <= 2 * n / blocks.length  # the shortest


@seeded
@given(st.lists(st.integers(5, 30), min_size=2, max_size=30), st.booleans())
def test_each_cluster_has_one_donor_and_lends_once(sizes, in_time):
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    rows = np.arange(codes.size)
    donors = Clusters.of(codes, rows, rows if in_time else None).move(rows.size, [rng])(rows)[0]
    pairs = set(zip(codes, codes[donors], strict=True))
    assert len(pairs) == len({donor for _, donor in pairs}) == len(sizes)
