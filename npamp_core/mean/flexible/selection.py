"""Forward selection among candidate terms, by tests that outliers cannot drive."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import stdtr

from npamp_core.arrays import Floats, Ints, row_blocks
from npamp_core.dependence.gls import GlsTransform
from npamp_core.mean.flexible.candidates import STEP, Family
from npamp_core.mean.flexible.steps import Step
from npamp_core.mean.prediction import Features
from npamp_core.mean.smoother import Smoother, extended, outside
from npamp_core.stopping import checkpoint

_LEVEL = 0.01  # the chance that one kind of term enters a mean that does not need it
_LEAST_GAIN = 0.2  # in variances times root n: a smaller miss cannot move a test of the spread
_MOST_TERMS = 40
_ROWS_FOR_A_TERM = 6  # of those that the linear part leaves
_SHORTLIST_CELLS = 1_000_000
_SHORTEST_LIST = 24
_NEW = 1e-4  # the least share of a column's norm that must lie outside the fit


class Linear(Protocol):
    """The linear part beside which terms enter."""

    @property
    def rows(self) -> GlsTransform: ...

    def covariates(self, chosen: list[int]) -> Floats:
        """Those of these columns that a fit's basis lacks, on the transformed rows."""
        ...


@dataclass
class Terms:
    """The terms chosen so far. Their columns have been through the map of the rows."""

    columns: list[Floats] = field(default_factory=list)
    features: list[Features] = field(default_factory=list)  # each column, on new rows
    families: dict[str, tuple[int, ...]] = field(default_factory=dict)  # words -> covariates
    steps: list[Step] = field(default_factory=list)  # those in the design's own columns

    @property
    def parents(self) -> list[int]:
        return sorted({j for covariates in self.families.values() for j in covariates})

    def grow(self, fit: Smoother, families: Iterable[Family], linear: Linear) -> Smoother:
        """Add terms to the fit while one passes its bar. Their covariates enter with them."""
        rows = linear.rows
        shortlist, columns = self._shortlist(fit, families, rows)
        most = min(_MOST_TERMS, rows.spare_rows(fit.basis) // _ROWS_FOR_A_TERM)
        inside = columns @ fit.basis.T
        stale = np.zeros(len(shortlist), np.bool_)
        while shortlist and len(self.columns) < most:
            checkpoint()
            merits = self._pvalues(fit, columns, inside, rows) / [
                self._bar(family) for family in shortlist
            ]
            merits[stale] = np.inf
            best = int(merits.argmin())
            if merits[best] >= 1:
                break
            family, size = shortlist[best], len(fit.basis)
            # A step was placed before its covariate could bend, and must wait for the next pass.
            stale |= [
                other.covariates == family.covariates and other.words.startswith(STEP)
                for other in shortlist
            ]
            self.columns.append(columns[best].copy())
            self.features.append(family.features)
            self.families[family.words] = family.covariates
            if isinstance(family.features, Step) and family.covariates:
                self.steps.append(family.features)
            new = np.vstack([columns[best], linear.covariates(list(family.covariates))])
            fit = Smoother.fit(extended(fit.basis, new), fit.y)
            inside = np.hstack([inside, columns @ fit.basis[size:].T])
        return fit

    def _shortlist(
        self, fit: Smoother, families: Iterable[Family], rows: GlsTransform
    ) -> tuple[list[Family], Floats]:
        """The most promising columns, each with its family. Memory bounds their number."""
        n = fit.y.size
        room = max(_SHORTLIST_CELLS // n, _SHORTEST_LIST)
        psi = outside(fit.basis, fit.psi[None])[0]
        directions = np.vstack([psi, np.full(n, 1 / np.sqrt(n)), fit.basis])
        best: list[tuple[float, Family, Floats]] = []
        for owners, raw in _in_batches(families, np.empty((room, n))):
            new = rows.apply(raw)
            products, squares = new @ directions.T, np.vecdot(new, new)
            norms = np.sqrt(np.maximum(squares - products[:, 1] ** 2, 1e-9 * squares)) + 1e-300
            gains = _gains(products[:, 0] / norms, products[:, 2:] / norms[:, None])
            gains[norms**2 < 2e-9 * squares] = 0.0  # a constant
            bar = best[-1][0] if len(best) == room else 0.0
            best += [
                (gains[k], owners[k], (new[k] - products[k, 1] / np.sqrt(n)) / norms[k])
                for k in np.flatnonzero(gains > bar)
            ]
            best = sorted(best, key=lambda entry: -entry[0])[:room]
        return [entry[1] for entry in best], np.reshape([entry[2] for entry in best], (-1, n))

    def _pvalues(
        self, fit: Smoother, columns: Floats, inside: Floats, rows: GlsTransform
    ) -> Floats:
        psi = fit.psi
        gains = _gains(columns @ outside(fit.basis, psi[None])[0], inside)
        gains[gains < _LEAST_GAIN * np.sqrt(psi.size) * psi.var()] = 0.0
        df = rows.spare_rows(fit.basis) - 2
        rest = np.maximum(psi @ psi - gains, 1e-12 * (psi @ psi) + 1e-300)
        clusters = rows.clusters
        if not self.families or clusters is not None:  # or unevenness or dependence would pass
            for some in row_blocks(*columns.shape):
                variances = _variances_along(
                    psi, columns[some] - inside[some] @ fit.basis, clusters
                )
                rest[some] = np.maximum(rest[some], fit.y.size * variances)
        tails = df if clusters is None else max(min(df, clusters.max()), 1)
        # Tails that underflow would tie, and the larger gain must win.
        return np.asarray(2 * stdtr(tails, -np.sqrt(gains * df / rest)) - 1e-200 * gains / rest)

    def _bar(self, family: Family) -> float:
        return _LEVEL / (family.own_tries if family.words in self.families else family.tries)


def _gains(products: Floats, inside: Floats) -> Floats:
    """The sum of squares that each column of unit norm would explain, from its products with the
    psi outside a basis, and with that basis."""
    squares = 1 - np.einsum("mk,mk->m", inside, inside)
    return np.asarray(np.where(squares > _NEW**2, products**2 / (abs(squares) + 1e-300), 0.0))


def _variances_along(psi: Floats, left: Floats, clusters: Ints | None) -> Floats:
    """For each column: the residuals' variance once it has entered, weighted by its squares."""
    squares = np.vecdot(left, left) + 1e-300
    weighted = left * (psi - (left @ psi / squares)[:, None] * left)
    if clusters is not None:
        # The jackknife's: a term that rests on few clusters fits their slow errors too.
        shares = np.array([np.bincount(clusters, own**2) for own in left]) / squares[:, None]
        weighted = np.array([np.bincount(clusters, own) for own in weighted]) / (1.001 - shares)
    return np.asarray(np.vecdot(weighted, weighted) / squares)


def _in_batches(families: Iterable[Family], space: Floats) -> Iterator[tuple[list[Family], Floats]]:
    """The families' columns, as many at a time as `space` holds, and each one's family without
    them."""
    owners = list[Family]()
    for family in families:
        checkpoint()
        if len(owners) + len(family.columns) > len(space):
            yield owners, space[: len(owners)]
            owners = []
        space[len(owners) : len(owners) + len(family.columns)] = family.columns
        each = [partial(_one_of, family.features, k) for k in range(len(family.columns))]
        owners += [
            family._replace(columns=np.empty(0), features=features)
            for features in (each if each[1:] else [family.features])
        ]
    if owners:
        yield owners, space[: len(owners)]


def _one_of(features: Features, place: int, columns: Floats) -> Floats:
    return features(columns)[[place]]
