"""A code for "missing" means the same in every column, whatever its role or its precision."""

import io

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp
from npamp_core.design.models.formula import formula_design
from npamp_core.design.prepare import prepare_design
from npamp_core.selection.selection import select
from npamp_core.selection.source import Source
from npamp_core.spread.chosen import predict_rows

CODE, CODED_ROWS = 999.9, [3, 4]


def table(levels=20):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 9, (240, 3)), columns=["y", "x", "w"])
    return frame.assign(firm=np.arange(240.0) % levels, when=np.arange(240.0))


def coded(frame, name):
    return frame.assign(**{name: frame[name].mask(frame.index.isin(CODED_ROWS), CODE)})


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("role", "name"),
    [("weights", "w"), ("clusters", "firm"), ("time", "when"), ("absorb", "firm"), ("spread", "w")],
)
def test_a_coded_row_is_dropped_for_any_role(role, name, precision):
    frame = coded(table(), name).astype(precision)
    design = prepare_design(frame[["x", name]], frame["y"], missing_codes=[CODE], **{role: name})
    assert sorted(set(range(240)) - set(design.rows)) == CODED_ROWS


@pytest.mark.parametrize("levels", [50, 60])
def test_a_factor_loses_its_coded_rows_whether_or_not_it_is_absorbed(levels):
    frame = coded(table(levels - 1), "firm")
    design = formula_design("y ~ x + C(firm)", frame, missing_codes=[CODE])
    assert bool(design.absorbed) == (levels > 50)
    assert sorted(set(range(240)) - set(design.rows)) == CODED_ROWS


def test_a_coded_new_row_gets_no_prediction():
    frame = table()
    model = npamp.fit_spread(frame[["x"]], frame["y"], missing_codes=[CODE])
    new = coded(frame, "x").astype(np.float32)
    assert np.flatnonzero(np.isnan(model.predict(new))).tolist() == CODED_ROWS


def test_a_code_is_no_weight_of_a_new_row():
    def source(frame):
        return Source.from_file(io.StringIO(frame[["y", "x", "w"]].to_csv(index=False)), "a.csv")

    frame = table()
    chosen = select(source(frame), "y", weights="w", missing_codes=[CODE])
    with pytest.raises(npamp.InputError, match="a positive number for each"):
        predict_rows(chosen, source(coded(frame, "w")), 0.9)
