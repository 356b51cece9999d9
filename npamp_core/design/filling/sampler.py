"""Draw each empty cell given the rest of its row and the response, under a constant spread.

A cell filled with a mean, or drawn without regard to the response, gives its row a larger error,
which passes for an uneven spread. Drawn from its conditional law under the null hypothesis, it
leaves the row like any other. This is substantive-model-compatible imputation (Bartlett, Seaman,
White and Carpenter, 2015), by Gibbs sampling. The covariates have a Gaussian copula, and the
errors the smoothed density of the residuals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.design.effects.within import Within
from npamp_core.design.filling.terms import Term, term_values, with_more_terms
from npamp_core.stopping import checkpoint

_ROUNDS = 3  # each looks for terms that the gaps had hidden
_REACHES = (None, 0.3, 1, 0.1, None, 0.3, 0.03, 0.1)  # of each sweep's proposals; None is a lattice
_PROPOSALS = 12
_LATTICE, _WIDTH = 40, 10.0  # its points, and the standard deviations that it spans
_BEYOND = np.arange(1.0, 5.0)  # normal scores past the last, at which a tail is extrapolated
_NEIGHBOURS = 3
_FEW_VALUES = 20
_ENOUGH_ROWS = 30
_MOST_ROWS = 4000  # on which terms are chosen


@dataclass(frozen=True)
class _Variable:
    """A number or a factor, as a rising function of a normal score."""

    columns: range
    rows: Ints  # where it is missing
    latent: Floats  # (n,), changed in place
    scores: Floats  # rising
    values: Floats  # (len(columns), len(scores))
    is_continuous: bool

    @classmethod
    def of(cls, columns: range, Z: Floats, gaps: Bools, key: Floats, ties: Floats) -> "_Variable":
        order = np.lexsort((ties, key))
        scores, values = ndtri((np.arange(key.size) + 0.5) / key.size), Z[columns][:, order]
        latent = scores[np.argsort(order)]
        if is_continuous := len(columns) == 1 and np.unique(key).size > _FEW_VALUES:
            # Under small errors, the response can place a cell beyond all that were seen.
            x = values[0]
            values = np.concatenate([-_tail(-x[::-1], scores)[::-1], x, _tail(x, scores)])[None]
            scores = np.concatenate([scores[0] - _BEYOND[::-1], scores, scores[-1] + _BEYOND])
        return cls(columns, np.flatnonzero(gaps), latent, scores, values, is_continuous)

    def at(self, latent: Floats) -> Floats:
        if self.is_continuous:
            return np.interp(latent, self.scores, self.values[0])[None]
        return self.values[:, np.searchsorted((self.scores[1:] + self.scores[:-1]) / 2, latent)]


def _tail(x: Floats, scores: Floats) -> Floats:
    """Past the largest of the rising x. Where the normal QQ-plot steepens, as a lognormal's does,
    it goes on steepening at that rate."""
    places = [x.size // 2, -1 - x.size // 10, -1]
    widths = np.diff(scores[places])
    inner, outer = np.diff(x[places]) / widths
    rate = np.log(np.clip(outer / (inner + 1e-9), 1, np.e**2)) / widths.mean()
    return np.asarray(x[-1] + np.cumsum(outer * np.exp(rate * (widths[1] / 2 + _BEYOND - 0.5))))


def draw_given_response(
    Z: Floats,
    gaps: Bools,
    spans: Sequence[range],
    y: Floats,
    within: Within,
    rng: np.random.Generator,
) -> None:
    """Z is (p, n) and standardised, and has first guesses at its `gaps`. Those in the columns that
    the mean needs, and in their neighbours, are drawn again in place. A span is one variable's."""
    terms: list[Term] = []
    some, few = _some_rows(within)
    y_some, y = few.apply(y[some] * few.roots), within.apply(y * within.roots)
    for turn in range(_ROUNDS):
        seen = Z[:, some] if turn else np.where(gaps[:, some], np.nan, Z[:, some])
        terms = with_more_terms(terms, seen, y_some, few)
        used = sorted({j for term in terms for j in term.columns})
        if not gaps[used].any():
            return
        variables = [
            _Variable.of(span, Z, gaps[span[0]], _key(Z[span], y), rng.random(y.size))
            for span in _with_neighbours(used, Z, spans)
        ]
        complete = np.asarray(~gaps[used].any(axis=0))
        for reach in _REACHES:
            checkpoint()
            _sweep(Z, variables, terms, y, within, complete, reach, rng)


