import numpy as np
import pytest

from npamp_core.spread.ratio import contenders, sd_ratio

LAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t3": lambda rng, shape: rng.standard_t(3, shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape) - np.exp(0.5),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("first", "second"), [(12, 12), (40, 40), (30, 270), (400, 400)])
def test_the_interval_holds_the_true_ratio(law, first, second):
    noisy = np.arange(first + second) < first
    errors = LAWS[law](np.random.default_rng(0), (2000, noisy.size)) * np.where(noisy, 3, 1)
    size = sd_ratio(errors, noisy, ~noisy)
    np.testing.assert_allclose(size.noisy_sd**2, np.mean(errors[:, noisy] ** 2, axis=1))
    assert 0.9 <= np.mean((size.low <= 3) & (size.high >= 3)) <= 0.99


def test_copies_within_clusters_do_not_narrow_the_interval():
    errors, noisy = np.random.default_rng(1).normal(size=200), np.arange(200) < 100
    copies = np.repeat(np.arange(200), 9)
    once = sd_ratio(errors, noisy, ~noisy)
    again = sd_ratio(errors[copies], noisy[copies], ~noisy[copies], copies)
    assert np.log(again.high / again.low) == pytest.approx(np.log(once.high / once.low), rel=0.02)


def test_the_best_of_many_splits_of_even_errors_rarely_excludes_one():
    rng = np.random.default_rng(2)
    errors, splits = rng.normal(size=(500, 200)), rng.random((100, 200)) < 0.5
    z = (errors**2 - 1) @ (2 * splits.T - 1) / np.sqrt(400)
    noisy = splits[z.argmax(axis=1)]
    assert np.mean(sd_ratio(errors, noisy, ~noisy).low > 1) > 0.5
    assert np.mean(sd_ratio(errors, noisy, ~noisy, choices=contenders(z)).low > 1) < 0.06


def test_sets_that_cannot_be_compared_leave_the_ratio_open():
    errors, noisy = np.array([1.0, np.nan, 2, -1, 3]), np.arange(5) < 2
    size = sd_ratio(errors, noisy, ~noisy)
    assert (size.noisy_sd, size.low, size.high) == (1, 0, np.inf)
