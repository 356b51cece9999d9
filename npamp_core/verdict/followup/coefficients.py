"""Does it change the conclusions? The stated model with ordinary, robust and weighted errors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.special import ndtr, stdtr

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.independent import Dependence
from npamp_core.dependence.robust import Fit, Robust
from npamp_core.design.effects.within import Within
from npamp_core.design.prepare import Design
from npamp_core.pvalues import p_equals, p_figure
from npamp_core.quoting import counted, listed, names_where, percent, quoted
from npamp_core.stopping import checkpoint
from npamp_core.verdict.followup.effect import times
from npamp_core.verdict.followup.evidence import CONFIDENCE
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd

_SPARE_ROWS = 3
_FEW_CLUSTERS = 30
_DECIDES = 2.0  # standard errors, by which one row moves a coefficient
_DEPENDENT = 1e-7  # of a column's norm, left beside the columns before it
_FULL_LEVERAGE = 1 - 1e-8
_FIGURES = ["estimate", "se", "robust_se", "pvalue", "robust_pvalue"]


class CoefficientTable(NamedTuple):
    frame: "pd.DataFrame"
    has_intercept: bool
    is_crowded: bool  # so that every row has a high leverage, and HC3 errors run large
    leading_rows: "pd.DataFrame"  # for each term, the `row` that moves it most, and its `change`
    moved: "pd.Series" = None  # for each term, a p-value for how far the fitted weights move it

    @property
    def slopes(self) -> "pd.DataFrame":
        return self.frame.iloc[int(self.has_intercept) :].dropna()


def why_no_table(design: Design) -> str:
    """Empty where least squares can be fitted."""
    if design.given:
        return "There is no table of coefficients, since the mean is your own model's."
    n, p = design.matrix.shape
    if n - (p + 1) >= _SPARE_ROWS:
        return ""
    return (
        f"There is no table of coefficients: least squares cannot estimate {p + 1:,} of them, with "
        f"their errors, from {n:,} rows. For such a table, choose fewer covariates."
    )


def coefficient_table(rows: Dependence, weights: Floats | None = None) -> CoefficientTable:
    """`weights`, with the design's own multiplied in, add the columns of a weighted fit."""
    import pandas as pd

    design, robust = rows.design, rows.robust
    names, X = design.stated_model()
    if design.absorbed:
        left = Within.of(design.absorbed).beside(X.T)[1]
        names, X = tuple(names_where(names, left)), X[:, left]
    figures, changes = _fit(design, robust, X, design.weights)
    frame = pd.DataFrame(figures.T, pd.Index(names, name="term"), _FIGURES)
    # The few rows of a rare level decide its coefficient by nature.
    varied = ((X.min(axis=0) != X) & (X.max(axis=0) != X)).any(axis=0)
    leading = np.abs(changes).argmax(axis=1)
    change = changes[np.arange(len(names)), leading] * varied
    leading_rows = pd.DataFrame({"row": leading, "change": change}, frame.index)
    crowded = robust.name == "HC3" and 4 * frame["estimate"].count() > len(X)
    table = CoefficientTable(frame, bool(np.ptp(X[:, 0]) == 0), crowded, leading_rows)
    if weights is None:
        return table
    (estimate, _, se, _, pvalue), others = _fit(design, robust, X, weights)
    frame.insert(3, "weighted_estimate", estimate)
    frame.insert(4, "weighted_se", se)
    frame["weighted_pvalue"] = pvalue
    noise = [np.linalg.norm(np.bincount(rows.units, own)) for own in changes - others]
    with np.errstate(all="ignore"):
        moved = 2 * ndtr(-np.abs(estimate - figures[0]) / noise)
    return table._replace(moved=pd.Series(moved, frame.index))


