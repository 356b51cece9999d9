"""What every fit of the mean gives: residuals, refits, and a population to resample from."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from npamp_core.arrays import Bools, Floats

_FULL_LEVERAGE = 0.95


class MeanFits(NamedTuple):
    """A row for each response."""

    residuals: Floats  # about the fit's own centre, which is not their mean where it is robust
    leverages: Floats  # given the columns in the fit
    held_out: Floats  # the slopes' prediction for each row when it is left out
    nonzeros: Floats  # the slopes' degrees of freedom
    row_weights: Floats | None = None  # (n,), up to 1: how far the mean can be trusted at each row

    def studentised(self) -> Floats:
        """Residuals of equal variance where the errors have it, and 0 at leverage one."""
        leverages = self.leverages if self.leverages.strides[0] else self.leverages[:1]  # shared
        factors = 1 / np.sqrt(1 - np.minimum(leverages, _FULL_LEVERAGE))
        scaled = self.residuals * factors
        np.copyto(scaled, 0.0, where=leverages > _FULL_LEVERAGE)
        return scaled

    @property
    def exact_rows(self) -> Bools:
        """Rows that the fit all but reproduces, such as a factor level's only one. They carry
        no information on the spread."""
        return self.leverages > _FULL_LEVERAGE

    def pool(self) -> Floats:
        """The first fit's errors to resample. Rows of leverage one get quantiles of the others."""
        errors, exact_rows = self.studentised()[0], self.exact_rows[0]
        if exact_rows.any() and not exact_rows.all():
            shares = (np.arange(exact_rows.sum()) + 0.5) / exact_rows.sum()
            mixed = np.random.default_rng(0).permutation(shares)
            errors[exact_rows] = np.quantile(errors[~exact_rows], mixed)
        return np.asarray(errors)


class Population(NamedTuple):
    """What resamples take for the truth."""

    fitted: Floats
    errors: Floats
    joined: Callable[[Floats], Floats] | None = None  # from drawn errors to those of the rows
    uncertainty: Floats | None = None  # (k, n): each resample's mean moves by normal multiples
    noise: float = 1.0  # the share of the errors' size that is not that uncertainty

    def around(self, errors: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        """Centred responses (B, n), from drawn errors, which it overwrites."""
        if self.uncertainty is not None:
            normals = np.array([rng.standard_normal(len(self.uncertainty)) for rng in generators])
            errors = self.noise * errors + normals @ self.uncertainty
        errors += self.fitted - errors.mean(axis=1, keepdims=True)
        return errors


class MeanModel(Protocol):
    """A fit to the observed response, and the means to repeat it on resampled ones."""

    @property
    def method(self) -> str: ...

    @property
    def y(self) -> Floats: ...

    @property
    def observed(self) -> MeanFits: ...

    def bootstrap_population(self) -> Population:
        """The mean around which responses are resampled, and the errors to permute."""
        ...

    def refit(self, responses: Floats) -> MeanFits: ...


def held_out_error(model: MeanModel) -> float:
    """The mean absolute error of each row's prediction by the other rows."""
    errors = model.y - model.observed.held_out[0]
    return float(np.abs(errors - np.median(errors)).mean())


def held_out_values(fitted: Floats, residuals: Floats, leverages: Floats) -> Floats:
    """Each row's prediction by the fit that leaves it out."""
    capped = np.minimum(leverages, _FULL_LEVERAGE)
    return fitted - residuals * (capped / (1 - capped))
