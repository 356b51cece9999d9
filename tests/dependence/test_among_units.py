"""A large shock that echoes for some periods is no difference between the units."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from npamp_core.dependence.among_units import among_units
from npamp_core.dependence.choose import choose_dependence
from npamp_core.design.prepare import prepare_design

UNITS, RUNS = 60, 100
MOVING_AVERAGE, AUTOREGRESSION = ([1, 0.8, 0.4], [1]), ([1], [1, -0.5])


def pvalues(periods, kind, law, ratio=1.0, runs=RUNS):
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(UNITS * periods), periods)
    X, y = rng.normal(size=(unit.size, 2)), rng.normal(size=unit.size)
    design = prepare_design(X, y, clusters=unit, time=time)
    dependence = replace(choose_dependence(design, False)[0], serial=True)
    for _ in range(runs):
        errors = lfilter(*kind, getattr(rng, law)(size=(UNITS, 20 + periods)))[:, 20:]
        errors[::3] *= ratio
        if found := among_units(dependence, errors.ravel()):
            yield found.pvalue


@pytest.mark.parametrize("periods", [6, 8])
def test_skewed_moving_averages_keep_the_level(periods):
    alarms = sum(pvalue <= 0.05 for pvalue in pvalues(periods, MOVING_AVERAGE, "lognormal"))
    assert alarms <= binom.ppf(0.99, RUNS, 0.05)


@pytest.mark.parametrize(("periods", "kind"), [(6, AUTOREGRESSION), (10, MOVING_AVERAGE)])
def test_noisy_units_are_still_found(periods, kind):
    assert sum(pvalue <= 0.05 for pvalue in pvalues(periods, kind, "normal", 3.0, 10)) >= 7
