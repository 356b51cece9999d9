"""What robust errors and weights change in the coefficients, in words."""

from typing import TYPE_CHECKING

import numpy as np

from npamp_core.pvalues import p_equals, p_figure
from npamp_core.quoting import counted, listed, percent, quoted
from npamp_core.report.prose.wording import times
from npamp_core.verdict.followup.coefficients import why_no_table
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd


def robust_advice(verdict: Verdict, followup: FollowUp) -> list[str]:
    """Robust errors are advised where they change something, whatever the verdict."""
    uneven, level = verdict.conclusion != "no_evidence", verdict.level
    kinds = {"row": "robust", "cluster": "cluster-robust", "block": "Newey-West"}
    advice = f"Use {kinds[verdict.mean.dependence.unit]} standard errors"
    if verdict.design.own_errors:
        advice = "Keep your model's robust standard errors"
    if followup.is_crowded:
        return [f"{advice}, though with so many coefficients they run large."] * uneven
    if (table := followup.unweighted) is None or table.slopes.empty:
        general = "Use standard errors and prediction intervals that allow for an uneven spread."
        return [general] * uneven
    slopes, changed = table.slopes, table.changed(level)
    ratios = slopes["robust_se"] / slopes["se"]
    if not table.robust_errors_matter(level):
        most = max((ratios - 1).abs().max(), 0.01)
        return [
            f"Your slopes' standard errors hold: robust ones differ by at most {most:.0%}. "
            "Prediction intervals should still follow the spread."
        ] * uneven
    advice += "" if uneven else " all the same"
    if not changed.any():
        term = np.log(ratios).abs().idxmax()
        return [
            f"{advice}: that of {quoted(term)} is {times(ratios[term])} times the ordinary one."
        ]
    term, others = np.log(ratios[changed]).abs().idxmax(), changed.sum() - 1
    before, after = slopes.loc[term, ["pvalue", "robust_pvalue"]]
    digits = [4 if f"{p:.2g}" == f"{level:.2g}" else 2 for p in (after, before)]
    return [
        f"{advice}: with them {quoted(term)} {'is no longer' if after > level else 'becomes'} "
        f"significant ({p_equals(after, digits[0])}, against {p_figure(before, digits[1])})"
        + (f". They change that for {counted(others, 'other slope')} too." if others else ".")
    ]


def weights_caution(followup: FollowUp) -> str:
    """Empty unless the fitted weights move a slope. It holds after they are applied too."""
    first = followup.before_weights or followup
    if why_no_table(first.verdict.design):
        return ""
    moved = first.coefficients.moved_by_weights()
    moves = [
        f"{quoted(term)} from {own['estimate']:.3g} to {own['weighted_estimate']:.3g}"
        for term, own in moved.iterrows()
    ]
    return (
        f"The weights move {listed(moves, 3, quote=False)}, by more than chance allows. The two "
        "fits then estimate different things, so check the mean before you rely on the weights."
    ) * bool(moves)


def sentences(verdict: Verdict, followup: FollowUp) -> tuple[str, ...]:
    design, level, rows = verdict.design, verdict.level, verdict.mean.dependence
    if reason := why_no_table(design):
        return (reason,)
    fitted = followup.coefficients
    table, slopes, lines = fitted.frame, fitted.slopes, []
    if len(slopes):
        lines += _robust(rows.robust.label, slopes, level)
        if "weighted_se" in slopes and not followup.before_weights:
            lines += _weighted(slopes, level)
    lines += filter(None, [weights_caution(followup)])
    if aliased := table.index[table["estimate"].isna()].tolist():
        lines.append(f"No estimate for {listed(aliased)}, which earlier columns reproduce.")
    if bare := table.index[table["robust_se"].isna() & table["se"].notna()].tolist():
        single = "row" if rows.unit == "row" else "row or cluster"
        lines.append(f"No robust error for {listed(bare)}: it rests on a single {single}.")
    n, k = len(design.response), int(table["estimate"].count())
    if followup.is_crowded:
        lines.append(
            f"With {counted(k, 'coefficient')} for {n:,} rows, HC3 errors run large even where "
            "the spread is constant."
        )
    return tuple(lines)


def _robust(kind: str, slopes: "pd.DataFrame", level: float) -> list[str]:
    change = (slopes["robust_se"] / slopes["se"] - 1).to_numpy()
    most = int(np.abs(change).argmax())
    size = f"{100 * abs(change[most]):,.{1 if abs(change[most]) < 0.1 else 0}f}%"
    return [
        f"Robust errors ({kind}) differ from the ordinary ones by {'up to ' * (len(slopes) > 1)}"
        f"{size}: that of {quoted(slopes.index[most])} is "
        f"{'larger' if change[most] > 0 else 'smaller'}.",
        _changes(slopes, "robust_pvalue", "With robust errors", level),
    ]


def _weighted(slopes: "pd.DataFrame", level: float) -> list[str]:
    gain = float((slopes["weighted_se"] / slopes["robust_se"]).median())
    typically = "typically " if len(slopes) > 1 else ""
    return [
        f"Weighting by the fitted spread makes the robust errors {typically}{1 - gain:.0%} smaller."
        if gain < 0.95
        else "Weighting by the fitted spread gains little or no precision.",
        _changes(slopes, "weighted_pvalue", "In the weighted fit", level),
    ]


def _changes(slopes: "pd.DataFrame", column: str, opening: str, level: float) -> str:
    before, after = slopes["pvalue"] <= level, slopes[column] <= level
    clauses = [
        f"{listed(names)} {verb}{'s' * (len(names) == 1)} significance"
        for verb, changed in (("lose", before & ~after), ("gain", after & ~before))
        if (names := slopes.index[changed].tolist())
    ]
    what = ", and ".join(clauses) or "no slope changes its significance"
    return f"{opening}, {what} at the {percent(level)} level."
