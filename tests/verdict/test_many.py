import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import npamp_core as npamp
from tests.compatibility.surface import run

KINDS = Path(__file__).parents[1] / "files" / "kinds"


def genes(count=2000, n=150):
    rng = np.random.default_rng(0)
    samples = pd.Index([f"s{i}" for i in range(n)], name="sample")
    X = pd.DataFrame({"group": np.resize([*"abc"], n), "age": rng.normal(50, 9, n)}, samples)
    errors = np.where(
        np.arange(count) % 2, rng.normal(size=(n, count)), rng.lognormal(size=(n, count))
    )
    Y = pd.DataFrame(errors + 0.1 * X[["age"]].to_numpy(), samples).add_prefix("g")
    Y["g1"] = np.where(X.group == "b", 3, 1) * rng.normal(size=n)
    Y["g3"] = np.exp(-0.07 * (X.age - 50)) * rng.normal(size=n)
    Y["g5"] = np.where(X.group == "c", 40, 8) * rng.gamma(20, 1 / 20, n)
    return X, Y


@pytest.fixture(scope="module")
def scan():
    X, Y = genes()
    return npamp.analyze_many(X, Y.iloc[::-1])


def test_null_pvalues_are_uniform_and_the_qvalues_are_scipys(scan):
    table = scan.to_frame()
    assert stats.kstest(table["pvalue"][6:], "uniform").pvalue > 0.001
    np.testing.assert_allclose(table["qvalue"], stats.false_discovery_control(table["pvalue"]))


def test_each_true_response_is_found_with_its_driver_and_ratio(scan):
    assert set(scan.found[:3]) == {"g1", "g3", "g5"}
    table = scan.to_frame().loc[["g1", "g3", "g5"]]
    assert table["pvalue"].max() < 1e-6
    assert table["driver"].tolist() == ["group", "age", "group"]
    assert table["larger_at"].tolist() == ['"b"', "low values", '"c"']
    truth = [3, np.exp(0.07 * 9 * 2.563), 5]
    np.testing.assert_allclose(np.log(table["ratio"]), np.log(truth), atol=0.45)  # three errors
    assert table["follows_mean"].tolist() == [False, False, True]
    assert scan["g3"].driver_groups()[0].names[0] == "age"


def test_no_response_stops_the_scan():
    X, Y = genes(6)
    odd = {
        "flat": 1.0,
        "text": "x",
        "zeros": Y.g0 * (Y.g0 > Y.g0.quantile(0.7)),
        "empty": np.nan,
        "exact": 2 * X.age,
        "gaps": Y.g1.mask(np.arange(150) % 10 == 0),
    }
    scan = npamp.analyze_many(X, Y.assign(**odd))
    table = scan.to_frame()
    assert list(table.index[table["pvalue"].isna()]) == list(odd)[:-1]
    assert "gaps" in scan.found
    assert all(f'"{name}"' in " ".join(scan.notes) for name in odd)
    assert npamp.analyze_many(X, Y.assign(**odd)[["flat"]]).found == ()


def test_what_cannot_be_scanned_is_named():
    X, Y = genes(6)
    with pytest.raises(npamp.InputError, match="takes no clusters"):
        npamp.analyze_many(X, Y, clusters="group")
    with pytest.raises(npamp.InputError, match=r'"s0".*Y has "S0"'):
        npamp.analyze_many(X, Y.rename(index=str.upper))
    with pytest.raises(npamp.InputError, match="too few"):
        npamp.analyze_many(np.random.default_rng(0).normal(size=(150, 90)), Y)


def test_genes_in_rows_meet_their_sample_sheet_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, Y = genes(40)
    X.to_csv("sheet.csv")
    Y.iloc[::-1].T.rename_axis("gene").to_csv("genes.tsv", sep="\t")
    outputs = "--table", "t.csv", "--script", "s.py", "--report", "r.html"
    assert "uneven in 3 of 40" in run("scan", "sheet.csv", "--response-file", "genes.tsv", *outputs)
    expected = npamp.analyze_many(X, Y).to_frame()["pvalue"]
    np.testing.assert_allclose(pd.read_csv("t.csv")["pvalue"], expected, rtol=0.02)
    np.testing.assert_allclose(runpy.run_path("s.py")["table"]["pvalue"], expected, rtol=0.02)


def test_a_vcf_gives_allele_counts():
    frame = npamp.read_table(KINDS / "calls.vcf").frame
    assert frame.shape == (60, 5)
    assert frame["v1"][:7].tolist() == [0, 0, 1, 1, 1, 0, 2]
    words = "--response-file", KINDS / "calls_trait.csv", "--response", "trait"
    assert 'with "v3"' in run("check", KINDS / "calls.vcf", *words)


def test_a_series_matrix_has_its_samples_traits():
    frame = npamp.read_table(KINDS / "traits_series_matrix.txt").frame
    assert frame["height"][:3].to_dict() == {"GSM1": 62, "GSM2": 24, "GSM3": 71}


def test_a_response_may_be_a_row_of_a_second_file():
    words = "--response-file", KINDS / "wide_genes.tsv", "--response", "gene1", "--full"
    assert "On 20 rows and 4 columns" in run("check", KINDS / "wide_snps.tsv", *words)


def test_the_page_scans_its_example_and_opens_a_response(open_app):
    app = open_app("many", spectra=1)
    assert "of 100 responses" in app.subheader[0].value
    table = app.dataframe[0].value
    app.session_state["_many_picked"] = 4
    assert "005" in app.run().subheader[1].value
    assert table["pvalue"].is_monotonic_increasing
