"""Intervals for new rows follow the model that was chosen."""

import io

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source
from npamp_core.spread.chosen import predict_rows


def source(frame, name="rows.csv"):
    return Source.from_file(io.BytesIO(frame.to_csv(index=False).encode()), name)


def sample(rows, seed):
    """log(y) is normal about 2 log(x) + a step for each year, with a known spread."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.uniform(1, 9, rows), "year": rng.integers(2001, 2004, rows)})
    frame["w"] = rng.uniform(1, 9, rows)
    middle = 2 * np.log(frame["x"]) + (frame["year"] == 2002)
    return frame.assign(y=np.exp(middle + 0.3 * rng.normal(size=rows) / frame["w"] ** 0.5)), middle


OLD, (NEW, MIDDLE) = source(sample(500, 0)[0]), sample(1000, 1)


@pytest.mark.parametrize(
    "model",
    [
        {"formula": "log(y) ~ log(x) + C(year)"},
        {"formula": "log(y) ~ scale(log(x)) | year", "clusters": "year"},
        {"response": "y", "transform": "log", "logs": ["x"], "absorb": ["year"]},
    ],
)
def test_the_intervals_are_those_of_the_true_law_on_the_responses_own_scale(model):
    table = predict_rows(select(OLD, weights="w", **model), source(NEW), 0.9).table
    half = 1.645 * 0.3 / NEW["w"].to_numpy() ** 0.5
    # The 5% quantile of 500 normal errors has a standard error of 0.095 sd, here up to 0.03.
    for end, truth in (("low", MIDDLE - half), ("prediction", MIDDLE), ("high", MIDDLE + half)):
        assert np.abs(np.log(table[end].to_numpy()) - truth).mean() < 0.05
    held = table["observed"].between(table["low"], table["high"]).mean()
    assert held == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 500 + 0.09 / 1000))


def test_odd_rows_are_named_and_missing_columns_refused():
    chosen = select(OLD, formula="y ~ log(x) + C(year)", missing_codes=[-9])
    new = pd.DataFrame({"year": [2001, 2009, 2002, 2003], "x": [2, 2, -9, 50]})
    found = predict_rows(chosen, source(new), 0.8)
    assert found.table["low"].isna().tolist() == [False, False, True, False]
    for words in ('never saw: "2009"', "1 row with a missing", 'In 1 new row, a value of "log(x)"'):
        assert words in " ".join(found.notes)
    for frame, message in ((new[["x"]], 'lacks "year"'), (new.assign(x=0), "zero or less")):
        with pytest.raises(npamp.InputError, match=rf"new\.csv.*{message}"):
            predict_rows(chosen, source(frame, "new.csv"), 0.8)
    with pytest.raises(npamp.InputError, match="family"):
        predict_rows(select(OLD, "y", family="gamma"), source(new), 0.8)
