import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_core.design.columns.response_power import Power
from npamp_core.design.models import in_r
from npamp_core.design.prepare import prepare_design

X = np.random.default_rng(0).normal(size=(40, 2))
Y = pd.Series(np.exp(X[:, 0] + np.sin(np.arange(40))), name="time")


@pytest.mark.parametrize(
    ("transform", "name", "in_r_words", "values"),
    [
        (-1, "1/time", "I(time^(-1))", 1 / Y),
        (0, "log(time)", "log(time)", np.log(Y)),
        (0.5, "sqrt(time)", "sqrt(time)", np.sqrt(Y)),
        (1, "time", "time", Y),
        (-0.25, "time^-0.25", "I(time^(-0.25))", Y**-0.25),
    ],
)
def test_any_power_is_taken_and_named(transform, name, in_r_words, values):
    design = prepare_design(X, Y, transform=transform)
    assert design.response_name == name
    assert in_r.of_columns(design, transformed=True).response == in_r_words
    np.testing.assert_allclose(design.response, values)
    np.testing.assert_allclose(Power.of(transform).invert(design.response), Y)


@pytest.mark.parametrize(
    ("transform", "first", "message"),
    [
        (-1, 0, "zero or less in 1 row .* its reciprocal"),
        (2, -1, "negative in 1 row"),
        (10, 1e40, "too large"),
        (True, 1, "Choose"),
        (np.nan, 1, "Choose"),
        ("cube", 1, "Choose"),
    ],
)
def test_a_power_that_cannot_be_taken_is_refused(transform, first, message):
    with pytest.raises(npamp.InputError, match=message):
        npamp.analyze(X, Y.mask(Y.index == 0, first), transform=transform)
