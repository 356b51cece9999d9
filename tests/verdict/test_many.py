import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import npamp_core as npamp
from tests.command import run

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
    assert table["larger_at"].str.contains('"b"|or less|"c"').all()
    truth = [3, np.exp(0.07 * 9 * 2.8), 5]  # the outer fifths' means are 2.8 SDs apart
    np.testing.assert_allclose(np.log(table["ratio"]), np.log(truth), atol=0.45)  # three errors
    assert table["follows_mean"].tolist() == [False, False, True]
    assert scan["g3"].driver_groups()[0].names[0] == "age"


def test_a_ratio_is_that_of_the_plain_residuals_in_the_named_sets(scan):
    X, Y = genes()
    stated = np.column_stack([pd.get_dummies(X.group), X.age]).astype(float)
    residuals = Y - stated @ np.linalg.lstsq(stated, Y)[0]
    table, by_group = scan.to_frame(), residuals.g1.groupby(X.group).std()
    assert table.smaller_at.g1 == f'"{by_group.idxmin()}"'
    sizes = table.loc["g1", ["larger_sd", "smaller_sd"]].tolist()
    np.testing.assert_allclose(sizes, [by_group.max(), by_group.min()], rtol=0.03)
    young, old = X.age.nsmallest(30), X.age.nlargest(30)
    assert table.larger_at.g3 == f"{young.max():.4g} or less"
    plain = residuals.g3[young.index].std() / residuals.g3[old.index].std()
    assert table.ratio.g3 == pytest.approx(plain, rel=0.1)


def test_a_mean_that_bends_is_not_taken_for_spread():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"snp": rng.binomial(2, 0.35, 300), "age": rng.uniform(20, 80, 300)})
    shapes = [X.snp > 0, (X.age - 35) ** 2, X.age > 65, X.age * X.snp, np.log(X.age - 19)]
    means = np.column_stack([3 * shape / shape.std() for shape in shapes]).repeat(100, axis=1)
    scan = npamp.analyze_many(X, means + rng.normal(size=means.shape), workers=1)
    assert np.mean(scan.to_frame()["pvalue"] < 0.05) < 0.08  # three standard errors


def test_gaps_beside_a_steep_mean_are_not_taken_for_spread():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(100, 3))
    Y = 1000 * X[:, :1] + rng.normal(size=(100, 1000))
    Y[rng.random(Y.shape) < 0.1] = np.nan
    one, two = (npamp.analyze_many(X, Y, workers=count).to_frame() for count in (1, 2))
    assert np.mean(one["pvalue"] < 0.05) < 0.071  # three standard errors
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_a_much_quieter_level_is_found_under_skewed_errors():
    rng = np.random.default_rng(2)
    X = pd.DataFrame({"batch": np.repeat([*"abcd"], [17, 43, 40, 40])})
    Y = rng.lognormal(size=(140, 40)) - np.exp(0.5)
    Y[:17, :20] /= 30
    scan = npamp.analyze_many(X, Y, workers=1)
    assert {f"y{k}" for k in range(1, 21)} <= set(scan.found)
    assert len(scan.found) < 24
    assert set(scan.to_frame()["smaller_at"][:20]) == {'"a"'}


@pytest.mark.usefixtures("_small_simulations")
def test_the_answer_counts_the_samples_and_points_out_coded_groups():
    X, Y = genes(6)
    X = X.assign(group=np.resize([1, 2, 3], 150), age=X.age.mask(np.arange(150) < 4))
    summary = npamp.analyze_many(X[:140], Y.drop(Y.index[20:45]), workers=1).summary()
    assert "on 111 samples" in summary
    assert "25 samples with no responses, 10 samples with no covariates, 4 samples with" in summary
    assert 'The codes of "group"' in summary


def test_codes_and_gaps_make_no_finding():
    X, Y = genes(6)
    Y = Y[["g0", "g2", "g4"]].add(X.age, axis=0)
    Y.loc[X.index[X.group == "a"][:20], "g0"] = -999
    X.loc[X.index[X.group == "b"][:25], "age"] = np.nan
    scan = npamp.analyze_many(X, Y, missing="impute", workers=1)
    assert (scan.found, scan.samples) == ((), 125)
    assert 'missing in "g0"' in " ".join(scan.notes)


def test_logarithms_remove_a_spread_that_follows_the_mean():
    X, Y = genes(6)
    Y = Y[["g5", "g1"]].assign(zeros=Y.g0 - Y.g0.min())
    scan = npamp.analyze_many(X, Y, transform="log", workers=1)
    assert scan.to_frame()["pvalue"].isna().tolist() == [False, True, False]
    assert scan.to_frame()["pvalue"]["g5"] > 0.05
    assert "log(g5)" in scan["g5"].summary()


def test_the_plots_mark_the_responses_found(scan):
    found = next(trace for trace in scan.plot().data if trace.name.startswith("q"))
    assert sorted(found.x) == [2, 4, 6]
    assert "QQ" in scan.plot("qq").layout.title.text
    with pytest.raises(npamp.InputError, match="no plot"):
        scan.plot("pie")


@pytest.mark.usefixtures("_small_simulations")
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
    with pytest.raises(npamp.InputError, match=r'No response can be tested.*"flat"'):
        npamp.analyze_many(X, Y.assign(**odd)[["flat"]])


def test_what_cannot_be_scanned_is_named():
    X, Y = genes(6)
    with pytest.raises(npamp.InputError, match="takes no clusters"):
        npamp.analyze_many(X, Y, clusters="group")
    with pytest.raises(npamp.InputError, match=r'"s0".*Y has "S0"'):
        npamp.analyze_many(X, Y.rename(index=str.upper))
    with pytest.raises(npamp.InputError, match="too few"):
        npamp.analyze_many(np.random.default_rng(0).normal(size=(150, 90)), Y)


@pytest.mark.usefixtures("_small_simulations")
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


def test_a_vcf_meets_its_trait():
    words = "--response-file", KINDS / "calls_trait.csv", "--response", "trait"
    assert '"v3"' in run("check", KINDS / "calls.vcf", *words)


def test_a_response_may_be_a_row_of_a_second_file():
    words = "--response-file", KINDS / "wide_genes.tsv", "--response", "gene1", "--full"
    assert "On 20 rows and 4 columns" in run("check", KINDS / "wide_snps.tsv", *words)


@pytest.mark.usefixtures("_small_simulations")
def test_the_page_scans_its_example_and_opens_a_response(open_app):
    app = open_app("many", spectra=1)
    assert "of 100 responses" in app.subheader[0].value
    table = app.dataframe[0].value
    app.session_state["_many_picked"] = 4
    assert "005" in app.run().subheader[1].value
    assert table["p-value"].is_monotonic_increasing
