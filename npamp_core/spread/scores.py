"""How large each row's error is, on a scale that is learnt from the errors' law."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from npamp_core.arrays import Bools, Floats
from npamp_core.choice import Choice
from npamp_core.jit import kernel
from npamp_core.mean.linear import MeanFits

_DEGREES = np.array([4.0, 6.0, 9.0, 14.0, 25.0])
_STEPS = 10  # to the centre and the scale of the observed residuals
_MOST_ROWS = 5000  # that choose the law
_LEAST_SCALE = 0.5  # of the mean absolute deviation: ties would let the scale collapse
_RAMP_ENDS = (0.01, 0.12, 0.35, 0.65, 0.88, 0.99)  # quantiles of the residuals
_CHANCE_GAIN = 2.5  # over the root of n: the share of information that learning adds by luck
_LARGEST_FALL = 0.5  # of the score towards the extreme residuals, in its standard deviations
STEEPNESS = 0.1  # the price of a score's slope, through which errors in the mean pass for spread


@dataclass(frozen=True)
class SpreadScorer:
    """A blend of Student's scores for scale and location, and of ramps between `knots`.

    Each sample gets the blend that answers most to a change of scale, for its variance, among
    those with a mean slope of zero. A small error in the mean then has no first-order effect.
    Without knots that is u^2 / (1 + u^2 / df) for a scaled residual u, less a tilt.
    """

    df: float
    scale: float
    knots: tuple[float, ...] = ()  # values of u

    @classmethod
    def fit(cls, fits: MeanFits, learn: bool = True) -> "SpreadScorer":
        residuals = np.sort(fits.studentised()[0][~fits.exact_rows[0]])
        if residuals.size > _MOST_ROWS:
            places = (np.arange(_MOST_ROWS) + 0.5) * residuals.size / _MOST_ROWS - 0.5
            residuals = np.interp(places, np.arange(residuals.size), residuals)
        centred = residuals - np.median(residuals)
        none = np.zeros((1, residuals.size), np.bool_)
        size, laws = float(np.abs(centred).mean()), []
        for df in _DEGREES:
            centre, scale = 0.0, size
            for _ in range(_STEPS):
                centre, scale = _locate(centred, none[0], df, centre, scale)
            scale = max(scale, _LEAST_SCALE * size)
            height = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(scale * np.sqrt(df))
            misfit = (df + 1) / 2 * np.log1p(((centred - centre) / scale) ** 2 / df).mean()
            laws.append((height - misfit, float(df), scale))
        _, df, scale = max(laws)
        if not learn:
            return cls(df, scale)
        u = _scaled(residuals[None], none, df, scale)
        plain, learnt = cls(df, scale), cls(df, scale, tuple(np.quantile(u, _RAMP_ENDS)))
        (weights, gain), usual = learnt._blend(u, none), plain._blend(u, none)[1]
        # A gap before a clump of outliers lets the blend fall there, which would hide them.
        scores = learnt._scores(u, none, weights)[0]
        sides = np.array_split(scores, 2)
        rises = max(sides[0].max() - scores[0], sides[1].max() - scores[-1]) < _LARGEST_FALL
        return learnt if rises and beats_chance(gain[0], usual[0], u.size) else plain

    def __call__(self, fits: MeanFits) -> Floats:
        """(B, n), with mean 0 and mean square 1. Rows with leverage one get 0."""
        exact_rows = np.require(fits.exact_rows, requirements=["C", "W"])
        u = _scaled(fits.studentised(), exact_rows, self.df, self.scale)
        scores = self._scores(u, exact_rows, self._blend(u, exact_rows)[0])
        return scores if fits.row_weights is None else weighted_scores(scores, fits)

    @property
    def choice(self) -> Choice:
        value = f"the score for the scale of Student's t with {self.df:g} degrees of freedom"
        value += ", adapted to the errors' shape" * bool(self.knots)
        return Choice("spread score", value, "That law fits the residuals best.")

    def _scores(self, u: Floats, exact_rows: Bools, weights: Floats) -> Floats:
        """They overwrite u."""
        _blended(u, exact_rows, self.df, np.array(self.knots), weights, np.empty(u.shape[1]))
        return u

    def _blend(self, u: Floats, exact_rows: Bools) -> tuple[Floats, Floats]:
        """The best weights (B, K), and the information (B,) on the scale that they give."""
        parts = np.arange(max(len(self.knots) + 1, 2))
        sums, room = (
            np.empty((len(u), parts.size, 3 + parts.size)),
            np.empty((parts.size, u.shape[1])),
        )
        _sum_parts(u, exact_rows, self.df, np.array(self.knots), room, sums)
        sums /= np.count_nonzero(~exact_rows, axis=1)[:, None, None]
        means, slopes, responses = sums[..., -3], sums[..., -2], sums[..., -1]
        covariance = sums[..., :-3] - means[:, :, None] * means[:, None]
        ramps = parts[2:]
        covariance[:, ramps, ramps] += STEEPNESS * slopes[:, ramps]
        covariance[:, parts, parts] += 1e-9
        solved = np.linalg.solve(covariance, np.stack([responses, slopes], axis=2))
        sloping, tilt = np.einsum("bk,bkc->cb", slopes, solved)
        weights = solved[..., 0] - (sloping / tilt)[:, None] * solved[..., 1]
        return weights, np.einsum("bk,bk->b", weights, responses)


def beats_chance(learnt: float, usual: float, rows: int) -> bool:
    """Whether a score that was fitted to so many residuals carries more information in truth."""
    return bool(learnt > usual * (1 + _CHANCE_GAIN / np.sqrt(rows)))


def weighted_scores(scores: Floats, fits: MeanFits) -> Floats:
    """Scores (B, n) times the rows' weights, or 0 with leverage one, and standardised again.
    It overwrites them."""
    row_weights = np.ones(scores.shape[1]) if fits.row_weights is None else fits.row_weights
    row_weights = row_weights.astype(scores.dtype) * ~fits.exact_rows
    totals = row_weights.sum(axis=1)
    centres = np.vecdot(row_weights, scores) / np.where(totals > 0, totals, 1)
    scores -= centres[:, None]
    scores *= row_weights
    sizes = np.sqrt(np.vecdot(scores, scores) / scores.shape[1])
    scores /= np.where(sizes > 0, sizes, 1)[:, None]
    return scores


@kernel
def _locate(
    r: Floats, exact_rows: Bools, df: float, centre: float, scale: float
) -> tuple[float, float]:
    """A step towards the likeliest centre and scale."""
    mass = total = squares = 0.0
    stretch = 1 / (df * scale * scale)
    for i in range(r.size):
        gap = r[i] - centre
        weight = (0.0 if exact_rows[i] else 1.0) / (1 + gap * gap * stretch)
        mass, total, squares = mass + weight, total + weight * gap, squares + weight * gap * gap
    return centre + total / mass, np.sqrt(squares / mass) + 1e-150


@kernel
def _scaled(residuals: Floats, exact_rows: Bools, df: float, typical: float) -> Floats:
    """Each sample about its own centre, over its own scale. Overwrites the residuals."""
    for row in range(len(residuals)):
        r = residuals[row]
        centre, scale = _locate(r, exact_rows[row], df, 0.0, typical)
        shrink = 1 / max(scale, _LEAST_SCALE * typical)
        for i in range(r.size):
            r[i] = (r[i] - centre) * shrink
    return residuals


@kernel
def _sum_parts(
    scaled: Floats, exact_rows: Bools, df: float, knots: Floats, parts: Floats, sums: Floats
) -> None:
    """For each sample and part, `sums` (B, K, K + 3) gets its products with the K parts, its
    total, that of its slope, and its response to a change of scale. `parts` (K, n) is room."""
    count, n = parts.shape
    for row in range(len(scaled)):
        for k in range(count):
            total = slope = response = 0.0
            low, high = (knots[k - 2], knots[k - 1]) if k > 1 else (0.0, 0.0)
            for i in range(n):
                u, used = scaled[row, i], 0.0 if exact_rows[row, i] else 1.0
                if k > 1:
                    value, rise = min(max(u, low), high), (u > low) * (u <= high) * 1.0
                else:
                    weight = df / (df + u * u)
                    value = u * weight * (1.0 if k else u)
                    rise = weight * weight * (1 - u * u / df if k else 2 * u)
                parts[k, i], rise = value * used, rise * used
                total, slope, response = total + value * used, slope + rise, response + rise * u
            sums[row, k, -3], sums[row, k, -2], sums[row, k, -1] = total, slope, response
            for other in range(k + 1):
                product = 0.0
                for i in range(n):
                    product += parts[k, i] * parts[other, i]
                sums[row, k, other] = sums[row, other, k] = product


@kernel
def _blended(
    scaled: Floats, exact_rows: Bools, df: float, knots: Floats, blend: Floats, values: Floats
) -> None:
    """Overwrites the scaled residuals. `values` (n,) is room."""
    n = scaled.shape[1]
    for row in range(len(scaled)):
        u, exact, weights = scaled[row], exact_rows[row], blend[row]
        for i in range(n):
            values[i] = (weights[0] * u[i] + weights[1]) * u[i] * df / (df + u[i] * u[i])
        for k in range(2, weights.size):
            weight, low, high = weights[k], knots[k - 2], knots[k - 1]
            for i in range(n):
                values[i] += weight * min(max(u[i], low), high)
        rows = total = squares = 0.0
        for i in range(n):
            rows, total = (
                rows + (0.0 if exact[i] else 1.0),
                total + (0.0 if exact[i] else values[i]),
            )
        for i in range(n):
            u[i] = 0.0 if exact[i] else values[i] - total / rows
            squares += u[i] * u[i]
        unit = np.sqrt(n / squares) if squares > 1e-12 * n else 0.0
        for i in range(n):
            u[i] *= unit
