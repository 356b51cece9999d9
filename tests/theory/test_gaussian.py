import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from npamp_core.theory.gaussian import ramp_moments, ramp_product

means = st.sampled_from([0.0, -0.5, 1.0]) | st.floats(-4, 4)
sds = st.floats(0.2, 3)


@pytest.mark.parametrize(("mean", "sd"), [(0.0, 1.0), (-1.5, 0.7), (2.0, 3.0)])
def test_ramp_moments_match_integration(mean, sd):
    law = stats.norm(mean, sd)
    expected = [law.expect(lambda x, k=k: x**k, lb=0) for k in range(3)]
    assert ramp_moments(np.array(mean), np.array(sd)) == pytest.approx(expected, rel=1e-7)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(means, sds, means, sds, st.floats(-0.999, 0.999))
def test_ramp_product_matches_integration(mean_x, sd_x, mean_y, sd_y, r):
    def given_x(z):
        inner = ramp_moments(mean_y + r * sd_y * z, sd_y * np.sqrt(1 - r * r))[1]
        return (mean_x + sd_x * z) * inner * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    expected = integrate.quad(given_x, max(-mean_x / sd_x, -9), 30, limit=200)[0]
    found = ramp_product(*map(np.array, (mean_x, sd_x, mean_y, sd_y, r)))
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_ramp_times_itself_is_its_second_moment():
    mean, sd = np.array([-1.0, 0.0, 2.0]), np.array([1.0, 2.0, 0.5])
    found = ramp_product(mean, sd, mean, sd, np.ones(3))
    assert found == pytest.approx(ramp_moments(mean, sd)[2], rel=1e-6)
