"""What the AMP test gives: a statistic for each covariate, and the fits behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.expectile.amp_frame import Decorrelation, Frame
from npamp_core.expectile.contrast import contrast_weights
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.expectile.fits.amp import AmpFit
from npamp_core.expectile.slopes import Slopes
from npamp_core.lazy import cached_property
from npamp_core.quoting import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AmpResult(CovariateTest):
    """The result of `amp_test`: each covariate given the others.

    Attributes
    ----------
    names : tuple of str
        The covariates: the numeric input columns in their order, then dummies, then powers. Every
        array follows it, with NaN for a column that was set aside or screened out.
    statistic : ndarray
        $T_j$. It is positive where the spread grows with covariate $j$.
    pvalue : ndarray
        Two-sided, and not adjusted for testing many covariates. It is 1 for a near copy.
    holm, benjamini_hochberg : ndarray
        The p-values adjusted by those two methods.
    adjusted_pvalue : ndarray
        Westfall and Young's adjustment where there are resamples, and otherwise Holm's.
    taus : tuple of float
        The expectile levels.
    resamples : int
        How many calibrated the p-values.
    method : str
        What ran.
    notes : tuple of str
        What was changed in the data, or went wrong.
    coef, debiased : ndarray
        The sparse and the debiased estimates, with a row for each level, in the units of X and y.
    covariance : ndarray
        The estimate in the paper's Theorem 1, with a row and a column for each level.
    decorrelation : str
        "none", "neighbours", "puffer" or "whitening".
    near_copies : mapping
        Each covariate that others all but reproduce, with the names of those others. The test
        cannot tell it from them. Only `decorrelate="auto"` looks for these.
    converged : bool
        Whether every fit finished.
    fits : tuple
        One for each level, with its `alpha`, `noise_level`, `nonzeros`, `u`, `penalty`, `solver`,
        `tuning`, and the `trace` of every iteration.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> result = npamp.amp_test(*npamp.Scenario.sparse(n=100, p=120).sample(), resamples=0)
    >>> result.debiased.shape, result.converged
    ((2, 120), True)
    """

    fits: tuple[AmpFit, ...]  # one for each level, on the decorrelated columns
    covariance: Floats  # (K, K), Theorem 1's estimate
    frame: Frame

    @property
    def decorrelation(self) -> Decorrelation:
        return self.frame.decorrelation

    @property
    def near_copies(self) -> Mapping[str, tuple[str, ...]]:
        return _named_copies(self.design, self.frame)

    @cached_property
    def _undecidable(self) -> Mapping[int, str]:
        pairs = zip(self.frame.near_copies(), self.near_copies.values(), strict=True)
        return {j: f"near copy of {listed(others, _MOST_NAMED)}" for j, others in pairs}

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits)

    @property
    def coef(self) -> Floats:
        """(K, m): the sparse estimates, in the user's units."""
        return self._in_users_units([fit.coef for fit in self.fits])

    @property
    def debiased(self) -> Floats:
        """(K, m): the debiased estimates, in the user's units."""
        return self._in_users_units([fit.debiased for fit in self.fits])

    @property
    def fits_the_response(self) -> bool:
        """False beside a verdict that took other parts of the mean out of it first."""
        seen = self.fits[0].response
        gap = self.frame.responses(self.design.response) - seen
        return bool(gap.std() <= 1e-6 * seen.std())

    def slopes(self, covariate: str | None = None, level: float = 0.05) -> "pd.DataFrame":
        """One covariate's debiased slope at each of several expectile levels, in its units.

        Unlike those in `debiased`, the differences between levels are corrected for attenuation.

        Parameters
        ----------
        covariate : str, optional
            By default it is the strongest.
        level : float, default 0.05
            The bands cover 1 - `level`, for one expectile level at a time.

        Returns
        -------
        DataFrame
            A row for each level: `slope`, `low` and `high`, and its `difference` from the slope at
            0.5, with `difference_low` and `difference_high`.
        """
        import pandas as pd

        taus, table = self.slope_columns(self.strongest if covariate is None else covariate, level)
        return pd.DataFrame(table, pd.Index(taus, name="tau"))

    def slope_columns(self, name: str, level: float) -> tuple[tuple[float, ...], dict[str, Floats]]:
        """The levels and the columns of `slopes`, without pandas."""
        resampled = self.critical_value(level)
        self.design.column(name)  # which refuses an unknown one
        places = np.flatnonzero(self.design.kept[self.tested] == self.names.index(name))
        if not places.size:
            raise InputError(f"{quoted(name)} was screened out. Choose another, or do not screen.")
        table = self._slopes.of(places[0], level, resampled if resampled < np.inf else 0)
        scale = self.design.scale[self.tested[places[0]]]
        return self._slopes.taus, {column: values / scale for column, values in table.items()}

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes.beside(self.fits, self.frame)

    @cached_property
    def row_scores(self) -> Floats:
        """(n,): the contrast of the effective scores, with mean square 1."""
        weights = contrast_weights(self.covariance, np.array([fit.u for fit in self.fits]))
        return np.asarray(weights @ np.array([fit.score for fit in self.fits]))

    def _in_users_units(self, values: list[Floats]) -> Floats:
        on_design = self.frame.coefficients(np.array(values))
        return self._spread(on_design / self.design.scale[self.tested])


def near_copy_notes(design: Design, frame: Frame) -> list[str]:
    copies = _named_copies(design, frame)
    if not copies:
        return []
    first, others = next(iter(copies.items()))
    return [
        f"The AMP test cannot tell {listed(list(copies), _MOST_NAMED)} from the covariates that "
        f"all but reproduce {'them' if len(copies) > 1 else 'it'}, and gives p = 1. Judge each "
        f"with its group, such as {quoted(first)} with {listed(others, _MOST_NAMED)}, by the score "
        "test. The table of covariates names each group."
    ]


def _named_copies(design: Design, frame: Frame) -> dict[str, tuple[str, ...]]:
    places = design.kept[frame.tested]
    return {
        design.names[places[j]]: tuple(design.names[k] for k in places[others])
        for j, others in frame.near_copies().items()
    }
