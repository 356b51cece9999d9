"""The printed R blocks, run in R as they stand, and what can be checked of those for Stata."""

import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from npamp_core.classical import classical_tests
from npamp_core.classical.blocks import command_blocks
from npamp_core.design.models.fitted import fitted_design
from npamp_core.design.models.formula import formula_design
from npamp_core.design.prepare import prepare_design

N = 161
rng = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": rng.lognormal(size=N),
        "year": rng.uniform(1990, 2020, N),
        "z": rng.normal(3, 1, N),
        "g": rng.choice(list("abc"), N),
        "h": rng.choice(list("uv"), N),
        "b": rng.random(N) < 0.5,
        "w": rng.uniform(0.2, 3, N),
        "t": rng.permutation(N),
    }
)
DATA["y"] = 5 + DATA.x + 0.1 * DATA.year + np.exp(0.3 * DATA.z) * rng.normal(size=N)
DATA["gappy"] = DATA.z.mask(DATA.index % 20 == 0)
DATA["coded"] = DATA.x.mask(DATA.index % 30 == 4, -999)
DATA["day"] = (pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA.t, "D")).astype(str)
ODD = {
    "größe": "x",
    "if": "z",
    "net pay": "w",
    "地区": "g",
    'a`b"\\c': "h",
    "fit": "year",
    "Z": "x",
}
DATA = DATA.assign(**{name: DATA[source] for name, source in ODD.items()})


def formula(text, **keywords):
    return lambda: formula_design(text, DATA, **keywords)


def columns(names, **keywords):
    return lambda: prepare_design(DATA[names], DATA.y, **keywords)


MODELS = [
    formula("y ~ x + year + g", time="t"),
    formula("y ~ x + z - 1", time="day"),
    formula("y ~ x * g", weights="w", time="t"),
    formula("y ~ x + year", spread=["z", "g"]),
    formula("log(y) ~ gappy + g", time="t"),
    formula("y ~ gappy + h", weights="net pay", spread=["if", "地区"], time="t"),
    formula("y ~ log(coded) + center(coded):g", missing_codes=[-999]),
    formula("y ~ größe + `if` + Q('net pay') + 地区"),
    formula("y ~ fit + Z + factor(z > 3)"),
    formula("y ~ g * h"),
    formula("y ~ 0 + g + year + I(year^2)"),
    formula("y ~ x:g + g:h"),
    formula("y ~ g:poly(x, 2) + gappy"),
    formula("y ~ poly(x, 2) + I(g %in% c('a', 'b') & !b) + offset(z / 2)"),
    formula("y / w ~ b:x + ifelse(z > 3, 'high', 'low') + np.square(scale(z))", transform="sqrt"),
    formula("y ~ is.na(gappy) + pmax(x - mean(gappy), 0) + ifelse(z > 2, floor(z), NA)"),
    columns(["x"]),
    columns(["gappy", "größe", 'a`b"\\c', "b", "Z"], transform="log"),
    columns(["x", "z", "g"], logs=["x"], interactions=[("x", "g")], powers=2),
    columns(["x", "w", "t", "g"], weights="w", time="t"),
    lambda: fitted_design(smf.ols("np.log(y) ~ gappy + C(g) + I(x > 1)", DATA).fit(), time="t"),
    lambda: fitted_design(smf.wls("y ~ gappy", DATA, weights=3 / DATA.w**2).fit()),
    lambda: fitted_design(sm.OLS(DATA.y, sm.add_constant(DATA.gappy), missing="drop").fit()),
]
RUNNER = """
if (!requireNamespace("lmtest") || !requireNamespace("car")) quit(status = 77)
show <- function(x) {
  if (is.numeric(x)) return(cat(sprintf("%.14g NaN\\n", x)))
  statistic <- c(x[["statistic"]], x[["ChiSquare"]], x[["F value"]])[1]
  cat(sprintf("%.14g %.14g\\n", statistic, c(x[["p.value"]], x[["p"]], x[["Pr(>F)"]])[1]))
}
for (file in sort(Sys.glob("*.block"))) {
  rm(list = setdiff(ls(), c("show", "file")))
  data <- read.csv("data.csv")
  for (line in parse(file)) with(withVisible(eval(line, globalenv())), if (visible) show(value))
}
"""


def blocks(design):
    tests = classical_tests(design, (0.2, 0.8))
    return tests, command_blocks(design, tests, reweighted=False)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with lmtest and car")
def test_the_r_blocks_run_as_they_stand_and_give_the_same_numbers(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    expected = []
    for k, model in enumerate(MODELS):
        tests, printed = blocks(model())
        assert all(test.r for test in tests if test.key != "newey_powell")
        (tmp_path / f"{k:02}.block").write_text(printed["R"], encoding="utf-8")
        expected += [(k, test) for test in tests if test.r]
    # Each command also runs by itself after the user's own fit, on a table with gaps.
    own = [test for test in blocks(MODELS[4]())[0] if test.r]
    lines = ["fit <- lm(log(y) ~ gappy + g, data)", *(test.r for test in own)]
    (tmp_path / "own.block").write_text("\n".join(lines))
    expected += [("own", test) for test in own]

    (tmp_path / "run.R").write_text(RUNNER)
    run = subprocess.run(
        ["Rscript", "run.R"],
        cwd=tmp_path,
        env=os.environ | {"LC_ALL": "C.UTF-8"},
        capture_output=True,
        text=True,
    )
    if run.returncode == 77:
        pytest.skip("needs R with lmtest and car")
    assert run.returncode == 0, run.stderr
    found = np.loadtxt(run.stdout.splitlines())
    for (k, test), (statistic, pvalue) in zip(expected, found, strict=True):
        assert statistic == pytest.approx(test.statistic, rel=1e-6), (k, test.key)
        if test.key != "arch":
            assert pvalue == pytest.approx(test.pvalue, rel=1e-5, abs=1e-14), (k, test.key)
    assert len(found) == 171


def test_no_command_is_given_for_values_that_npamp_filled_in():
    for model in (columns(["gappy", "x"], missing="impute"), formula("y ~ x", powers=2)):
        tests, printed = blocks(model())
        assert tests
        assert printed == {}


def test_what_r_cannot_find_in_the_table_is_asked_for_or_left_out():
    given = {"weights": DATA.w + DATA.x, "time": DATA.t.to_numpy()}
    block = blocks(formula("y ~ x", **given)())[1]["R"]
    assert block.startswith("# First add the weights")
    assert "ARCH" not in block


def test_the_stata_block_has_a_command_a_line_and_drops_what_it_defines():
    lines = blocks(formula("y ~ x + g + h", time="t")())[1]["Stata"].splitlines()
    assert "not been run" in lines[0]
    defined = set()
    for line in (line for line in lines if not line.startswith("*")):
        assert not re.search(r";|\.\.\.", line)
        names = re.findall(r"npamp_\w+", line)
        if line.startswith(("predict", "generate", "egen")):
            assert names[0] not in defined
            defined.add(names[0])
        assert set(names) <= defined
        defined -= set(names) if line.startswith("drop") else set()
    assert lines[-3:] == ["tsset npamp_time", "estat archlm, lags(1)", "restore"]
    assert defined == {"npamp_time"}
