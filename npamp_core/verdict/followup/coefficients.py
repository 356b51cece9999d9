"""Does it change the conclusions? The stated model with ordinary, robust and weighted errors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.linalg.lapack import dpstrf
from scipy.special import ndtr, stdtr

from npamp_core.arrays import Floats, Ints
from npamp_core.dependence.gls import GlsTransform
from npamp_core.dependence.robust import Fit, Robust
from npamp_core.dependence.structure import Dependence
from npamp_core.design.effects.within import Within
from npamp_core.design.structure import Design, FamilyCoefficients, Regressors
from npamp_core.quoting import names_where
from npamp_core.spread.ratio import CONFIDENCE
from npamp_core.stopping import checkpoint
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd

_SPARE_ROWS = 3
_DIFFERS = 1.15  # the factor from which a robust error is another than the ordinary one
_FAR = 1.0  # robust standard errors, from which a move of a coefficient matters
_DECIDES = 2.0  # standard errors, by which one row moves a coefficient
_DEPENDENT = 1e-7  # of a column's norm, left beside the columns before it
_FULL_LEVERAGE = 1 - 1e-8
_FIGURES = ["estimate", "se", "robust_se", "pvalue", "robust_pvalue"]


class CoefficientTable(NamedTuple):
    frame: "pd.DataFrame"
    has_intercept: bool
    leading_rows: "pd.DataFrame"  # for each term, the `row` that moves it most, and its `change`
    moved: "pd.Series" = None  # for each term, a p-value for how far the fitted weights move it

    @property
    def slopes(self) -> "pd.DataFrame":
        return self.frame.iloc[int(self.has_intercept) :].dropna()

    def changed(self, level: float) -> "pd.Series":
        """For each slope, whether robust errors change its significance."""
        return (self.slopes["pvalue"] <= level) != (self.slopes["robust_pvalue"] <= level)

    def robust_errors_matter(self, level: float) -> bool:
        ratios = self.slopes["robust_se"] / self.slopes["se"]
        return bool(self.changed(level).any() or (np.log(ratios).abs() > np.log(_DIFFERS)).any())

    def deciding_row(self, level: float) -> tuple[str, int, float, float] | None:
        """A slope that is significant only by one row's doing: its term, the row, and the estimate
        with and without it."""
        slopes = self.slopes.join(self.leading_rows)
        lost = self.changed(level) & (slopes["pvalue"] <= level)
        sizes = (slopes["change"].abs() / slopes["se"])[lost]
        if not (sizes > _DECIDES).any():
            return None
        own = slopes.loc[sizes.idxmax()]
        return str(own.name), int(own["row"]), own["estimate"], own["estimate"] - own["change"]

    def moved_by_weights(self) -> "pd.DataFrame":
        """The slopes that the weights move further than chance would, and far enough to matter."""
        slopes = self.slopes
        if self.moved is None:
            return slopes[:0]
        far = (slopes["weighted_estimate"] - slopes["estimate"]).abs() > _FAR * slopes["robust_se"]
        moved = self.moved[slopes.index][far].sort_values()
        clear = (moved * len(slopes) <= 1 - CONFIDENCE).any()
        return slopes.loc[moved.index[(moved <= 1 - CONFIDENCE) & clear]]


def why_no_table(design: Design) -> str:
    """Empty where there is one."""
    if design.given:
        own = "There is no table of coefficients, since the mean is your own model's."
        return "" if design.given.coefficients else own
    n, p = design.matrix.shape
    if n - (p + 1) >= _SPARE_ROWS:
        return ""
    return (
        f"There is no table of coefficients: least squares cannot estimate {p + 1:,} of them, with "
        f"their errors, from {n:,} rows. For such a table, choose fewer covariates."
    )


def is_crowded(rows: Dependence) -> bool:
    """Whether every row has a high leverage, so that HC3 errors run large. It needs no fit."""
    design, n = rows.design, rows.design.response.size
    if rows.robust.name != "HC3" or why_no_table(design):
        return False
    family = design.given and design.given.coefficients
    X = family.columns.T if family else _stated_columns(design)[1]
    if 4 * X.shape[1] <= n:
        return False
    X = X / (np.abs(X).max(axis=0) + 1e-300)
    return bool(4 * dpstrf(X.T @ X)[2] > n)


def coefficient_table(
    rows: Dependence, weights: Floats | None = None, gls: GlsTransform | None = None
) -> CoefficientTable:
    """`weights`, with the design's own multiplied in, add the columns of a weighted fit. `gls` is a
    mixed model's transform."""
    import pandas as pd

    design, robust = rows.design, rows.robust
    if family := design.given and design.given.coefficients:
        names, X, weights = family.names, family.columns.T, None
        figures, changes = _family_fit(family, robust)
    else:
        names, X = _stated_columns(design)
        figures, changes = _pooled_fit(design, robust, (names, X), design.weights, gls)
    frame = _frame(names, figures)
    # The few rows of a rare level decide its coefficient by nature.
    varied = ((X.min(axis=0) != X) & (X.max(axis=0) != X)).any(axis=0)
    varied &= gls is None  # whose rows are mixed
    leading = np.abs(changes).argmax(axis=1)
    change = changes[np.arange(len(names)), leading] * varied
    leading_rows = pd.DataFrame({"row": leading, "change": change}, frame.index)
    has_intercept = bool(np.ptp(X[:, 0]) == 0) or names[0] in ("Intercept", "const")
    table = CoefficientTable(frame, has_intercept, leading_rows)
    if weights is None:
        return table
    weighted, others = _pooled_fit(design, robust, (names, X), weights, gls)
    estimate, _, se, _, pvalue = _frame(names, weighted).to_numpy().T
    frame.insert(3, "weighted_estimate", estimate)
    frame.insert(4, "weighted_se", se)
    frame["weighted_pvalue"] = pvalue
    noise = [np.linalg.norm(np.bincount(rows.units, own)) for own in changes - others]
    with np.errstate(all="ignore"):
        moved = 2 * ndtr(-np.abs(estimate - figures[0]) / noise)
    return table._replace(moved=pd.Series(moved, frame.index))


