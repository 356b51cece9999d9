"""The checks that depend on the conclusion, and which of all checks could change it."""

import math
from collections.abc import Iterator

from npamp_core.quoting import quoted
from npamp_core.report.prose.checks import Check, standing_checks
from npamp_core.report.prose.wording import capitalised, row_name
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

_FITTED_WEIGHTS = Check(
    "fitted_weights",
    "The weights were fitted to these same data, so the p-values are a guide only. Report the "
    "first test too.",
)
_FAR_OUT = 2.0  # standard deviations
_ALWAYS = ("lost_rows", "few_clusters")
_AFTER_A_REJECTION = ("few_values", "curved_mean")


def own_checks(verdict: Verdict, followup: FollowUp) -> Iterator[Check]:
    """Each of these is a warning too."""
    level, deciding = verdict.level, _deciding(verdict, followup)
    if followup.before_weights:
        yield _FITTED_WEIGHTS
    if level < 1 / (1 + verdict.options.resamples):
        yield Check(
            "few_resamples",
            f"With {verdict.options.resamples} resamples no p-value can reach {level:g}. Use at "
            f"least {math.ceil(1 / level) - 1:,}.",
        )
    # A p-value that only just crosses the level is borderline, and not one row's doing.
    # A row that bends the whole fit also makes other rows stand out, and they are not to blame.
    row = verdict.influence.row
    alone = verdict.rejects and verdict.influence.pvalue_without_it > max(
        level, 3 * verdict.global_pvalue
    )
    if alone and (deciding is None or deciding[1] == row):
        yield Check(
            "one_row",
            f"The verdict rests on {row_name(verdict.design, row)}: with an ordinary error "
            f"there, p = {verdict.influence.pvalue_without_it:.2g}. Check that row.",
        )
    elif _rests_on_a_few(verdict) and not alone:
        yield from _extreme_rows(verdict)


def _rests_on_a_few(verdict: Verdict) -> bool:
    return verdict.rejects and verdict.influence.pvalue_without_a_few > verdict.level


def _extreme_rows(verdict: Verdict) -> Iterator[Check]:
    """Far out, a bend that the mean missed cannot be told from a larger spread."""
    look, row = verdict.looks[0], verdict.influence.row
    places = {"": verdict.fitted}
    if look.along == "covariate":
        places[look.name] = verdict.design.tested.column(look.name)
    far = [name for name, x in places.items() if abs(x[row] - x.mean()) > _FAR_OUT * x.std()]
    if far:
        yield Check(
            "extreme_rows",
            f"The verdict rests on three rows, led by {row_name(verdict.design, row)} at an "
            f"extreme of {quoted(far[-1]) if far[-1] else 'the fitted mean'}. A bend there would "
            "look the same: check them, or take logs.",
            tuple(filter(None, far)),
        )


def deciding_row(verdict: Verdict, followup: FollowUp) -> Iterator[Check]:
    """It is no warning, since it leaves the conclusion as it is. The answer tells of it anyway."""
    if deciding := _deciding(verdict, followup):
        term, row, estimate, without = deciding
        yield Check(
            "one_row_coefficient",
            f"{capitalised(row_name(verdict.design, row))} decides the coefficient of "
            f"{quoted(term)}: it is {estimate:.3g}, and {without:.3g} without that row. "
            "Check the row.",
            (term,),
        )


def _deciding(verdict: Verdict, followup: FollowUp) -> tuple[str, int, float, float] | None:
    return followup.unweighted.deciding_row(verdict.level) if followup.unweighted else None


def warnings(verdict: Verdict, followup: FollowUp) -> tuple[Check, ...]:
    own = tuple(own_checks(verdict, followup))

    def matters(check: Check) -> bool:
        if check.name == "dominated_columns":
            told = any(one.name in ("one_row", "extreme_rows") for one in own)
            return _rests_on_a_few(verdict) and not told
        return check.name in _ALWAYS or (verdict.rejects and check.name in _AFTER_A_REJECTION)

    standing = standing_checks(verdict)
    if verdict.conclusion == "binary":  # no check can change that
        return tuple(check for check in standing if check.name == "lost_rows")
    return (*own, *filter(matters, standing))
