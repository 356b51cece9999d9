"""What the AMP test and the score test both report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr, ndtri

from npamp_core import arguments
from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.structure import Design
from npamp_core.lazy import cached_property
from npamp_core.null import multiplicity
from npamp_core.null.tally import Calibration

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from npamp_core.scenarios.scenario import Scenario

RESAMPLES = 499  # by default
SMALLEST_PVALUE = 1e-300  # a tail that underflows is not zero


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CovariateTest:
    """One test for each covariate. T_j > 0 means that the spread grows with covariate j.

    Arrays follow `names`: the numeric input columns in their order, then dummies and powers.
    A column that was set aside or screened out has NaN.
    """

    design: Design
    taus: tuple[float, ...]
    method: str
    notes: tuple[str, ...]
    tested: Ints  # positions among the design's usable columns
    tested_statistic: Floats
    trusted: Bools  # which tested columns count towards the verdict
    calibration: Calibration | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.design.names

    @property
    def resamples(self) -> int:
        return 0 if self.calibration is None else self.calibration.maxima.size

    @cached_property
    def statistic(self) -> Floats:
        return self._spread(self.tested_statistic)

    @cached_property
    def pvalue(self) -> Floats:
        """Two-sided: from the resamples, pooled over columns, or else from the normal law."""
        if self.calibration is not None:
            return self._reported(self.calibration.pvalues(self.tested_statistic, self.trusted))
        return self._reported(np.maximum(2 * ndtr(-np.abs(self.tested_statistic)), SMALLEST_PVALUE))

    @cached_property
    def holm(self) -> Floats:
        return multiplicity.holm(self.pvalue)

    @cached_property
    def benjamini_hochberg(self) -> Floats:
        return multiplicity.benjamini_hochberg(self.pvalue)

    @cached_property
    def adjusted_pvalue(self) -> Floats:
        """Allows for all covariates: Westfall-Young where there are resamples, else Holm."""
        if self.calibration is None:
            return self.holm
        return self._reported(
            self.calibration.adjusted_pvalues(self.tested_statistic, self.trusted)
        )

    @property
    def largest(self) -> float:
        """max |T_j| over the columns that count towards the verdict."""
        return float(np.abs(self.tested_statistic).max(where=self.trusted, initial=0.0))

    @property
    def strongest(self) -> str:
        """The name of the covariate with the smallest p-value."""
        return self.names[np.lexsort((-np.abs(self.statistic), self.pvalue))[0]]

    def critical_value(self, level: float = 0.05) -> float:
        """The |T_j| from which one covariate, looked at alone, is rejected."""
        level = arguments.probability(level, "level")
        if self.calibration is not None:
            return self.calibration.critical_value(level)
        return float(-ndtri(level / 2))

    def adjusted_critical_value(self, level: float = 0.05) -> float:
        """The |T_j| beyond which the strongest covariate is rejected. Infinite if none can be."""
        level = arguments.probability(level, "level")
        if self.calibration is not None:
            return self.calibration.adjusted_critical_value(level)
        return float(-ndtri(level / 2 / self.tested.size))

    def adjusted_cutoff(self, level: float = 0.05) -> float:
        """The raw p-value at `adjusted_critical_value`, for drawing it on an axis of p-values."""
        if self.calibration is None:
            return arguments.probability(level, "level") / self.tested.size
        return self.calibration.tail_beyond(self.adjusted_critical_value(level))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each covariate, with its direction and its raw and adjusted p-values."""
        import pandas as pd

        note = np.full(len(self.names), "screened out", dtype=object)
        note[self.design.kept[self.tested]] = np.where(self.trusted, "", "rests on a few rows")
        for j, reason in self._undecidable.items():
            note[self.design.kept[self.tested[j]]] = reason
        for position, reason in self.design.set_aside.items():
            note[position] = f"set aside: {reason}"
        signs = [self.statistic > 0, self.statistic < 0]
        columns: dict[str, Any] = {
            "statistic": self.statistic,
            "direction": np.select(signs, ["spread grows", "spread shrinks"], ""),
            "pvalue": self.pvalue,
            "holm": self.holm,
            "benjamini_hochberg": self.benjamini_hochberg,
        }
        if self.calibration is not None:
            columns["westfall_young"] = self.adjusted_pvalue
        return pd.DataFrame(columns | {"note": note}, pd.Index(self.names, name="covariate"))

    def plot(
        self,
        kind: str = "map",
        covariate: str | None = None,
        *,
        level: float = 0.05,
        scenario: "Scenario | None" = None,
    ) -> "go.Figure":
        """A plot of the app, as a Plotly figure.

        Parameters
        ----------
        kind : str, default "map"
            "map" has each covariate's p-value, and "qq" the statistics against the normal law. The
            AMP test also has "trace", its noise level at each iteration, and "slopes", one
            covariate's slope at each expectile level.
        covariate : str, optional
            That of "slopes". By default it is the strongest.
        level : float, default 0.05
            The significance level of the thresholds and of the slopes' bands.
        scenario : Scenario, optional
            The truth behind a simulated sample. It adds the true drivers, the true slopes, or
            state evolution.
        """
        from npamp_core.report.figures.standalone import plotly_figure
        from npamp_core.report.result_charts import covariate_chart

        return plotly_figure(covariate_chart(self, kind, covariate, level, scenario))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.method}; {self.tested.size} covariates, "
            f"max |T| = {self.largest:.2f}, {self.resamples} resamples>"
        )

    @property
    def _undecidable(self) -> Mapping[int, str]:
        """Places among the tested columns that the test cannot speak for, and why."""
        return {}

    def _reported(self, pvalues: Floats) -> Floats:
        pvalues[list(self._undecidable)] = 1.0
        return self._spread(pvalues)

    def _spread(self, values: Floats) -> Floats:
        full = np.full((*values.shape[:-1], len(self.names)), np.nan)
        full[..., self.design.kept[self.tested]] = values
        return full