def mixed_model_transform(verdict: Verdict) -> GlsTransform | None:
    return verdict.mean.whitening if verdict.design.random_effects else None


def weighted_fit(verdict: Verdict, weights: Floats) -> "pd.DataFrame":
    design, robust = verdict.design, verdict.mean.dependence.robust
    stated = _stated_columns(design)
    figures = _pooled_fit(design, robust, stated, weights, mixed_model_transform(verdict))[0]
    return _frame(stated[0], figures)


def _frame(names: tuple[str, ...], figures: Floats) -> "pd.DataFrame":
    import pandas as pd

    pvalues = 2 * stdtr(figures[3:], -np.abs(figures[0] / figures[1:3]))
    return pd.DataFrame(np.vstack([figures[:3], pvalues]).T, pd.Index(names, name="term"), _FIGURES)


def _stated_columns(design: Design) -> Regressors:
    """Without those that the absorbed effects reproduce."""
    names, X = design.stated_model()
    if not design.absorbed:
        return names, X
    left = Within.of(design.absorbed).beside(X.T)[1]
    return tuple(names_where(names, left)), X[:, left]


def _pooled_fit(
    design: Design,
    robust: Robust,
    stated: Regressors,
    weights: Floats | None,
    gls: GlsTransform | None,
) -> tuple[Floats, Floats]:
    """As `_linear_fit`, over every imputation of the gaps."""
    names, X = stated
    figures, changes = _linear_fit(design, robust, X, weights, gls)
    fits = [figures]
    for other in design.imputations():
        drawn = dict(zip(other.kept_names, other.stated_model()[1].T[1:], strict=True))
        columns = np.array([drawn.get(name, own) for name, own in zip(names, X.T, strict=True)])
        fits.append(_linear_fit(design, robust, columns.T, weights, gls)[0])
    return _by_rubins_rules(np.array(fits)) if len(fits) > 1 else figures, changes


def _by_rubins_rules(fits: Floats) -> Floats:
    """(5, k) from (m, 5, k), with Barnard and Rubin's degrees of freedom."""
    m, complete = len(fits), fits[:, 3:].mean(axis=0)
    between = (1 + 1 / m) * fits[:, 0].var(axis=0, ddof=1)
    total = np.mean(fits[:, 1:3] ** 2, axis=0) + between
    missing = between / total
    observed = complete * (1 - 2 / (complete + 3)) * (1 - missing)
    degrees = 1 / (missing**2 / (m - 1) + 1 / observed)
    return np.vstack([fits[:, 0].mean(axis=0), np.sqrt(total), degrees])