def _fit(
    design: Design, robust: Robust, X: Floats, weights: Floats | None
) -> tuple[Floats, Floats]:
    """(5, k): the `_FIGURES`. And (k, n): how much each row adds to each estimate, against the
    fit without it."""
    roots = np.ones(len(X)) if weights is None else np.sqrt(weights / weights.mean())
    columns, y = np.multiply(X.T, roots, order="C"), design.response * roots
    if within := Within.of(design.absorbed, weights) if design.absorbed else None:
        columns, y = within.apply(columns), within.apply(y)
    norms = np.sqrt(np.einsum("ji,ji->j", columns, columns))
    norms[norms == 0] = 1.0
    columns /= norms[:, None]
    kept, fit = _least_squares(columns, y)
    estimates, squares = fit.pulls @ y, np.einsum("ji,ji->j", fit.pulls, fit.pulls)
    freedom: float = max(fit.freedom - (within.count() if within else 0), 1)
    errors = np.sqrt(squares * (fit.residuals @ fit.residuals) / freedom)
    table, changes = np.full((5, len(norms)), np.nan), np.zeros(columns.shape)
    table[0, kept], table[1, kept] = estimates, errors
    table[3, kept] = 2 * stdtr(freedom, -np.abs(estimates / errors))
    alone = fit.leverages > _FULL_LEVERAGE
    changes[kept] = fit.pulls * (fit.residuals / np.where(alone, np.inf, 1 - fit.leverages))
    # Such a row has no residual, so what rests on it has no robust error, and HC3 is 0 / 0.
    rows, sound = np.flatnonzero(~alone), np.sum(fit.pulls[:, alone] ** 2, axis=1) < 1e-10 * squares
    if alone.any():
        fit = Fit(fit.pulls[sound][:, rows], fit.residuals[rows], fit.leverages[rows], fit.freedom)
    if sound.any():
        errors, freedom = robust.errors(fit, rows, within)
        table[2, kept[sound]] = errors
        table[4, kept[sound]] = 2 * stdtr(freedom, -np.abs(estimates[sound] / errors))
    table[:3] /= norms
    changes /= norms[:, None]
    return table, changes


def _least_squares(columns: Floats, y: Floats) -> tuple[Ints, Fit]:
    """The columns that can be estimated, and the fit on them. It overwrites the columns."""
    Q, R = qr(columns.T, mode="economic", overwrite_a=True, check_finite=False)
    checkpoint()
    kept = _independent(R)
    if kept.size < len(columns):
        turn, R = qr(R[:, kept], mode="economic")
        Q = Q @ turn
    pulls = solve_triangular(R, np.eye(kept.size)) @ Q.T
    return kept, Fit(pulls, y - Q @ (y @ Q), np.einsum("ij,ij->i", Q, Q), y.size - kept.size)


def _independent(R: Floats) -> Ints:
    """Leave out each column of a QR's triangle that the earlier ones reproduce, as R does."""
    if len(R) == R.shape[1] and np.abs(np.diag(R)).min() > _DEPENDENT:
        return np.arange(len(R))
    basis, kept = np.empty((len(R), len(R))), list[int]()
    for j, column in enumerate(R.T):
        checkpoint()
        for _ in range(2):  # once leaves too much rounding
            column = column - (basis[: len(kept)] @ column) @ basis[: len(kept)]
        if (norm := np.linalg.norm(column)) > _DEPENDENT:
            basis[len(kept)] = column / norm
            kept.append(j)
    return np.array(kept, dtype=np.int64)


def robust_advice(table: CoefficientTable, level: float) -> str:
    """What robust errors change, in one sentence. Empty where there is no slope."""
    slopes, advice = table.slopes, "Use robust standard errors"
    if slopes.empty:
        return ""
    if table.is_crowded:
        return f"{advice}, though with so many coefficients they run large."
    ratios = slopes["robust_se"] / slopes["se"]
    changed = _changed(slopes, level)
    if not changed.any():
        term = np.log(ratios).abs().idxmax()
        return (
            f"{advice}: for {quoted(term)} it is {times(ratios[term])} times the ordinary one, "
            "though no slope changes its significance."
        )
    term, others = np.log(ratios[changed]).abs().idxmax(), changed.sum() - 1
    before, after = slopes.loc[term, ["pvalue", "robust_pvalue"]]
    digits = [4 if f"{p:.2g}" == f"{level:.2g}" else 2 for p in (after, before)]
    return (
        f"{advice}: with them {quoted(term)} {'is no longer' if after > level else 'becomes'} "
        f"significant ({p_equals(after, digits[0])}, against {p_figure(before, digits[1])})"
        + (f". They change that for {counted(others, 'other slope')} too." if others else ".")
    )


