import io

import numpy as np
import pandas as pd
import pytest

from npamp_core.selection.source import Source
from npamp_core.selection.suggestions import may_have_variables_in_rows, suggested_responses

VALUES = np.random.default_rng(0).normal(size=(40, 4)).round(3)
SYMBOLS = [f"{a}{b}X{k}" for k, (a, b) in enumerate(zip("ABCDE" * 8, "KLMN" * 10, strict=True))]


def source(frame, **keywords):
    return Source.from_file(io.BytesIO(frame.to_csv(**keywords).encode()), "a.csv")


def test_neither_a_year_nor_a_plot_number_is_suggested():
    frame = pd.DataFrame({"year": 2001 + np.arange(40) % 5, "plot": np.arange(40) % 10})
    frame = frame.assign(rain=VALUES[:, 0], crop=VALUES[:, 1], sown=np.arange(40) % 2, k=range(40))
    assert suggested_responses(source(frame, index=False)) == ["crop", "rain", "sown"]
    assert suggested_responses(source(frame.assign(Y=1, z=2), index=False)) == ["Y"]


@pytest.mark.parametrize(
    ("corner", "rows", "columns", "scales", "asked"),
    [
        ("gene", SYMBOLS, "abcd", [1, 10, 100, 1], True),
        ("", [f"ENSG{k:05}" for k in range(40)], "abcd", [1, 10, 100, 1], True),
        ("name", SYMBOLS, ["GSM1", "GSM2", "GSM3", "GSM4"], [1, 10, 100, 1], True),
        ("", SYMBOLS, ["liver", "lung", "skin", "heart"], 1, True),
        ("", SYMBOLS, "abcd", [1, 10, 100, 1], False),
        ("", [f"sample_{k}" for k in range(40)], "abcd", 1, False),
        ("", range(40), "abcd", 1, False),
    ],
)
def test_tables_with_genes_in_rows_are_noticed(corner, rows, columns, scales, asked):
    frame = pd.DataFrame(VALUES * scales, rows, list(columns))
    assert may_have_variables_in_rows(source(frame, index_label=corner)) == asked


def test_a_trait_comes_before_its_genes_and_dates_are_no_genes():
    rng = np.random.default_rng(0)

    def source(frame):
        return Source.from_file(io.StringIO(frame.to_csv(index=False)), "t.csv")

    genes = pd.DataFrame(rng.normal(size=(30, 40))).add_prefix("gene_")
    genes.insert(0, "biomass", rng.normal(size=30))
    assert suggested_responses(source(genes))[0] == "biomass"
    returns = pd.DataFrame(rng.normal(size=(60, 3)), columns=["stocks", "bonds", "gold"])
    returns.insert(0, "date", pd.date_range("2020-01-01", periods=60))
    assert not may_have_variables_in_rows(source(returns))
    trial = returns.drop(columns=["date", "gold"]).assign(relapse=np.resize(["yes", "no"], 60))
    assert suggested_responses(source(trial))[-1] == "relapse"
