"""`npamp check`: the Your data page, without a browser."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from npamp_core.arguments import FAMILIES
from npamp_core.errors import AmbiguousInput, InputError
from npamp_core.long_work import announced_to
from npamp_core.pvalues import above_zero
from npamp_core.verdict.plan.recipes import RECIPES
from npamp_ui.cli import check_outputs, overrules, reading

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.analysis import Analysis

_KEYWORDS = (
    *("taus", "pairs", "resamples", "seed", "level", "powers"),
    *("screen", "decorrelate", "u", "omega", "workers", "mean", "dependence", "reweight"),
)
_MODEL = (
    *("formula", "transform", "logs", "interactions", "spread", "weights"),
    *("clusters", "time", "random", "absorb", "predictions", "family"),
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="test a data file for heteroscedasticity",
        description="Test whether the spread of a response depends on the covariates.",
        epilog="example: npamp check data.csv --response price --report report.html",
    )
    reading.add_reading_options(parser)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    model = parser.add_argument_group("model")
    add = model.add_argument
    add("--formula", help="the regression, as in 'log(price) ~ size * age + C(region)'")
    add(
        "--transform", type=_power, metavar="POWER", help="of the response: log, sqrt, -1, 1/3, ..."
    )
    add("--logs", **several, metavar="NAME", help="take logarithms of these covariates")
    add("--interactions", **several, type=_pair, metavar="A:B", help="add these products")
    add("--mean", choices=("flexible", "linear"), help="may the mean bend? (default: flexible)")
    add("--predictions", metavar="NAME", help="a column of another model's held-out predictions")
    add("--family", choices=FAMILIES, help="fit this model, and test the spread against its law's")
    add("--spread", **several, metavar="NAME", help="test the spread along these columns only")
    add("--weights", metavar="NAME", help="a column of inverse variances")
    add(
        "--reweight",
        action=argparse.BooleanOptionalAction,
        help="weight the rows by their fitted spread, and test what is left",
    )
    add("--clusters", metavar="NAME", help="a column of groups whose rows may be dependent")
    add("--time", metavar="NAME", help="a column of dates or periods; with --clusters, a panel")
    add("--random", **several, metavar="NAME", help="a mixed model: the group, then random slopes")
    add("--dependence", choices=("auto", "none"), help="none: allow only for what you declare")
    add = model.add_mutually_exclusive_group().add_argument
    add(
        "--absorb", **several, metavar="NAME", help="take out these fixed effects; A^B combines two"
    )
    add("--no-absorb", dest="absorb", action="store_false", help="keep a large factor's dummies")
    add = parser.add_argument_group("analysis").add_argument
    add("--settings", type=Path, metavar="FILE", help="saved choices; other options overrule them")
    add("--preset", choices=RECIPES, help="one of the paper's analyses; other options overrule it")
    add("--level", type=float, help="significance level (default: 0.05)")
    add("--resamples", type=int, metavar="B", help="for the p-values (default: 499)")
    add("--seed", type=int, help="fixes the resamples (default: 0)")
    add("--taus", type=_numbers, metavar="T1,T2", help="two or more expectile levels")
    add("--pairs", type=_numbers, nargs="+", metavar="T1,T2", help="pairs of levels to compare")
    add("--powers", type=int, metavar="K", help="add each covariate's powers up to K")
    add("--screen", type=int, metavar="P", help="keep P covariates for the AMP test")
    add("--decorrelate", choices=("auto", "yes", "no"), help="for the AMP test (default: auto)")
    add("--u", type=_u, help="fitted (default), cosales, residuals, or a value for each level")
    add("--omega", type=_omega, help="current (default), initial, or a share")
    add("--workers", type=int, metavar="N", help="threads (default: one for each core, up to 8)")
    add = parser.add_argument_group("prediction").add_argument
    add("--new-rows", metavar="FILE", help="give prediction intervals for this file's rows")
    add("--coverage", type=float, help="the share that the intervals should hold (default: 0.9)")
    add = parser.add_argument_group("output").add_argument
    add("--full", action="store_true", help="also print all that stands behind the answer")
    add(
        "--variance",
        nargs="?",
        const="",
        metavar="TERMS",
        help="fit the logarithm of the SD on these terms (default: the drivers that were found)",
    )
    add("--json", action="store_true", help="print JSON in place of the summary")
    for option, text in check_outputs.OPTIONS.items():
        add(option, type=Path, metavar="FILE", help=text)
    parser.set_defaults(run=run, own_logs=())


def run(arguments: argparse.Namespace) -> None:
    try:
        _check(arguments)
    except AmbiguousInput as error:
        raise overrules.asked(error) from error


def _check(arguments: argparse.Namespace) -> None:
    if arguments.variance_table and arguments.variance is None:
        arguments.variance = ""
    if arguments.preset and not (arguments.file or arguments.example):
        arguments.example = arguments.preset
    check_outputs.refuse_bad_paths(arguments)
    if not arguments.new_rows and (arguments.intervals or arguments.coverage is not None):
        raise InputError("--intervals and --coverage need a file to predict. Give --new-rows.")
    saved, remedies, place = _apply_settings(arguments) if arguments.settings else ({}, (), None)
    data = reading.load(arguments, place, **{name: getattr(arguments, name) for name in _MODEL})
    data, keywords = replace(data, remedies=remedies), _keywords(arguments, saved)
    if arguments.coefficients:
        check_outputs.refuse_without_coefficients(data, keywords.get("powers", 1))
    intervals = _predict(data, arguments, keywords.get("seed", 0)) if arguments.new_rows else None
    analysis = _analyze(data, keywords)
    terms = arguments.variance
    variance = None if terms is None else analysis.variance_model(terms or None)
    results = check_outputs.Results(analysis, data, intervals, variance)
    # Files come first: printing fails once the reader of a pipe has left.
    check_outputs.write_files(results, arguments)
    if arguments.json:
        _print_json(results)
    else:
        _print_summary(results, arguments)


def _print_json(results: check_outputs.Results) -> None:
    from npamp_core.verdict.followup.advice import caution

    analysis, data, intervals, variance = results
    result = analysis.to_dict()
    if variance:
        whole = {name: getattr(variance, name) for name in ("statistic", "df", "pvalue", "chosen")}
        terms = variance.to_frame().reset_index().to_json(orient="records", double_precision=15)
        result["variance_model"] = {"terms": json.loads(terms), **whole}
    result = above_zero(result)
    result["notes"] = [*caution(data.remedies), *data.notes, *analysis.notes]
    if intervals:
        table = intervals.table.rename(index=str).reset_index()
        rows = json.loads(table.to_json(orient="records", double_precision=15))
        result["intervals"] = {"coverage": intervals.coverage, "rows": rows}
        result["intervals"] |= {"response": intervals.response, "notes": intervals.notes}
    print(json.dumps(result, indent=2, allow_nan=False))


def _print_summary(results: check_outputs.Results, arguments: argparse.Namespace) -> None:
    from npamp_core.verdict.followup.advice import caution

    analysis, data, intervals, variance = results
    summary = overrules.with_flags(analysis.summary(full=arguments.full), analysis)
    print(summary, *caution(data.remedies), *overrules.hints(analysis, data), sep="\n")
    if variance:
        print(f"\n{reading.printable(variance.summary())}")
    changes = () if arguments.full else analysis.design.notes
    if notes := [*data.notes, *changes]:
        print("\nReading the data:", *notes, sep="\n- ")
    if intervals:
        from npamp_core.report.answer_view import intervals_line

        print(f"\n{intervals_line(intervals)}", *intervals.notes, sep="\n- ")
        if not arguments.intervals:
            print(reading.printable(intervals.printed().reset_index().to_string(index=False)))


def _predict(data: "Selection", arguments: argparse.Namespace, seed: int) -> "Intervals":
    from npamp_core.spread.chosen import predict_rows

    new = reading.new_rows(arguments, data)
    return predict_rows(data, new, 0.9 if arguments.coverage is None else arguments.coverage, seed)


def _apply_settings(
    arguments: argparse.Namespace,
) -> tuple[dict[str, Any], tuple[str, ...], reading.SavedResponse | None]:
    """Fill in the choices that no option made.

    Returns the saved keywords of the analysis, the remedies that still hold, and the response.
    """
    from npamp_core.report.export import settings_file

    with arguments.settings.open("rb") as file:
        text = file.read(settings_file.MOST_BYTES + 1)
    model, keywords = settings_file.read_settings(text)
    # An option that takes a remedy's place ends its caution.
    scale = arguments.formula or arguments.transform or arguments.response
    ended = dict.fromkeys(("log", "sqrt", "power"), scale)
    ended["logs"] = arguments.formula or arguments.logs
    ended["mean"] = arguments.mean or arguments.preset
    remedies = tuple(kind for kind in settings_file.saved_remedies(text) if not ended[kind])
    arguments.own_logs = settings_file.saved_own_logs(text)
    if arguments.formula:  # or a saved logarithm would be taken on top of the formula's own
        replaced = ["logs", "interactions", *["random"] * ("|" in arguments.formula)]
        replaced += ["response", "transform"] if reading.names_response(arguments.formula) else []
        model = {name: value for name, value in model.items() if name not in replaced}
    uses_response = "response" in model and not arguments.response
    place = reading.SavedResponse(settings_file.response_from(text)) if uses_response else None
    for name, value in (settings_file.reading_options(text) | model).items():
        given = getattr(arguments, name)
        if given is None or given == [] or (name == "skip_bad_rows" and not given):
            setattr(arguments, name, value)
    return keywords, remedies, place


def _keywords(arguments: argparse.Namespace, saved: dict[str, Any]) -> dict[str, Any]:
    """An option overrules a preset, and a preset the saved settings."""
    given = {name: getattr(arguments, name) for name in _KEYWORDS}
    given["decorrelate"] = {"yes": True, "no": False}.get(
        given["decorrelate"], given["decorrelate"]
    )
    chosen = {name: value for name, value in given.items() if value is not None}
    return saved | RECIPES.get(arguments.preset, {}) | chosen


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}|"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, file=sys.stderr) as bar:

        def progress(share: float, step: str) -> None:
            bar.n = share
            bar.set_description_str(step)

        with announced_to(lambda notice: bar.write(notice, file=sys.stderr)):
            yield progress


def _analyze(data: "Selection", keywords: dict[str, Any]) -> "Analysis":
    from npamp_core.verdict.analyze import analyze_selection

    reweight = keywords.pop("reweight", False)
    with progress_bar() as progress:
        analysis = analyze_selection(data, progress=progress, **keywords)
        return analysis.reweighted(progress) if reweight else analysis


def _pair(text: str) -> list[str]:
    if len(names := text.split("*" if "*" in text else ":")) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pair of names such as age:sex")
    return names


def _power(text: str) -> str | float:
    from npamp_core.selection.overrules import typed_power

    try:
        return typed_power(text).keyword or 1.0  # which overrules a saved power
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0.2,0.8") from None


def _u(text: str) -> str | tuple[float, ...]:
    return text if text.isalpha() else _numbers(text)


def _omega(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text  # `analyze` names the words that it knows
