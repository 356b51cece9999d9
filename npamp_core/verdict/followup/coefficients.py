"""Does it change the conclusions? The stated model with ordinary, robust and weighted errors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import stdtr

from npamp_core.arrays import Floats, Ints
from npamp_core.design.prepare import Design
from npamp_core.design.within import Within
from npamp_core.quoting import counted, listed, names_where, quoted
from npamp_core.rows.robust import Robust, inflation
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd

_SPARE_ROWS = 3
_FEW_CLUSTERS = 30
_DEPENDENT = 1e-7  # of a column's norm, left beside the columns before it
_FULL_LEVERAGE = 1 - 1e-8


class CoefficientTable(NamedTuple):
    frame: "pd.DataFrame"
    has_intercept: bool


def why_no_table(design: Design) -> str:
    """Empty where least squares can be fitted."""
    n, p = design.matrix.shape
    if n - (p + 1) >= _SPARE_ROWS:
        return ""
    return (
        f"There is no table of coefficients: least squares cannot estimate {p + 1:,} of them, with "
        f"their errors, from {n:,} rows. For such a table, choose fewer covariates."
    )


def coefficient_table(design: Design, robust: Robust, weights: Floats) -> CoefficientTable:
    """`weights` are those of the weighted fit, with the design's own multiplied in."""
    import pandas as pd

    names, X = design.stated_model()
    if design.absorbed:
        left = Within.of(design.absorbed).beside(X.T)[1]
        names, X = tuple(names_where(names, left)), X[:, left]
    estimate, se, pvalue, robust_se, robust_pvalue = _fit(design, robust, X, design.weights)
    weighted_estimate, _, _, weighted_se, weighted_pvalue = _fit(design, robust, X, weights)
    columns = {
        "estimate": estimate,
        "se": se,
        "robust_se": robust_se,
        "weighted_estimate": weighted_estimate,
        "weighted_se": weighted_se,
        "pvalue": pvalue,
        "robust_pvalue": robust_pvalue,
        "weighted_pvalue": weighted_pvalue,
    }
    frame = pd.DataFrame(columns, pd.Index(names, name="term"))
    return CoefficientTable(frame, bool(np.ptp(X[:, 0]) == 0))


def _fit(design: Design, robust: Robust, X: Floats, weights: Floats | None) -> Floats:
    """(5, k): estimates, then the ordinary and the robust errors, each with its p-values."""
    from statsmodels.regression.linear_model import OLS

    roots = np.ones(len(X)) if weights is None else np.sqrt(weights / weights.mean())
    X, y = X * roots[:, None], design.response * roots
    if within := Within.of(design.absorbed, weights) if design.absorbed else None:
        X, y = within.apply(X.T).T, within.apply(y)
    norms = np.linalg.norm(X, axis=0)
    norms[norms == 0] = 1.0
    X /= norms
    table = np.full((5, X.shape[1]), np.nan)
    columns = _independent(X)
    X = X[:, columns]
    fit = OLS(y, X).fit()
    effects = within.count() if within else 0
    errors, freedom = fit.bse * inflation(fit, effects), max(fit.df_resid - effects, 1)
    table[:3, columns] = fit.params, errors, 2 * stdtr(freedom, -np.abs(fit.params / errors))
    alone = np.einsum("ij,ji->i", X, fit.model.pinv_wexog) > _FULL_LEVERAGE
    rows, sound = np.flatnonzero(~alone), np.ones(len(columns), dtype=bool)
    if alone.any():
        # Such a row has no residual, so what rests on it has no robust error, and HC3 is 0 / 0.
        pull = fit.model.pinv_wexog**2
        sound = pull[:, alone].sum(axis=1) < 1e-10 * pull.sum(axis=1)
        left = _independent(X[rows])
        columns, sound, fit = columns[left], sound[left], OLS(y[rows], X[rows][:, left]).fit()
    if len(columns):
        errors, freedom = robust.errors(fit, rows, within)
        pvalues = 2 * stdtr(freedom, -np.abs(fit.params / errors))
        table[3:, columns[sound]] = errors[sound], pvalues[sound]
    table[[0, 1, 3]] /= norms
    return table


def _independent(X: Floats) -> Ints:
    """Leave out each column that the earlier ones reproduce, as R does. Norms are at most 1."""
    R = np.asarray(np.linalg.qr(X, mode="r"))
    if len(R) == X.shape[1] and np.abs(np.diag(R)).min() > _DEPENDENT:
        return np.arange(X.shape[1])
    basis, kept = np.empty((len(R), len(R))), list[int]()
    for j, column in enumerate(R.T):
        for _ in range(2):  # once leaves too much rounding
            column = column - (basis[: len(kept)] @ column) @ basis[: len(kept)]
        if (norm := np.linalg.norm(column)) > _DEPENDENT:
            basis[len(kept)] = column / norm
            kept.append(j)
    return np.array(kept, dtype=np.int64)


def sentences(verdict: Verdict, fitted: CoefficientTable) -> tuple[str, ...]:
    design, level, table = verdict.design, verdict.level, fitted.frame
    rows = verdict.mean.rows
    slopes = table.iloc[int(fitted.has_intercept) :].dropna()
    lines = _comparison(rows.robust.label, slopes, level) if len(slopes) else []
    if verdict.mean_terms:
        lines.append(
            "The mean is curved, so each fit is only a best line, and the weighted one aims at "
            "another line: the best for the quiet rows."
        )
    if aliased := table.index[table["estimate"].isna()].tolist():
        lines.append(f"No estimate for {listed(aliased)}, which earlier columns reproduce.")
    if bare := table.index[table["robust_se"].isna() & table["estimate"].notna()].tolist():
        lines.append(f"No robust error for {listed(bare)}: the estimate rests on a single row.")
    n, k = len(design.response), int(table["estimate"].count())
    if rows.robust.name == "HC3" and 4 * k > n:
        lines.append(
            f"With {counted(k, 'coefficient')} for {n:,} rows, HC3 errors run large even where "
            "the spread is constant."
        )
    if verdict.dependence == "row order":
        lines.append(
            "These errors take the rows as independent, which they seem not to be. Declare time or "
            "clusters for errors that allow for it."
        )
    elif rows.unit == "cluster" and (count := rows.units.max() + 1) < _FEW_CLUSTERS:
        lines.append(f"With only {count} clusters, cluster-robust errors tend to be too small.")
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
    return f"{opening}, {what} at the {100 * level:g}% level."
