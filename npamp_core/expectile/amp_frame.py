"""The columns that AMP works on, after screening and decorrelation, and the way back."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.collinearity.decorrelation import Puffer, Whitening
from npamp_core.design.collinearity.neighbours import (
    WIDEST_SEARCH,
    NodewiseResiduals,
    looks_independent,
)
from npamp_core.design.ranks import enough_rows, or_all, trusted_columns
from npamp_core.expectile.fits.amp import Level
from npamp_core.lazy import cached_property
from npamp_core.mean.workspace import Workspace

Decorrelation = Literal["none", "neighbours", "puffer", "whitening"]
_DIRECTIONS_PER_ROW = 0.8


@dataclass(frozen=True)
class Frame:
    """The columns as they are, for independent ones. `tested` gives their places in the design."""

    decorrelation: ClassVar[Decorrelation] = "none"
    method: ClassVar[str] = "AMP test"
    manner: ClassVar[str] = ""  # for a methods paragraph

    tested: Ints
    trusted: Bools
    columns: Floats  # (p or rank, n), centred with unit norm
    notes: tuple[str, ...]

    def level(self, tau: float, u: float | None, omega: float | None) -> Level:
        return Level.of(self.columns, tau, u, omega)

    def responses(self, responses: Floats) -> Floats:
        """Centred responses (..., n), as AMP sees them."""
        return np.asarray(responses - responses.mean(axis=-1, keepdims=True))

    def debiased(self, coefs: Floats, scores: Floats) -> Floats:
        """From sparse estimates (..., p) and effective scores (..., n)."""
        return coefs + self.corrections(scores @ self.columns.T)

    def corrections(self, products: Floats) -> Floats:
        """What debiasing adds to the sparse estimates, from X'G (..., p)."""
        return products

    def direction(self, j: int) -> Floats:
        """(n,): the weights of the scores in covariate j's debiased estimate, up to a factor."""
        return np.asarray(self.columns[j])

    def coefficients(self, values: Floats) -> Floats:
        """Coefficients on the frame's columns, as coefficients on the design's."""
        return values

    def standardised(self, contrast: Floats) -> Floats:
        """T_j, from a contrast of debiased estimates that Theorem 1 gives unit variance."""
        return self.coefficients(contrast) / self.error_scales

    @cached_property
    def error_scales(self) -> Floats:
        """The standard error of each of the design's coefficients, over Theorem 1's."""
        return np.ones(self.tested.size)

    def near_copies(self) -> dict[int, Ints]:
        """The tested columns that others all but reproduce, each with those others."""
        return {}


@dataclass(frozen=True)
class NeighbourFrame(Frame):
    """The columns as they are. Each estimate is debiased along its nodewise residual."""

    decorrelation = "neighbours"
    method = "AMP test for correlated columns"
    manner = (
        ", fitted by swept AMP (Manoel et al., 2015) and debiased along the part of each covariate "
        "that its most correlated neighbours leave"
    )

    nodewise: NodewiseResiduals

    def level(self, tau: float, u: float | None, omega: float | None) -> Level:
        return Level.of(self.columns, tau, u, omega, swept=True)

    def corrections(self, products: Floats) -> Floats:
        return self.nodewise.along(products)

    def direction(self, j: int) -> Floats:
        neighbours = self.columns[self.nodewise.neighbours[j]]
        return np.asarray(self.columns[j] - self.nodewise.slopes[j] @ neighbours)

    @cached_property
    def error_scales(self) -> Floats:
        return 1 / np.sqrt(self.nodewise.shares)

    def near_copies(self) -> dict[int, Ints]:
        return {
            j: self.nodewise.copies_of(j)
            for j in np.flatnonzero(self.nodewise.near_copies).tolist()
        }


@dataclass(frozen=True)
class PufferFrame(Frame):
    decorrelation = "puffer"
    method = "AMP test after the puffer transformation"
    manner = ", after the generalised puffer transformation (Jia and Rohe, 2015)"

    puffer: Puffer

    def responses(self, responses: Floats) -> Floats:
        return super().responses(responses) @ self.puffer.mixing

    def coefficients(self, values: Floats) -> Floats:
        return values / self.puffer.norms

    @cached_property
    def error_scales(self) -> Floats:
        return 1 / self.puffer.norms


@dataclass(frozen=True)
class WhitenedFrame(Frame):
    """Its fits bear no penalty."""

    decorrelation = "whitening"
    method = "unpenalised AMP test on whitened columns"
    manner = ", without a penalty on whitened covariates"

    whitening: Whitening

    def coefficients(self, values: Floats) -> Floats:
        return values @ self.whitening.loadings

    def direction(self, j: int) -> Floats:
        return self.whitening.loadings[:, j] @ self.columns

    @cached_property
    def error_scales(self) -> Floats:
        # Theorem 1 includes the inflation 1 / (1 - p / n) of a random design. Here it is known.
        rank, n = self.columns.shape
        norms = np.linalg.norm(self.whitening.loadings, axis=0)
        return np.maximum(norms * np.sqrt(1 - rank / n), 1e-12)


def build_frame(workspace: Workspace, tested: Ints | None, decorrelate: bool | str) -> Frame:
    """True is the paper's way. "auto" takes out neighbours, where the columns have any."""
    columns = workspace.columns if tested is None else workspace.columns[tested]
    p, n = columns.shape
    positions = np.arange(p) if tested is None else tested
    if decorrelate is True:
        if p >= n:
            puffer = Puffer.of(columns)
            note = "The AMP test ran on rows mixed by the puffer transformation, to decorrelate."
            return PufferFrame(positions, trusted_columns(columns), puffer.columns, (note,), puffer)
        whitening = workspace.whitening if tested is None else Whitening.of(columns)
        return _whitened(positions, columns, whitening)
    notes: tuple[str, ...] = ()
    if decorrelate and p > WIDEST_SEARCH:
        notes = (
            f"The AMP test sought correlated columns within stretches of up to {WIDEST_SEARCH:,}, "
            "in their given order. Keep related columns together.",
        )
    if not decorrelate or (decorrelate == "auto" and looks_independent(columns)):
        return Frame(positions, trusted_columns(columns), columns, notes)
    nodewise = NodewiseResiduals.of(columns)
    distinct = ~nodewise.near_copies
    trusted = or_all(enough_rows(nodewise.effective_rows, n) & distinct, among=or_all(distinct))
    return NeighbourFrame(positions, trusted, columns, notes, nodewise)


def _whitened(positions: Ints, columns: Floats, whitening: Whitening) -> WhitenedFrame:
    note = (
        "With more rows than columns, the AMP test ran without a penalty on whitened columns, and "
        "was mapped back to yours."
    )
    most = int(_DIRECTIONS_PER_ROW * (columns.shape[1] - 5))
    if len(whitening.basis) > most:
        note += f" To leave it enough residuals, it kept the {most} leading directions."
        whitening = Whitening(whitening.basis[:most], whitening.loadings[:most])
    return WhitenedFrame(positions, trusted_columns(columns), whitening.basis, (note,), whitening)
