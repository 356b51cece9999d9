"""The columns that AMP works on, after screening and decorrelation, and the way back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.design.decorrelation import Puffer, Whitening, looks_independent
from npamp_core.errors import InputError
from npamp_core.fit.expectile.amp_kernels import in_single_precision
from npamp_core.inference.ranks import trusted_columns
from npamp_core.inference.workspace import Workspace

Decorrelation = Literal["none", "puffer", "whitening"]
_DIRECTIONS_PER_ROW = 0.8


@dataclass(frozen=True)
class Frame:
    """`tested` gives the design's columns that are in it."""

    tested: Ints
    trusted: Bools
    columns: Floats  # (p or rank, n), centred with unit norm
    puffer: Puffer | None = None
    whitening: Whitening | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def build(cls, workspace: Workspace, tested: Ints | None, decorrelate: bool | str) -> "Frame":
        """Decorrelate if `decorrelate` is true, or if it is "auto" and the columns need it."""
        columns = workspace.columns if tested is None else workspace.columns[tested]
        p, n = columns.shape
        positions, trusted = np.arange(p) if tested is None else tested, trusted_columns(columns)
        if not decorrelate or (decorrelate == "auto" and looks_independent(columns)):
            return cls(positions, trusted, columns)
        if p >= n:
            puffer = Puffer.of(columns)
            note = "The AMP test ran on rows mixed by the puffer transformation, to decorrelate."
            return cls(positions, trusted, puffer.columns, puffer=puffer, notes=(note,))
        whitening = workspace.whitening if tested is None else Whitening.of(columns)
        note = (
            "With more rows than columns the puffer transformation does not apply. The AMP test "
            "ran without a penalty on whitened columns, and was mapped back to yours."
        )
        most = int(_DIRECTIONS_PER_ROW * (n - 5))
        if len(whitening.basis) > most:
            note += f" To leave it enough residuals, it kept the {most} leading directions."
            whitening = Whitening(whitening.basis[:most], whitening.loadings[:most])
        return cls(positions, trusted, whitening.basis, whitening=whitening, notes=(note,))

    @cached_property
    def singles(self) -> Singles:
        """Empty for whitened columns, whose fits are too short to repay a copy's memory."""
        return in_single_precision(self.columns[:0] if self.whitening else self.columns)

    @property
    def decorrelation(self) -> Decorrelation:
        return "puffer" if self.puffer else "whitening" if self.whitening else "none"

    def responses(self, responses: Floats) -> Floats:
        """Centred responses (..., n), as AMP sees them."""
        centred = responses - responses.mean(axis=-1, keepdims=True)
        return centred @ self.puffer.mixing if self.puffer else centred

    def coefficients(self, values: Floats) -> Floats:
        """Coefficients on the frame's columns, as coefficients on the design's."""
        if self.whitening:
            return values @ self.whitening.loadings
        return values / self.puffer.norms if self.puffer else values

    def standardised(self, contrast: Floats) -> Floats:
        """T_j, from a contrast of debiased estimates that Theorem 1 gives unit variance."""
        if self.whitening is None:
            return contrast
        # Theorem 1 includes the inflation 1 / (1 - p / n) of a random design. Here it is known.
        rank, n = self.columns.shape
        loadings = self.whitening.loadings
        errors = np.linalg.norm(loadings, axis=0) * np.sqrt(1 - rank / n)
        return contrast @ (loadings / np.maximum(errors, 1e-12))


def checked_decorrelate(decorrelate: Any) -> bool | str:
    if isinstance(decorrelate, bool | np.bool_):
        return bool(decorrelate)
    if isinstance(decorrelate, str) and decorrelate == "auto":
        return decorrelate
    raise InputError(f'decorrelate is {decorrelate!r}. Choose "auto", True or False.')