def _changed(slopes: "pd.DataFrame", level: float) -> "pd.Series":
    return (slopes["pvalue"] <= level) != (slopes["robust_pvalue"] <= level)


def deciding_row(table: CoefficientTable, level: float) -> tuple[str, int, float, float] | None:
    """A slope that is significant only by one row's doing: its term, the row, and the estimate
    with and without it."""
    slopes = table.slopes.join(table.leading_rows)
    lost = _changed(slopes, level) & (slopes["pvalue"] <= level)
    sizes = (slopes["change"].abs() / slopes["se"])[lost]
    if table.is_crowded or not (sizes > _DECIDES).any():
        return None
    own = slopes.loc[sizes.idxmax()]
    return str(own.name), int(own["row"]), own["estimate"], own["estimate"] - own["change"]


def weights_caution(table: CoefficientTable) -> str:
    """Empty unless the weights move a slope further than chance would."""
    moved = table.moved[table.slopes.index]
    if not (moved * len(moved) <= 1 - CONFIDENCE).any():
        return ""
    own = table.frame.loc[moved[moved <= 1 - CONFIDENCE].sort_values().index]
    moves = [
        f"{quoted(term)} from {before:.3g} to {after:.3g}"
        for term, before, after in own[["estimate", "weighted_estimate"]].itertuples()
    ]
    return (
        f"But the weights move {listed(moves, 5, quote=False)}, by more than chance allows. The "
        "two fits then estimate different things: check the mean before you weight."
    )


def sentences(verdict: Verdict, fitted: CoefficientTable, is_reweighted: bool) -> tuple[str, ...]:
    design, level, table = verdict.design, verdict.level, fitted.frame
    rows = verdict.mean.dependence
    slopes = fitted.slopes
    lines = _comparison(rows.robust.label, slopes, level) if len(slopes) else []
    lines += filter(None, [weights_caution(fitted)])
    if is_reweighted:  # the others tell of a second round of weights
        del lines[2:]
    if aliased := table.index[table["estimate"].isna()].tolist():
        lines.append(f"No estimate for {listed(aliased)}, which earlier columns reproduce.")
    if bare := table.index[table["robust_se"].isna() & table["estimate"].notna()].tolist():
        lines.append(f"No robust error for {listed(bare)}: the estimate rests on a single row.")
    n, k = len(design.response), int(table["estimate"].count())
    if fitted.is_crowded:
        lines.append(
            f"With {counted(k, 'coefficient')} for {n:,} rows, HC3 errors run large even where "
            "the spread is constant."
        )
    if verdict.dependence == "row order":
        lines.append(
            "These errors take neighbouring rows as independent, which they seem not to be. If "
            "rows come in groups or have a date, declare that."
        )
    elif rows.unit == "cluster" and (count := rows.units.max() + 1) < _FEW_CLUSTERS:
        units = "periods" if design.clusters is None else "clusters"
        lines.append(f"With only {count} {units}, these robust errors tend to be too small.")
    return tuple(lines)


def _comparison(kind: str, slopes: "pd.DataFrame", level: float) -> list[str]:
    change = (slopes["robust_se"] / slopes["se"] - 1).to_numpy()
    most = int(np.abs(change).argmax())
    size = f"{100 * abs(change[most]):,.{1 if abs(change[most]) < 0.1 else 0}f}%"
    gain = float((slopes["weighted_se"] / slopes["robust_se"]).median())
    typically = "typically " if len(slopes) > 1 else ""
    weighting = (
        f"Weighting by the fitted spread makes the robust errors {typically}{1 - gain:.0%} smaller."
        if gain < 0.95
        else "Weighting by the fitted spread gains little or no precision."
    )
    return [
        f"Robust errors ({kind}) differ from the ordinary ones by {'up to ' * (len(slopes) > 1)}"
        f"{size}: that of {quoted(slopes.index[most])} is "
        f"{'larger' if change[most] > 0 else 'smaller'}.",
        _changes(slopes, "robust_pvalue", "With robust errors", level),
        weighting,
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