def _linear_fit(
    design: Design, robust: Robust, X: Floats, weights: Floats | None, gls: GlsTransform | None
) -> tuple[Floats, Floats]:
    """(5, k): the estimates, their ordinary and robust errors, and the degrees of freedom of
    each. And (k, n): how much each row adds to each estimate, against the fit without it."""
    roots = np.ones(len(X)) if weights is None else np.sqrt(weights / weights.mean())
    columns, y = np.multiply(X.T, roots, order="C"), design.response * roots
    if within := Within.of(design.absorbed, weights) if design.absorbed else None:
        columns, y = within.apply(columns), within.apply(y)
    if gls:
        columns, y = np.ascontiguousarray(gls.apply(columns)), gls.apply(y)
    norms = np.sqrt(np.einsum("ji,ji->j", columns, columns))
    norms[norms == 0] = 1.0
    columns /= norms[:, None]
    kept, fit = _least_squares(columns, y)
    estimates, squares = fit[0] @ y, np.einsum("ji,ji->j", fit[0], fit[0])
    freedom: float = max(fit.freedom - (within.count() if within else 0), 1)
    errors = np.sqrt(squares * (fit.residuals @ fit.residuals) / freedom)
    table, changes = np.full((5, len(norms)), np.nan), np.zeros(columns.shape)
    table[:, kept], changes[kept] = _figures(estimates, errors, freedom, fit, robust, within)
    table[:3] /= norms
    changes /= norms[:, None]
    return table, changes


def _family_fit(family: FamilyCoefficients, robust: Robust) -> tuple[Floats, Floats]:
    """As `_linear_fit`, from the last step of iteratively reweighted least squares."""
    kept = np.flatnonzero(family.se > 0)
    weights = family.bread[kept] @ family.columns
    leverages = np.einsum("ji,ji->i", weights, family.columns[kept])
    fit = Fit(weights, family.residuals, leverages, leverages.size - kept.size)
    table, changes = np.full((5, family.se.size), np.nan), np.zeros(family.columns.shape)
    table[0] = family.estimates
    own = family.estimates[kept], family.se[kept]
    table[:, kept], changes[kept] = _figures(*own, np.inf, fit, robust, None)
    return table, changes


def _figures(
    estimates: Floats, se: Floats, freedom: float, fit: Fit, robust: Robust, within: Within | None
) -> tuple[Floats, Floats]:
    weights, residuals, leverages, spare = fit
    table = np.full((5, len(estimates)), np.nan)
    table[0], table[1], table[3] = estimates, se, freedom
    alone = leverages > _FULL_LEVERAGE
    # Such a row has no residual, so what rests on it has no robust error, and HC3 is 0 / 0.
    rows = np.flatnonzero(~alone)
    sound = np.sum(weights[:, alone] ** 2, axis=1) < 1e-10 * np.einsum("ji,ji->j", weights, weights)
    if alone.any():
        fit = Fit(weights[sound][:, rows], residuals[rows], leverages[rows], spare)
    if sound.any():
        table[2, sound], table[4, sound] = robust.errors(fit, rows, within)
    return table, weights * (residuals / np.where(alone, np.inf, 1 - leverages))


def _least_squares(columns: Floats, y: Floats) -> tuple[Ints, Fit]:
    """The columns that can be estimated, and the fit on them. It overwrites the columns."""
    Q, R = qr(columns.T, mode="economic", overwrite_a=True, check_finite=False)
    checkpoint()
    kept = independent_columns(R)
    if kept.size < len(columns):
        turn, R = qr(R[:, kept], mode="economic")
        Q = Q @ turn
    weights = solve_triangular(R, np.eye(kept.size)) @ Q.T
    return kept, Fit(weights, y - Q @ (y @ Q), np.einsum("ij,ij->i", Q, Q), y.size - kept.size)


def independent_columns(R: Floats) -> Ints:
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
