import json
import os
import re
import runpy
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import npamp_core as npamp
from npamp_ui.cli.main import main

pytestmark = pytest.mark.usefixtures("_small_simulations")


@pytest.fixture
def file(planted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planted.to_csv("data.csv", index=False)
    return "data.csv"


def check_json(capsys, *words):
    assert main(["check", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_summary_starts_with_the_verdict(file, capsys):
    assert main(["check", file, "--response", "y"]) == 0
    output = capsys.readouterr().out
    assert output.startswith('The errors of "y" are uneven')
    assert 'grows with "driver"' in output


def test_every_flag_reaches_analyze(file, planted, capsys):
    flags = "--taus 0.1,0.5,0.9 --pairs 0.2,0.8 0.3,0.7 --resamples 39 --seed 4 --level 0.1 "
    flags += "--powers 2 --screen 6 --decorrelate no --u residuals --omega 0.3 --workers 1"
    keywords = {"taus": (0.1, 0.5, 0.9), "pairs": [(0.2, 0.8), (0.3, 0.7)], "resamples": 39}
    keywords |= {"seed": 4, "level": 0.1, "powers": 2, "screen": 6, "decorrelate": False}
    expected = npamp.analyze(
        planted.drop(columns="y"), planted["y"], u="residuals", omega=0.3, **keywords
    )
    result = check_json(capsys, file, "--response", "y", *flags.split())
    assert result["settings"] == json.loads(json.dumps(expected.settings))
    assert result["global_pvalue"] == expected.global_pvalue


def test_the_script_repeats_the_numbers_exactly_whatever_the_names(planted, file, capsys):
    name = "y\"'); raise SystemExit #é"
    planted.rename(columns={"y": name}).to_csv(file, index=False, sep=";", decimal=",")
    outputs = ["--script", "again.py", "--table", "table.csv", "--report", "report.html"]
    result = check_json(capsys, file, "--response", name, "--exclude", "a", "--seed", "3", *outputs)
    again = runpy.run_path("again.py")["analysis"]
    assert json.loads(json.dumps(again.to_dict()["tests"])) == result["tests"]
    assert again.global_pvalue == result["global_pvalue"]
    table = pd.read_csv("table.csv", converters={"amp_statistic": float})
    assert table["amp_statistic"].tolist() == result["tests"]["amp"]["statistic"]
    assert escape(again.headline(size=False)) in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--response nope", "nope"),
        ("--response y --taus 0.5,0.5", "equal"),
        ("--response y --report data.csv", "would be lost"),
        ("--response y --report a.html --script a.html", "two outputs"),
        ("--response y --report missing/report.html", "cannot be written"),
        ("--response y --table table.xlsx", ".csv or .tex"),
        ("--response y --intervals i.csv", "Give --new-rows"),
        ("--response y --new-rows absent.csv", "absent.csv"),
        ("--response y --new-rows data.csv --coverage 90", "coverage"),
        ("--formula y~print(a)", "may not"),
        ("--formula y~a --logs a", "into the formula"),
        ("--response y --transform log", "zero or less"),
        ("--response y --settings data.csv", "no settings file"),
    ],
)
def test_bad_input_gives_a_message_and_harms_nothing(file, capsys, words, message):
    before = Path(file).read_bytes()
    assert main(["check", file, *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == [file]
    assert Path(file).read_bytes() == before


@pytest.fixture
def panel(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.lognormal(size=(90, 4)), columns=["y", "a", "z", "w"])
    frame = frame.assign(g=rng.integers(3, size=90), firm=np.arange(90) // 5, t=np.arange(90) % 5)
    monkeypatch.chdir(tmp_path)
    frame.to_csv("panel.csv", index=False)
    return frame.astype({"g": "category"})


@pytest.mark.parametrize(
    "model",
    [
        "--formula log(y)~log(a)*g",
        "--response y --transform log --covariates a g --logs a --interactions a:g",
    ],
)
def test_the_model_reaches_the_analysis_and_every_output(panel, capsys, model):
    declared = {"weights": "w", "clusters": "firm", "time": "t", "spread": "z", "mean": "linear"}
    expected = npamp.analyze_formula("log(y) ~ log(a) * g", panel, resamples=19, **declared)
    words = f"panel.csv {model} --factors g --resamples 19 --coefficients c.csv --script s.py "
    words += "--spread-table r.csv --save-settings s.json"
    result = check_json(capsys, *words.split(), *(f"--{k}={v}" for k, v in declared.items()))
    assert result["global_pvalue"] == expected.global_pvalue
    assert result["classical"][0]["statistic"] == pytest.approx(expected.classical[0].statistic)
    assert len(pd.read_csv("c.csv")) == 6
    np.testing.assert_allclose(pd.read_csv("r.csv")["weight"], expected.spread_table()["weight"])
    assert check_json(capsys, "panel.csv", "--settings", "s.json") == result
    assert runpy.run_path("s.py")["analysis"].global_pvalue == result["global_pvalue"]


def test_an_undeclared_time_is_pointed_out(panel, capsys):
    words = ["panel.csv", "--formula", "y~a", "--resamples", "19"]
    assert '"t" looks like a time' in " ".join(check_json(capsys, *words)["notes"])
    assert "looks like" not in " ".join(check_json(capsys, *words, "--time=t")["notes"])


@pytest.mark.parametrize("model", ["--formula y~a+t", "--response y --covariates a t"])
def test_random_effects_and_any_power(panel, capsys, model):
    formula = "y ~ a + t + (1 + t | firm)"
    expected = npamp.analyze_formula(formula, panel, transform=-0.5, resamples=19)
    words = f"panel.csv {model} --random firm t --transform -0.5 --resamples 19"
    result = check_json(capsys, *words.split(), "--save-settings", "s.json")
    assert (result["response"], result["parts"]) == ("y^-0.5", dict(expected.parts))
    assert check_json(capsys, "panel.csv", "--settings=s.json") == result
    assert check_json(capsys, "panel.csv", "--settings=s.json", "--transform=1")["response"] == "y"


def test_the_variance_model_reaches_every_output(file, planted, capsys):
    analysis = npamp.analyze(planted.drop(columns="y"), planted["y"], resamples=39)
    words = [file, "--response", "y", "--resamples", "39"]
    outputs = ["--variance-table", "v.csv", "--script", "s.py", "--report", "r.html"]
    result = check_json(capsys, *words, "--variance", "driver + a", *outputs)["variance_model"]
    expected = analysis.variance_model("driver + a").to_frame()
    np.testing.assert_allclose([term["low"] for term in result["terms"]], expected["low"])
    np.testing.assert_allclose(pd.read_csv("v.csv", index_col="term"), expected)
    np.testing.assert_allclose(runpy.run_path("s.py")["variance"], expected)
    assert main(["check", *words, "--variance-table", "v.tex"]) == 0
    assert analysis.variance_model().summary() in capsys.readouterr().out
    assert "driver &" in Path("v.tex").read_text()


def test_a_family_has_coefficients(panel, capsys):
    check_json(capsys, "panel.csv", "--formula=g~a", "--family=poisson", "--coefficients=c.csv")
    expected = smf.poisson("g ~ a", panel.astype({"g": int})).fit(disp=False)
    np.testing.assert_allclose(pd.read_csv("c.csv")["estimate"], expected.params, rtol=1e-5)


def test_the_flags_that_settle_the_rows_order_are_named(capsys):
    words = ["check", "--example", "engel", "--transform", "log"]
    assert main(words) == 0
    for flag in re.findall(r"give (--\w+ \w+)", output := capsys.readouterr().out):
        assert main([*words, *flag.split()]) == 0
        assert "merely sorted" not in capsys.readouterr().out
    assert "--dependence none" in output
    assert "--time index" in output


def test_options_overrule_saved_settings(panel, capsys):
    words = "panel.csv --formula y~a --resamples 19 --seed 5 --missing impute"
    first = check_json(capsys, *words.split(), "--save-settings", "s.json", "--script", "s.py")
    words = "panel.csv --settings s.json --seed 0 --missing auto"
    second = check_json(capsys, *words.split())
    assert [second["settings"][key] for key in ("resamples", "seed", "missing")] == [19, 0, "auto"]
    assert second["parts"] != first["parts"]
    assert check_json(capsys, "panel.csv", "--settings", "s.json") == first
    assert runpy.run_path("s.py")["analysis"].to_dict()["tests"] == first["tests"]


def test_a_formula_replaces_the_saved_model(panel, capsys):
    words = "panel.csv --response y --transform log --covariates a --logs a --resamples 19"
    first = check_json(capsys, *words.split(), "--save-settings", "s.json")
    second = check_json(capsys, "panel.csv", "--settings=s.json", "--formula=log(y) ~ log(a)")
    assert (second["response"], second["tests"]) == ("log(y)", first["tests"])


def test_files_are_written_before_a_closed_pipe_is_met(panel, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1) as pipe:
        monkeypatch.setattr("sys.stdout", pipe)
        status = main(["check", "panel.csv", "--formula=y~a", "--resamples=19", "--table=t.csv"])
    assert status != 0
    assert len(pd.read_csv("t.csv")) == 1


def test_the_growth_preset_is_the_papers_analysis(capsys):
    if not Path(os.environ["NPAMP_DATA"], "GrowthData.csv").exists():
        pytest.skip("The growth data is not in the NPAMP_DATA folder.")
    result = check_json(capsys, "--preset", "growth", "--resamples", "99")
    assert (result["covariates"], len(result["pairs"]), result["rejects"]) == (244, 4, False)
    assert main(["check", "--preset", "growth", "--resamples", "19", "--full"]) == 0
    output = capsys.readouterr().out
    assert all(f"{tau} and 0.8" in output for tau in (0.2, 0.4, 0.5, 0.6))


def test_the_supermarket_preset_screens_a_file_of_that_layout(tmp_path, capsys):
    values = np.random.default_rng(1).normal(size=(60, 1001))
    np.savetxt(tmp_path / "market.csv", values, fmt="%.4f", delimiter=",")
    first = npamp.read_table(tmp_path / "market.csv").frame.columns[0]
    words = ["--response", first, "--preset", "supermarket", "--resamples", "19"]
    result = check_json(capsys, str(tmp_path / "market.csv"), *words)
    assert len(result["pairs"]) == 4
    assert sum(value is not None for value in result["tests"]["amp"]["pvalue"]) == 928


def test_no_output_gives_a_p_value_of_zero(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    group = np.arange(1600) % 2
    errors = (1 + 99 * group) * rng.choice([-1, 1], 1600) * rng.uniform(1, 1.05, 1600)
    pd.DataFrame({"g": group, "y": 1e4 * group + errors}).to_csv("steep.csv", index=False)
    words = (
        "steep.csv --response y --resamples 19 --mean linear --report r.html --coefficients c.tex"
    )
    koenker = check_json(capsys, *words.split())["classical"][0]
    assert koenker["statistic"] > 1550  # where the χ² tail is below the least float
    assert koenker["pvalue"] > 0
    report = Path("r.html").read_text("utf-8").partition("<script>")[0]
    assert "&lt; 1e-15" in report
    assert not re.search(r"p = 0[^.]|>0</td>", report)
    assert "Robust p &" in Path("c.tex").read_text()


def test_new_rows_get_the_librarys_intervals_in_every_output(file, planted, capsys):
    planted[:5].to_csv("new.csv", index=False)
    X = planted.drop(columns="y")
    low, high = npamp.fit_spread(X, planted["y"]).predict_interval(X[:5], 0.8)
    words = f"{file} --response y --resamples 19 --new-rows new.csv --coverage 0.8"
    result = check_json(capsys, *words.split(), "--intervals", "i.csv", "--report", "r.html")
    np.testing.assert_allclose([row["low"] for row in result["intervals"]["rows"]], low)
    np.testing.assert_allclose(pd.read_csv("i.csv")["high"], high)
    assert "80% prediction intervals of" in Path("r.html").read_text("utf-8")


def test_old_settings_that_cannot_say_where_the_response_lies_ask(planted, file, capsys):
    np.savez("arrays.npz", X=planted.drop(columns="y"), y=planted["y"])
    old = {"format": "npamp settings", "format_version": 1, "analysis": {"resamples": 19}}
    Path("old.json").write_text(json.dumps(old | {"model": {"response": "V1"}}))
    assert main(["check", "arrays.npz", "--settings", "old.json"]) == 2
    assert "--response-part" in capsys.readouterr().err
    words = ["arrays.npz", "--settings", "old.json", "--response-part", "y"]
    told = check_json(capsys, *words, "--save-settings", "new.json")
    assert (told["response"], told["covariates"]) == ("y", 8)
    assert check_json(capsys, "arrays.npz", "--settings", "new.json") == told
    Path("old.json").write_text(json.dumps(old | {"model": {"response": "y"}}))
    assert check_json(capsys, file, "--settings", "old.json")["parts"] == told["parts"]


def test_dropped_rows_are_listed_and_genes_in_rows_doubted(planted, file, capsys):
    genes = planted.rename(index="gene{}".format)
    genes.loc[["gene0", "gene70"], "a"] = np.nan
    genes.to_csv(file)
    words = [file, "--response", "y", "--resamples", "19"]
    assert main(["check", *words, "--dropped-rows", "lost.csv"]) == 0
    assert "--no-transpose" in capsys.readouterr().out
    assert pd.read_csv("lost.csv")["line"].tolist() == [2, 72]
