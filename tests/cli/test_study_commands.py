import json

import pandas as pd
import pytest

from npamp_core import Scenario, run_study
from npamp_core.studies import paper
from npamp_core.studies.study_file import load_study
from npamp_ui.cli.main import main

SMALL = ["study", "--n", "60", "--p", "80", "--quiet"]


def test_a_grid_gives_the_librarys_numbers_and_resumes(tmp_path, capsys):
    path, csv = str(tmp_path / "grid.json"), tmp_path / "grid.csv"
    grid = ["--effect", "0", "0.5", "--errors", "normal", "t3", "--test", "both"]
    assert main([*SMALL, *grid, "-R", "3", "--save", path, "--csv", str(csv)]) == 0
    assert "Monte Carlo interval" in capsys.readouterr().out
    assert len(pd.read_csv(csv)) == 8
    assert main(["study", "--resume", path, "-R", "7", "--json"]) == 0
    output = capsys.readouterr()
    first, *_, last = json.loads(output.out)
    expected = run_study(Scenario.sparse(60, 80, errors="t3").with_effect(0.5), 7, test="score")
    assert (last["size"], last["power"]) == pytest.approx((expected.size, expected.power))
    assert first["power"] is None
    assert "56/56" in output.err
    assert load_study(path).done == 56


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--errors", "cauchy"], "errors is 'cauchy'"),
        (["-R", "0"], "replications is 0"),
        (["--n", "200000", "--p", "100000"], "Lower n or p"),
        (["--resume", "grid.json"], "Leave out --n"),
        (["--csv", "absent/rows.csv"], "folder that exists"),
        (["--save", "absent/grid.json"], "Cannot save"),
        (["--save", "grid.json", "--csv", "grid.json"], "study's own file"),
    ],
)
def test_bad_options_end_with_a_message(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([*SMALL, *words]) == 2
    assert cause in capsys.readouterr().err


def test_reproduce_puts_each_cell_beside_its_published_figure(capsys):
    assert main(["reproduce", "--table", "3", "5", "-R", "2", "--json", "--quiet"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["table"] for row in rows] == [3] * 8 + [5] * 12
    row = rows[3]
    assert (row["rho"], row["s"], row["errors"], row["power_published"]) == (0.5, 5, "t3", 0.23)
    scenario = Scenario.sparse(errors="t3", rho=0.5)
    varying = run_study(scenario, 2, design="fixed", decorrelate=True)
    constant = run_study(scenario.with_effect(0), 2, design="fixed", decorrelate=True)
    found = (row["size_homoscedastic"], row["size_heteroscedastic"], row["power"])
    assert found == pytest.approx((constant.size, varying.size, varying.power))
    assert rows[-1]["power"] is None


def test_the_papers_way_uses_its_estimates(capsys):
    first, *_, last = paper.paper_study([1, 5], "paper").setups
    assert (first.u, first.omega, last.u) == ("cosales", "initial", "residuals")
    assert main(["reproduce", "--table", "5", "--way", "paper", "-R", "1", "--quiet"]) == 0
    output = capsys.readouterr().out
    assert "Table 5" in output
    assert paper.CREDIT in output


def test_figure_one_is_six_plots_in_one_file(tmp_path):
    assert main(["reproduce", "--figure", str(tmp_path / "figure.html")]) == 0
    assert (tmp_path / "figure.html").read_text("utf-8").count("<figure><h3>Figure 1(") == 6
