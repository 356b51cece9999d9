"""All commands for R, and all for Stata, each as one block that can be pasted."""

from collections.abc import Iterator, Sequence

import numpy as np

from npamp_core.arrays import Ints
from npamp_core.classical.battery import ClassicalTests
from npamp_core.classical.commands import USED_ROWS, WEIGHTED_FIT, Commands, joined
from npamp_core.classical.result import ClassicalTest
from npamp_core.design.models import in_r
from npamp_core.design.structure import Design
from npamp_core.quoting import listed

_OWN_WEIGHTS = "npamp_weight"
_MOST_RUNS = 300  # of rows that are listed


def command_blocks(
    design: Design, tests: Sequence[ClassicalTest], *, reweighted: bool
) -> dict[str, str]:
    """Each command stands under the statistic that it should give."""
    if not isinstance(tests, ClassicalTests):
        return {}
    blocks = {}
    if in_r_too := [test for test in tests if test.r]:
        lines = list(_r_opening(design, tests, reweighted))
        if any(WEIGHTED_FIT in test.r for test in in_r_too):
            lines.append(WEIGHTED_FIT.strip())
        for test in in_r_too:
            lines += [
                f"# {_title(test)}",
                test.r.replace(WEIGHTED_FIT, "").replace(USED_ROWS, "used"),
            ]
        blocks["R"] = "\n".join(lines)
    if in_stata := [test for test in tests if test.stata]:
        lines = [
            "* These commands have not been run in Stata. Compare each with the figure above it.",
            f"* First regress your model on the same {design.response.size} rows, with no options.",
            *(
                f"* {_title(test)}{' (W50)' * ('robvar' in test.stata)}\n{test.stata}"
                for test in in_stata
            ),
        ]
        blocks["Stata"] = "\n".join(lines)
    return blocks


def _title(test: ClassicalTest) -> str:
    name = "".join(sign for sign in test.name if sign.isprintable())
    return f"{name}: {test.statistic:.6g}"


def _r_opening(design: Design, tests: ClassicalTests, reweighted: bool) -> Iterator[str]:
    """Lines that define `fit` and `used`, and stop if R's model is another."""
    stated = design.stated
    model = stated.in_r if stated.regressors else in_r.of_columns(design, transformed=True)
    if model is None:
        yield "# `fit` is your model, fitted by lm() on the table `data`."
        yield f"used <- {USED_ROWS}"
    else:
        named = design.keywords.get("weights")
        source = (named, 1) if isinstance(named, str) else model.weights
        if design.weights is not None and (reweighted or not source):
            source = _OWN_WEIGHTS, 1
            yield f"# First add the weights that npamp used to `data`, as the column {source[0]}."
        weights = source[:1] if source else ()
        columns = list(dict.fromkeys([*model.columns, *weights, *_other_columns(design, tests)]))
        shown = "".join(sign for sign in listed(columns, 12) if sign.isprintable())
        yield f"# `data` is the table that was analysed, as from read.csv(), with {shown}."
        yield from _used_rows(design, columns, design.rows if model.rows is None else model.rows)
        terms = joined([*(() if tests.intercept else ("0",)), *model.terms])
        options = f", weights = {in_r.r_name(source[0])}^{source[1]}" if source else ""
        yield f"fit <- lm({model.response} ~ {terms}, used{options.removesuffix('^1')})"
    yield f"if (nobs(fit) != {design.response.size} || fit$rank != {tests.rank})"
    yield '  stop("This is another model. Check that R has the same rows, and numbers as numbers.")'


def _other_columns(design: Design, tests: Sequence[ClassicalTest]) -> Iterator[str]:
    if design.spread_design:
        yield from in_r.of_columns(design.spread_design, transformed=False).columns
    if any(test.key == "arch" for test in tests):
        yield from filter(None, [Commands(design, True).sorting_column])


def _used_rows(design: Design, columns: list[str], places: Ints | None) -> Iterator[str]:
    yield "used <- as.data.frame(data)"
    if odd := [in_r.r_text(name) for name in columns if not in_r.is_plain(name)]:
        yield f"for (name in setdiff(c({joined(odd, ',')}), names(used)))"
        yield "  used[[name]] <- used[[make.names(name)]]  # as read.csv() renames it"
    skipped = design.origin.skipped if design.origin else ()
    if places is None or not (design.losses or skipped):
        return
    # Once the rows with words for "missing" are gone, R can read the rest as numbers.
    if design.origin and skipped and places.max() < design.origin.lines.size:
        lines = design.origin.lines  # R reads the rows of totals too
        places = places + np.searchsorted(sorted(line for line, _ in skipped), lines[places])
    if len(runs := _runs(places)) <= _MOST_RUNS:
        rows = f"used[c({joined(runs, ',')}), , drop = FALSE]"
        yield f"used <- type.convert({rows}, as.is = TRUE)"
        return
    codes = [f"{code:.15g}" for code in sorted(set().union(*design.codes.values()))]
    gaps = ", ".join(map(in_r.r_text, ["", "NA", *codes]))
    yield f"used <- used[c({joined([in_r.r_text(name) for name in columns], ',')})]"
    yield f"used <- na.omit(type.convert(used, na.strings = c({gaps}), as.is = TRUE))"


def _runs(rows: Ints) -> list[str]:
    """Such as 1:7 and 9, counted from 1."""
    runs = np.split(rows + 1, np.flatnonzero(np.diff(rows) != 1) + 1)
    return [f"{run[0]}:{run[-1]}" if run.size > 1 else str(run[0]) for run in runs]
