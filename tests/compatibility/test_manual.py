"""The examples, flags, links and names in the manual work: today's, and those of each release."""

import re
import shlex
from functools import partial
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression

import npamp_core as npamp
from npamp_ui.cli import main as cli
from tests.command import flags, run

ROOT = Path(__file__).parents[2]
RELEASED = "\n".join(page.read_text("utf-8") for page in Path(__file__).parent.glob("manual-*.md"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXT = "\n".join([RELEASED, *(p.read_text("utf-8") for p in PAGES if p.stem != "architecture")])
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
OTHER_PROGRAMS = re.compile(r"\b(?:pip|pytest|streamlit|dask|git|docker|mkdocs|ruff|npm) [^`\n]*")
# What the manual of 0.4.1 says that each result has.
TEST = "names statistic pvalue holm benjamini_hochberg adjusted_pvalue to_frame notes method taus"
NAMES = {
    "analysis": "global_pvalue rejects headline summary findings checks next_steps notes drivers "
    "tests parts pairs overlaps classical residuals fitted settings at_level to_frame to_dict "
    "level looks mean_terms linear_pvalue dependence calibration independent_pvalue effect "
    "volatility_pvalue driver_groups driver_sentences coefficients coefficient_sentences "
    "spread_table spread_profile advice reweighted conclusion stated_pvalue warnings "
    "detectable_ratio unit_pvalue dispersion dispersion_pvalue dropped_rows",
    "analysis.looks[0]": "key question pvalue sentence along name",
    "analysis.effect": "ratio low high size sentence",
    "analysis.driver_groups()[0]": "names shape chances along sentence",
    "analysis.advice()[0]": "kind pvalue helps resamples sentence weights",
    "analysis.classical[0]": "key name statistic df df2 pvalue r stata",
    "analysis.tests['score']": f"{TEST} resamples critical_value",
    "analysis.tests['amp']": f"{TEST} coef debiased covariance near_copies converged fits",
    "analysis.tests['amp'].fits[0]": "alpha noise_level nonzeros u penalty solver tuning trace",
    "npamp.load_example('engel')": "frame notes describe parts meanings likely_codes",
}


def blocks(language):
    return list(dict.fromkeys(re.findall(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)))


def commands():
    lines = (line for block in blocks("sh") for line in block.splitlines())
    return list(dict.fromkeys(line for line in lines if line.startswith("npamp ")))


@pytest.fixture
def reader(tmp_path, monkeypatch, _small_simulations, _in_process):
    """The variables and the files that the examples take for granted."""
    rng, n = np.random.default_rng(0), 120
    numbers = "wage educ exper age hours size z value capital invest price mpg weight sales dose"
    data = pd.DataFrame(rng.uniform(1, 2, (n, len(numbers.split()))), columns=numbers.split())
    firm, year = np.divmod(np.arange(n), 6)
    data = data.assign(firm=firm, year=2000 + year, industry=firm % 2, visits=rng.poisson(3, n))
    data = data.assign(female=rng.integers(2, size=n), region=rng.choice(["north", "south"], n))
    data = data.assign(group=rng.choice(["a", "b"], n), sex=rng.choice(["f", "m"], n))
    data = data.assign(subject=firm, time=year, day=year)
    X = data[["size", "z", "age", "region", "group", "sex", "firm", "year", "industry"]]
    y = data["size"] + 5 + data["size"] ** 2 * rng.uniform(-1, 1, n)
    Y = pd.DataFrame(rng.normal(size=(n, 8))).add_prefix("gene")
    samples = pd.Index([f"s{k}" for k in range(n)], name="sample")
    monkeypatch.chdir(tmp_path)
    for name in ("homes", "offers", "harvest"):
        data[["price", "size", "age"]].to_csv(f"{name}.csv", index=False, decimal=",", sep=";")
    data[["price", "size"]].join(Y.iloc[:, :3].add_prefix("sensor_")).to_csv(
        "data.csv", index=False
    )
    data[["sales", "size", "firm", "year"]].to_csv("firms.csv", index=False)
    data[["price", "mpg", "weight"]].to_stata("auto.dta", write_index=False)
    data[["price", "size"]].to_excel("harvest.xlsx", index=False)
    data[["weight"]].set_index(samples).to_csv("traits.csv")
    data[["group", "age"]].set_index(samples).to_csv("samples.csv")
    Y.set_index(samples).T.rename_axis("gene").to_csv("genes.tsv", sep="\t")
    monkeypatch.setattr(npamp, "run_study", few_replications(npamp.run_study), raising=False)
    for name in ("analyze", "analyze_formula", "analyze_model"):
        monkeypatch.setattr(npamp, name, partial(getattr(npamp, name), resamples=39), raising=False)
    pipeline = LinearRegression()
    given = {"X": X, "y": y, "Y": Y, "X_new": X[:5], "held_out": data["size"] + 5}
    return {"npamp": npamp, "smf": smf, "data": data, "firms": data, "pipeline": pipeline, **given}


def few_replications(run_study):
    return lambda scenario, _=0, **keywords: run_study(scenario, 4, **keywords)


@pytest.mark.parametrize(
    "code", blocks("python"), ids=lambda code: code.strip().split("\n")[-1][:40]
)
def test_an_example_runs(code, reader):
    if "mean=pipeline" in code:  # this learner takes numbers only
        reader["X"] = reader["X"][["size", "z"]]
    if "result." in code and "result =" not in code:
        reader["result"] = npamp.analyze(reader["X"], reader["y"])
    exec(code, reader)
    for result in reader.values():
        assert not isinstance(result, npamp.Analysis) or 0 < result.global_pvalue <= 1


@pytest.mark.parametrize("line", commands())
def test_a_command_runs(line, reader):
    """Servers, clusters and long simulations have tests of their own, and are only parsed."""
    words = shlex.split(line, comments=True)[1:]
    command = words[0] if words[0] in cli.COMMANDS else ""
    assert cli.build_parser(command).parse_args(words)
    if "--preview" in words:  # which ends the program
        with pytest.raises(SystemExit, match="0"):
            run(*words)
    elif command in ("check", "scan") and not re.search("growth|supermarket|riboflavin", line):
        assert run(*words)


def test_every_flag_exists():
    known = {command: {"--help", *flags(command)} for command in ("", *cli.COMMANDS)}
    benchmarks = "".join(path.read_text("utf-8") for path in ROOT.glob("benchmarks/**/*.py"))
    anywhere, text = set().union(*known.values()), OTHER_PROGRAMS.sub("", TEXT)
    assert set(FLAG.findall(OTHER_PROGRAMS.sub("", RELEASED))) <= anywhere
    assert set(FLAG.findall(text)) <= anywhere | set(re.findall(r'"(--[a-z-]+)"', benchmarks))
    for command, rest in re.findall(rf"npamp ({'|'.join(cli.COMMANDS)})\b([^`\n#]*)", text):
        assert set(FLAG.findall(rest)) <= known[command], rest


@pytest.mark.usefixtures("_small_simulations")
@pytest.mark.parametrize("link", sorted(set(re.findall(r"/[a-z_]+\?[a-z_]+=[^\s`)]*", TEXT))))
def test_a_link_opens_with_all_of_its_settings(link, open_app):
    page, settings = urlsplit(link).path.strip("/"), dict(parse_qsl(urlsplit(link).query))
    app = open_app(page, **settings)
    assert not [each.value for each in app.warning if "link was ignored" in each.value]
    assert [name for name in settings if name not in app.session_state] == []


def test_results_have_the_names_that_the_manual_gave_them(planted):
    analysis = npamp.analyze(planted.drop(columns="y"), planted["y"], resamples=39)
    for expression, names in NAMES.items():
        result = eval(expression, {"npamp": npamp, "analysis": analysis})
        assert [name for name in names.split() if not hasattr(result, name)] == [], expression
    assert {"score", "fitted_mean", "amp"} <= set(analysis.parts)
