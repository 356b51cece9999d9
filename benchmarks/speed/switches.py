"""What each shortcut gains: python -m benchmarks.speed.switches [NAME ...]

A shortcut is switched off by an edit to a copy of its module, and the two take turns. Each figure
is a ratio of processor times. An edited kernel compiles anew, which is not timed.
"""

import argparse
import inspect
import re
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import npamp_core as npamp
from benchmarks.speed.answers import factor_sample, world_bank_sample
from benchmarks.timing import Work, seconds
from npamp_core.arrays import Floats
from npamp_core.design.collinearity import decorrelation
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile import screening
from npamp_core.mean import linear
from npamp_core.null.null_model import NullModel, Resamples


@cache
def _sample(n: int, p: int, rho: float = 0.0) -> tuple[Floats, Floats]:
    """Five columns in the mean. `rho` is the correlation of neighbouring columns."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return X, X[:, :: p // 5][:, :5].sum(axis=1) + rng.normal(size=n)


def _fit(data: Callable[[], Any]) -> Callable[[], linear.SparseMean]:
    design = prepare_design(*data())
    y = design.response - design.response.mean()
    return lambda: linear.SparseMean.fit(design.matrix.T, y, 0)


def _refits(data: Callable[[], Any], count: int = 50) -> Work:
    mean = _fit(data)()
    return partial(mean.refit, Resamples(NullModel.of(mean, 0), range(count)).responses())


def _verdict(n: int, p: int) -> Work:
    return lambda: npamp.analyze(*_sample(n, p), mean="linear", workers=1)


def _amp_beside_a_verdict(n: int, p: int) -> Work:
    verdict = npamp.analyze(*_sample(n, p), mean="linear", resamples=199, workers=1)
    question, null = verdict.plan, verdict.null_distribution.model
    module = import_module("npamp_core.verdict.given_others")
    return lambda: module.GivenOthers(question, null, 1).results


def _whitening() -> Work:
    columns = prepare_design(*_sample(100_000, 30)).matrix.T
    return lambda: decorrelation.Whitening.of(columns)


def _screening() -> Work:
    X, y = _sample(300, 20_000)
    return partial(screening.KolmogorovFilter.of(X.T).scores, y)


_WIDE, _VERY_WIDE = partial(_sample, 250, 500), partial(_sample, 300, 5500)
WORKS: dict[str, Callable[[], Work]] = {
    "sparse fit, 250 x 500": partial(_fit, _WIDE),
    "refits, 250 x 500": partial(_refits, _WIDE),
    "refits, 300 x 5,500": partial(_refits, _VERY_WIDE),
    "refits, 900 levels": partial(_refits, partial(factor_sample, 900), 3),
    "refits, world_bank_pop": partial(_refits, world_bank_sample, 10),
    "lasso path, rho 0.9": lambda: partial(
        npamp.expectile_lasso_path, *_sample(250, 500, 0.9), 0.2
    ),
    "study, 250 x 500": lambda: partial(npamp.run_study, npamp.Scenario.sparse(), 30, workers=1),
    "AMP, rho 0.9": lambda: partial(npamp.amp_test, *_sample(250, 500, 0.9)),
    "AMP resamples, rho 0.99": lambda: partial(
        npamp.amp_test, *_sample(250, 500, 0.99), resamples=49
    ),
    "AMP beside a verdict, 10,000 x 20": partial(_amp_beside_a_verdict, 10_000, 20),
    "AMP beside a verdict, 300 x 2,000": partial(_amp_beside_a_verdict, 300, 2000),
    "verdict, 10,000 x 20": partial(_verdict, 10_000, 20),
    "whitening, 100,000 x 30": _whitening,
    "screening, 300 x 20,000": _screening,
}


class Switch(NamedTuple):
    module: str
    old: str
    new: str
    works: str  # a pattern for their names


_DESCENT, _AMP = "mean.descent_kernels", "expectile.fits.amp_kernels"
SWITCHES = {
    "newton": Switch(_DESCENT, "if newton or (worst", "if False and (worst", "lasso path"),
    "complement": Switch(_DESCENT, "(marks, n, even)", "(marks, n, even & False)", "world|900"),
    "thin": Switch("mean.packed", "_THIN = 0.05", "_THIN = -1", "900 levels"),
    "singles": Switch(
        "mean.packed", "in_single_precision(values)", "in_single_precision(values)[:0]", "refits, 2"
    ),
    "candidates": Switch("mean.linear", "_CANDIDATES = 500", "_CANDIDATES = 10**9", "refits, 3"),
    "rough weights": Switch(
        "mean.linear", "rough: bool = True", "rough: bool = False", "refits, 2|world"
    ),
    "early stop": Switch("mean.descent", "_WORSE = 1.08", "_WORSE = np.inf", "sparse fit"),
    "amp rough": Switch("expectile.fits.amp", "= 3e-2", "= 1e-7", "study"),
    "amp early stop": Switch("expectile.fits.amp", "= 1.04", "= math.inf", "AMP, rho"),
    "amp singles": Switch(_AMP, "tracing or len(singles) == 0", "True", "study"),
    "amp ceilings": Switch(_AMP, "~(ceiling[j] < reach)", "True", "study"),
    "amp going on": Switch(_AMP, "if pull > 0 and curvature > 0", "if False", "rho 0.99"),
    "amp moved": Switch("verdict.given_others", "and unmixed", "and False", "beside.*10,000"),
    "amp fewer": Switch("verdict.given_others", "= 250_000", "= np.inf", "beside.*2,000"),
    "moved scores": Switch("verdict.scoring", "_ROWS = 5000", "_ROWS = np.inf", "^verdict"),
    "qr by blocks": Switch("design.decorrelation", "= 4096", "= 10**9", "whitening"),
    "screening blocks": Switch("design.screening", "_BLOCK = 256", "_BLOCK = 20_000", "screening"),
}


def _edited(switch: Switch) -> Callable[[], ExitStack]:
    """Puts the copy's functions and classes in the place of the module's, wherever they stand."""
    module = import_module(f"npamp_core.{switch.module}")
    source = inspect.getsource(module)
    assert source.count(switch.old) == 1, switch
    copy = sys.modules["edited"] = ModuleType("edited")
    exec(compile(source.replace(switch.old, switch.new), "<edited>", "exec"), vars(copy))
    own = {
        id(value): vars(copy)[name]
        for name, value in vars(module).items()
        if getattr(value, "__module__", "") == module.__name__
    }

    def in_place() -> ExitStack:
        stack = ExitStack()
        for user in [one for name, one in sys.modules.items() if name.startswith("npamp_core")]:
            changes = {name: own[id(old)] for name, old in vars(user).items() if id(old) in own}
            stack.enter_context(patch.dict(vars(user), changes))
        return stack

    return in_place


def gain(make: Callable[[], Work], in_place: Callable[[], ExitStack]) -> float:
    """The time without a shortcut over that with it."""
    on = make()
    on()
    with in_place():
        off = make()
        off()
    times = np.empty((5, 2))
    for turn in times:
        turn[0] = seconds(on, 1, time.process_time)
        with in_place():
            turn[1] = seconds(off, 1, time.process_time)
    return float(np.median(times[:, 1] / times[:, 0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SWITCHES)}; all by default")
    for name in parser.parse_args().names or SWITCHES:
        in_place = _edited(SWITCHES[name])
        for title in filter(re.compile(SWITCHES[name].works).search, WORKS):
            print(f"{name:20} {title:35} {gain(WORKS[title], in_place):6.2f}", flush=True)


if __name__ == "__main__":
    main()
