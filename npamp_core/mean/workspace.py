"""A design with its decompositions, and the one rule that chooses its linear mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.collinearity.decorrelation import Whitening
from npamp_core.design.structure import Design
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property
from npamp_core.mean.smoother import Smoother
from npamp_core.mean.wide.ridge import Ridge
from npamp_core.mean.wide.spectrum import Freedom, Spectrum
from npamp_core.quoting import listed, quoted

ROWS_FOR_A_COLUMN = 4  # from which the slopes need no shrinkage
_NO_NOISE = 1e-7  # residual spread over that of y
_MOST_NAMED = 12
_MOST_ADDED = 4
_POWER_SCALE = 0.25  # of an added power's slope under the prior, or the powers drown the covariates


def added_powers(design: Design) -> Bools:
    """(p,): the columns that `powers` added."""
    names = set(design.names) if design.keywords.get("powers", 1) > 1 else set()
    return np.array([name.rpartition("^")[0] in names for name in design.kept_names])


@dataclass(frozen=True)
class Workspace:
    """A design, with the decompositions that several tests share."""

    design: Design

    @property
    def columns(self) -> Floats:
        return self.design.matrix.T

    @property
    def rows_are_plenty(self) -> bool:
        n, p = self.design.matrix.shape
        return n >= ROWS_FOR_A_COLUMN * p

    @cached_property
    def whitening(self) -> Whitening:
        return Whitening.of(self.columns)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.columns, np.where(added_powers(self.design), _POWER_SCALE, 1.0))

    def fit_mean(self, y: Floats, *, free: int | None = None) -> Smoother | Ridge:
        """The linear mean of y, after centring it. `free` counts the directions that a transform
        of the rows has left to the errors."""
        y = y - y.mean()
        if self.rows_are_plenty:
            basis = self.whitening.basis
            self.refuse_exact_fit(y - (basis @ y) @ basis, y)
            return Smoother.fit(basis, y)
        spectrum = self.spectrum
        ridge = Ridge.fit(spectrum, y, Freedom.of(spectrum, y, free or y.size - 1))
        if ridge.hat.spare:
            self.refuse_exact_fit(y - (spectrum.basis @ y) @ spectrum.basis, y)
        if not ridge.hat.spare or len(spectrum.basis) < len(self.columns):
            self.refuse_exact_fit(self._beside_a_few(y, ridge.prior.leaders), y)
        return ridge

    def refuse_exact_fit(self, residuals: Floats, y: Floats, terms: Sequence[str] = ()) -> None:
        """`terms` are what the fit has beside the covariates."""
        left, whole = residuals - residuals.sum() / y.size, y - y.sum() / y.size
        if left @ left > _NO_NOISE**2 * (whole @ whole):
            return
        names = [self.design.names[j] for j in self.design.kept[self._identity()]]
        culprits = f"With {listed(terms, 3, quote=False)}, the covariates" if terms else ""
        culprits = culprits or f"The covariates {listed(names, _MOST_NAMED)}"
        raise InputError(
            f"{culprits} reproduce the response {quoted(self.design.response_name)} exactly, which "
            "leaves no errors to test. Remove those that the response was computed from."
        )

    def _beside_a_few(self, y: Floats, chosen: Ints) -> Floats:
        """The residuals of least squares on the chosen columns, and a few that are added one at a
        time. So many columns can reproduce any response, but a few only by an identity."""
        basis = qr(self.columns[chosen].T, mode="economic", check_finite=False)[0].T
        residuals = y - (basis @ y) @ basis
        for _ in range(min(_MOST_ADDED, y.size // 6)):
            added = self.columns[np.abs(self.columns @ residuals).argmax()]
            for _ in range(2):  # once leaves too much rounding
                added = added - (basis @ added) @ basis
                added /= np.linalg.norm(added) + 1e-300
            basis, residuals = np.vstack([basis, added]), residuals - (added @ residuals) * added
        return np.asarray(residuals)

    def _identity(self) -> Ints:
        """Few columns that reproduce the response: chosen one by one, and then thinned."""
        y = self.design.response - self.design.response.mean()
        left, residuals, chosen = self.columns.copy(), y / np.linalg.norm(y), list[int]()
        while residuals @ residuals > _NO_NOISE**2 and len(chosen) < min(self.columns.shape):
            squares = np.einsum("ji,ji->j", left, left)
            chosen.append(int(np.argmax((left @ residuals) ** 2 / np.maximum(squares, 1e-16))))
            unit = left[chosen[-1]] / np.sqrt(squares[chosen[-1]] + 1e-300)
            residuals = residuals - (unit @ residuals) * unit
            left -= np.outer(left @ unit, unit)
        used = np.unique(chosen)
        coef = np.linalg.lstsq(self.columns[used].T, y)[0]
        return used[np.abs(coef) > 10 * _NO_NOISE * np.linalg.norm(y)]
