"""`npamp study`: simulate size and power over a grid of settings."""

import argparse
import math
from itertools import product
from typing import Any

from npamp_core.errors import InputError
from npamp_core.expectile.amp_options import OMEGA_METHODS, U_METHODS
from npamp_core.scenarios import bounds
from npamp_core.scenarios.laws import LAWS
from npamp_core.scenarios.scenario import PAPER_GAMMA, Scenario
from npamp_core.studies.cells import Study
from npamp_core.studies.paper import REPLICATIONS
from npamp_core.studies.setups import (
    DESIGNS,
    TESTS,
    Setup,
    chosen_tests,
)
from npamp_core.studies.study_file import load_study, resumed
from npamp_ui.cli.running import add_running_options, run_with_progress, write_results

_DECORRELATE: dict[str, str | bool] = {"auto": "auto", "yes": True, "no": False}
_GRID: dict[str, tuple[Any, str]] = {
    "n": (250, "rows; X has variance 1/n"),
    "p": (500, "covariates"),
    "sparsity": (5, "covariates that move the mean"),
    "errors": ("normal", f"error law: {', '.join(LAWS)}"),
    "rho": (0.0, "AR(1) correlation"),
    "effect": (1.0, "multiple of gamma; 0 is a constant spread"),
}
_SETTINGS: dict[str, Any] = {
    "signal": 5.0,
    "gamma": PAPER_GAMMA,
    "test": "amp",
    "taus": None,
    "level": 0.05,
    "design": "fresh",
    "seed": 0,
    "u": "fitted",
    "omega": "current",
    "decorrelate": "auto",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "study",
        help="simulate size and power",
        description="Simulate size and power. The defaults are the paper's first setting.",
        epilog="Example: npamp study --effect 0 0.5 1 --errors normal t3 --save grid.json",
    )
    grid = parser.add_argument_group("grid", "Each takes several values, which are crossed.")
    for name, (default, meaning) in _GRID.items():
        text = f"{meaning} (default: {default})"
        grid.add_argument(f"--{name}", type=type(default), nargs="+", help=text)
    add = parser.add_argument_group("settings").add_argument
    add("--signal", type=float, help="standard deviation of the non-zero beta (default: 5)")
    add("--gamma", type=float, nargs="+", help="the drivers' values (default: 3 1 -5 -5 -3)")
    add("--test", choices=[*TESTS, "both"], help="both uses the same draws (default: amp)")
    add("--taus", type=float, nargs="+", help="expectile levels (default: each test's own)")
    add("--level", type=float, help="significance level (default: 0.05)")
    add("--design", choices=DESIGNS, help="a new X for each sample, or one X (default: fresh)")
    add("--seed", type=int, help="fixes the coefficients and every draw (default: 0)")
    add("--u", choices=U_METHODS, help="the AMP test's estimate of u (default: fitted)")
    add("--omega", choices=OMEGA_METHODS, help="its estimate of omega (default: current)")
    add("--decorrelate", choices=_DECORRELATE, help="for the AMP test (default: auto)")
    add("--resume", metavar="FILE", help="continue a saved study with its settings; -R extends it")
    add_running_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    names = [*_GRID, *_SETTINGS]
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.resume is None:
        count = REPLICATIONS if args.replications is None else args.replications
        study = resumed(_plan(given, count), args.save)
    elif given or args.save:
        raise InputError(
            f"--resume takes its settings from the file, and saves to it. "
            f"Leave out --{next(iter(given), 'save')}."
        )
    else:
        study = load_study(args.resume)
        study = study if args.replications is None else study.with_target(args.replications)
    study = run_with_progress(study, args.resume or args.save, args)
    shared = ", ".join(f"{name} {value}" for name, value in study.shared_settings().items())
    table = study.brief_frame().round(4).to_string(index=False, na_rep="")
    text = f"Settings: {shared}\n\n{table}\n\nLow and high bound a 95% Monte Carlo interval."
    write_results(study.to_frame(), text, args)


def _plan(given: dict[str, Any], replications: int) -> Study:
    grid = {name: given.get(name, [default]) for name, (default, _) in _GRID.items()}
    settings = {name: given.get(name, default) for name, default in _SETTINGS.items()}
    signal, gamma = settings.pop("signal"), settings.pop("gamma")
    tests = chosen_tests(settings.pop("test"))
    settings["decorrelate"] = _DECORRELATE[settings["decorrelate"]]
    crossed: list[Any] = [*grid.values(), tests]
    cells = math.prod(map(len, crossed))
    bounds.check_grid(cells, cells // len(grid["p"]) * sum(map(abs, grid["p"])))
    setups = (
        Setup(
            Scenario.sparse(n, p, sparsity, signal, gamma, errors, rho, settings["seed"]),
            effect,
            test,
            **settings,
        )
        for n, p, sparsity, errors, rho, effect, test in product(*crossed)
    )
    return Study.plan(setups, replications)