def _some_rows(within: Within) -> tuple[Ints, Within]:
    """Whole levels of the first effect, unless it has few."""
    units = within.codes[0] if within.codes[0].max() > 100 else np.arange(within.roots.size)
    rows = np.flatnonzero(units % -(-units.size // _MOST_ROWS) == 0)
    codes = np.array([np.unique(own[rows], return_inverse=True)[1] for own in within.codes])
    return rows, Within(within.names, codes, within.roots[rows])


def _key(columns: Floats, y: Floats) -> Floats:
    """A factor's levels stand in the order of their mean response."""
    if len(columns) == 1:
        return np.asarray(columns[0])
    levels = np.unique(np.arange(1, len(columns) + 1) @ (columns > 0), return_inverse=True)[1]
    return np.asarray((np.bincount(levels, y) / np.bincount(levels))[levels])


def _with_neighbours(used: list[int], Z: Floats, spans: Sequence[range]) -> list[range]:
    strengths = np.abs(Z[used] @ Z.T) / np.sqrt(Z.shape[1])
    nearest = np.argsort(-strengths, axis=1)[:, : _NEIGHBOURS + 1]
    plain = np.take_along_axis(strengths, nearest, axis=1) ** 2 > 2 * np.log(len(Z)) + 2
    chosen = {*used, *nearest[plain].tolist()}
    return [span for span in spans if not chosen.isdisjoint(span)]


def _sweep(
    Z: Floats,
    variables: Sequence[_Variable],
    terms: Sequence[Term],
    y: Floats,
    within: Within,
    complete: Bools,
    reach: float | None,
    rng: np.random.Generator,
) -> None:
    values, keep = term_values(terms, Z, within), (1 - within.leverages).clip(1e-3)
    coefs, inverse = _huber(values, y)
    residuals = y - coefs @ values
    # Rows without gaps show the errors' law from the start.
    rows = complete if complete.sum() > max(_ENOUGH_ROWS, len(terms)) else np.ones(y.size, bool)
    errors = residuals / np.sqrt(keep * (1 - np.sum(inverse * values, axis=0)).clip(0.05))
    errors = errors[rows & (keep > 0.01)] if (rows & (keep > 0.01)).sum() > 2 else errors
    log_density = _log_density(errors)

    latents = np.array([each.latent for each in variables])
    ridge = 1e-3 + 0.1 * len(latents) / y.size
    precision = np.linalg.inv(np.atleast_2d(np.cov(latents)) + ridge * np.eye(len(latents)))
    for k, variable in enumerate(variables):
        # Rows of one cluster share a residual, and would overshoot if all moved at once.
        crowd = np.bincount(within.codes[0, variable.rows])[within.codes[0, variable.rows]]
        rows = variable.rows[
            rng.random(crowd.size) * (1 + (1 - keep[variable.rows]) * (crowd - 1)) < 1
        ]
        if not rows.size:
            continue
        sd = precision[k, k] ** -0.5
        mean = latents[k, rows] - precision[k] @ latents[:, rows] * sd**2
        now = (latents[k, rows] - mean) / sd
        scores, prior = _proposals(now, reach, rng) if reach else _lattice(now)
        proposals = mean + sd * scores
        cells = variable.at(proposals)
        own = [
            (c, t)
            for c, t in zip(coefs, terms, strict=True)
            if set(t.columns) & {*variable.columns}
        ]
        at = {j: Z[j, rows] for _, term in own for j in term.columns}
        at |= dict(zip(variable.columns, cells, strict=True))
        fits = sum((coef * term.at(at) for coef, term in own), np.zeros(proposals.shape))
        moves = (fits - fits[0]) * within.roots[rows]
        likelihood = log_density((residuals[rows] - keep[rows] * moves) / np.sqrt(keep[rows]))
        chances = prior + likelihood + rng.gumbel(size=moves.shape)
        pick = chances.argmax(axis=0), np.arange(rows.size)
        latents[k, rows] = variable.latent[rows] = proposals[pick]
        Z[np.ix_(variable.columns, rows)] = cells[:, pick[0], pick[1]]
        residuals[rows] -= moves[pick]
        residuals = within.apply(residuals)


def _huber(values: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Robust slopes, like the verdict's own, and the pseudo-inverse of least squares."""
    inverse = np.linalg.pinv(values.T, 1e-8)
    coefs = inverse @ y
    for _ in range(4):
        residuals = y - coefs @ values
        residuals -= np.median(residuals)
        limit = 2 * np.median(np.abs(residuals))
        coefs += 1.2 * inverse @ residuals.clip(-limit, limit)
    return coefs, np.asarray(inverse, np.float64)


def _proposals(now: Floats, reach: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The current standard normal values first, and then others that are exchangeable with them,
    so that choosing by the likelihood alone keeps the posterior (Tjelmeland, 2004)."""
    memory = np.sqrt(1 - reach**2)
    centre = memory * now + reach * rng.normal(size=now.size)
    others = memory * centre + reach * rng.normal(size=(_PROPOSALS, now.size))
    return np.vstack([now, others]), np.zeros(now.size)


def _lattice(now: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced values through the current ones, with their log prior. A large response can
    place a cell far out in a tail, which draws from the prior seldom reach."""
    others = ((now / _WIDTH + 0.5 + np.arange(1, _LATTICE)[:, None] / _LATTICE) % 1 - 0.5) * _WIDTH
    scores = np.vstack([now, others])
    return scores, -(scores**2) / 2


def _log_density(errors: Floats) -> Callable[[Floats], Floats]:
    """A kernel estimate on the scale of asinh, whose bandwidth thus grows in the tails."""
    from scipy.ndimage import gaussian_filter1d  # slow to load, and few tables need it

    low, centre, high = np.quantile(errors, (0.25, 0.5, 0.75))
    scale = max(high - low, 1e-3 * errors.std(), 1e-300)
    squeezed = np.arcsinh((errors - centre) / scale)
    width, edges = 0.6 * errors.size**-0.2, np.linspace(-12, 12, 1201)
    squeezed = squeezed.mean() + (squeezed - squeezed.mean()) / np.sqrt(1 + width**2)
    counts = np.histogram(squeezed, edges)[0].astype(np.float64)
    grid = (edges[1:] + edges[:-1]) / 2
    smooth = gaussian_filter1d(counts, max(width * squeezed.std() / 0.02, 1), truncate=6)
    # An error may be larger than any seen. Without a tail for it, a wild cell would explain it.
    tails = 0.02 / (np.pi * np.cosh(grid - squeezed.mean()))
    logs = np.log(smooth + 2 * tails) - np.log(np.cosh(grid))
    return lambda values: np.interp(np.arcsinh((values - centre) / scale), grid, logs)
